"""The cases, in three sets. The number in a name counts the parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from benchmarks.simulators.sources import Problem, max_cut, more_wild, robot, simopt, spin_chain

LAB_BUDGET = 40

_PRISM = ((0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5))
_HOUSE = ((0, 1), (1, 2), (2, 3), (3, 0), (2, 4), (3, 4))
_WHEEL = ((0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (5, 0), (5, 1), (5, 2), (5, 3), (5, 4))


@dataclass(frozen=True)
class Case:
    budget: int
    problem: Callable[[], Problem]


def _case(budget: int, source: Callable[..., Problem], *arguments: object) -> Case:
    return Case(budget, cache(partial(source, *arguments)))


def _also_short(cases: dict[str, Case], *names: str) -> dict[str, Case]:
    return cases | {f"{name}-short": Case(LAB_BUDGET, cases[name].problem) for name in names}


_MAIN = {
    "activity-network-13": _case(500, simopt, "SAN-1", 1000),
    "inventory-2": _case(200, simopt, "SSCONT-1", 200),
    "ambulance-4": _case(200, simopt, "AMBULANCE-1", 100),
    "iron-ore-3": _case(200, simopt, "IRONORECONT-1", 100),
    "likelihood-2": _case(200, simopt, "PARAMESTI-1", 3000),
    "assortment-10": _case(300, simopt, "DYNAMNEWS-1", 200),
    "ising-vqe-24": _case(600, spin_chain, 4, 2, "Z", "X", 256, 1),
    "max-cut-qaoa-6": _case(200, max_cut, _PRISM, 3, 256),
    "swimmer-16": _case(200, robot, "Swimmer-v5", 200, 10, 0.1),
    "hopper-33": _case(400, robot, "Hopper-v5", 200, 10, 0.1),
    "double-pendulum-9": _case(300, robot, "InvertedDoublePendulum-v5", 100, 30, 0.3),
    "walker-102": _case(400, robot, "Walker2d-v5", 100, 10, 0.03),
    "helical-valley-3": _case(150, more_wild, "helical_valley_good_start"),
    "kowalik-osborne-4": _case(200, more_wild, "kowalik_osborne"),
    "osborne-11": _case(300, more_wild, "osborne_two_good_start"),
    "chebyquad-8": _case(300, more_wild, "chebyquad_8"),
    "heart-8": _case(300, more_wild, "heart_eight_good_start"),
}
_FURTHER = {
    "fixed-network-13": _case(400, simopt, "FIXEDSAN-1", 1000),
    "queue-1": _case(60, simopt, "MM1-1", 30),
    "heisenberg-vqe-16": _case(400, spin_chain, 4, 1, "XYZ", "Z", 128, 2),
    "house-qaoa-4": _case(150, max_cut, _HOUSE, 2, 128),
    "pendulum-4": _case(150, robot, "InvertedPendulum-v5", 100, 20, 0.3),
    "rosenbrock-2": _case(150, more_wild, "rosenbrock_good_start"),
    "bard-3": _case(150, more_wild, "bard_good_start"),
    "watson-6": _case(250, more_wild, "watson_6_good_start"),
    "brown-dennis-4": _case(200, more_wild, "brown_dennis_good_start"),
    "osborne-5": _case(200, more_wild, "osborne_one"),
    "cube-5": _case(200, more_wild, "cube_5"),
}
_ASIDE = {
    "newsvendor-1": _case(100, simopt, "CNTNEWS-1", 3000),
    "dual-sourcing-2": _case(100, simopt, "DUALSOURCING-1", 30),
    "xy-vqe-18": _case(400, spin_chain, 3, 2, "XY", "Z", 256, 3),
    "wheel-qaoa-8": _case(250, max_cut, _WHEEL, 4, 256),
    "reacher-20": _case(300, robot, "Reacher-v5", 50, 50, 0.1),
    "cheetah-102": _case(400, robot, "HalfCheetah-v5", 100, 10, 0.03),
    "powell-singular-4": _case(200, more_wild, "powell_singular_good_start"),
    "jennrich-sampson-2": _case(100, more_wild, "jennrich_sampson"),
    "box-3": _case(150, more_wild, "box_3d"),
    "chebyquad-6": _case(250, more_wild, "chebyquad_6"),
    "bdqrtic-8": _case(300, more_wild, "bdqrtic_8"),
    "brown-almost-linear-10": _case(300, more_wild, "brown_almost_linear"),
}

# `auto` is developed on the first two. Look at the third only to report it.
SETS = {
    "main": _also_short(
        _MAIN,
        *("inventory-2", "ambulance-4", "likelihood-2"),
        *("max-cut-qaoa-6", "helical-valley-3", "kowalik-osborne-4"),
    ),
    "further": _also_short(_FURTHER, "house-qaoa-4", "bard-3", "brown-dennis-4"),
    "aside": _also_short(_ASIDE, "dual-sourcing-2", "powell-singular-4", "box-3", "wheel-qaoa-8"),
}
CASES = {name: case for cases in SETS.values() for name, case in cases.items()}
