"""Generated programs, whose generator knows which phases are clearances."""

from dataclasses import replace
from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_service.traffic.outline import Outline
from spsa_service.traffic.phases import classified
from spsa_service.traffic.rules import Rules
from spsa_service.traffic.safety import faults, require_safe
from spsa_service.traffic.signals import Junction, Phase, Signal, TrafficError
from spsa_service.traffic.timing import CommonCycle, OwnCycles

RULES = Rules(min_cycle=1, max_cycle=900)
examples = settings(max_examples=50, deadline=None, derandomize=True)


@st.composite
def junctions(draw):
    """A program, and the indices of its main greens. Each stage has a road, a turn and a crossing."""
    stages, seconds = draw(st.integers(2, 4)), st.integers(2, 15)
    arrow = draw(st.sampled_from(["r", "g", "G", "gG", "O"]))  # gG has priority while all else is red
    phases, main, crossings = [], set(), {}

    def add(stage, lights, duration):
        state = "rrr" * stage + lights + "rrr" * (stages - stage - 1) + arrow[-1 if lights == "rrr" else 0]
        phases.append(Phase(state, duration))

    for stage in range(stages):
        if walk := draw(st.booleans()):
            crossings[3 * stage + 2] = draw(st.integers(4, 25))
        if lead := draw(st.sampled_from(["", "uur", "Grr", *["rrG"] * walk])):
            add(stage, lead, draw(seconds))
        main.add(len(phases))
        add(stage, "GgG" if walk else "Ggr", draw(st.integers(8, 50)))
        for _ in range(draw(st.integers(0, 2)) * walk):
            add(stage, "Ggr", draw(seconds))
        if draw(st.booleans()):  # the turn clears after the road
            add(stage, "ygr", 3)
            add(stage, "rGr", draw(seconds))
            add(stage, "ryr", 3)
        else:
            add(stage, "yyr", draw(st.integers(3, 5)))
        for _ in range(draw(st.integers(0, 2))):
            add(stage, "rrr", draw(seconds))
    foes = frozenset((a, b) for a, b in permutations(range(3 * stages), 2) if a // 3 != b // 3)
    turn = draw(st.integers(0, len(phases) - 1))  # a program may begin with any phase
    signal = Signal("s", (*phases[turn:], *phases[:turn]), junction=Junction(foes, crossings))
    return signal, {(index - turn) % len(phases) for index in main}


def shortened(signal, index, duration):
    phases = (replace(p, duration=duration) if i == index else p for i, p in enumerate(signal.phases))
    return replace(signal, phases=tuple(phases))


@examples
@given(junctions(), st.sampled_from([OwnCycles, CommonCycle, Outline]), st.data())
def test_every_plan_keeps_all_clearances_and_passes_the_check(made, kind, data):
    signal, main = classified(made[0]), made[1]
    assert set(signal.greens) == main
    plan = (signal,)
    timing = Outline(plan, OwnCycles(plan, RULES), None) if kind is Outline else kind(plan, RULES)
    params = {p["name"]: data.draw(st.integers(p["min"], p["max"])) for p in timing.parameters}
    (new,) = timing.plan(params)
    for index, (was, now) in enumerate(zip(signal.phases, new.phases, strict=True)):
        walks = any(was.state[link] == "G" for link in signal.junction.crossings)
        assert now.duration >= (7 if walks else 5) if index in main else now == was
    assert faults(made[0], new, RULES) == []


@examples
@given(junctions())
def test_the_check_alone_refuses_any_cut_between_a_green_and_the_next_stage(made):
    signal, main = made
    for index, phase in enumerate(signal.phases):
        if index not in main:
            assert faults(signal, shortened(signal, index, phase.duration - 1), RULES), index


@settings(examples, max_examples=300)
@given(st.randoms(use_true_random=True))
def test_the_check_accepts_the_shortest_plan_of_any_program_at_all(rng):
    """Or a long tuning would end in a refusal."""
    links, phases = rng.randint(2, 5), []
    state = rng.choices("Ggrr", k=links)
    for _ in range(rng.randint(2, 9)):
        state = [rng.choice("Ggyrr") if light == "y" or rng.random() < 0.4 else light for light in state]
        phases.append(("".join(state), rng.randint(2, 30), rng.choice([0, 0, 2])))
    foes = [pair for pair in permutations(range(links), 2) if rng.random() < 0.4]
    signal = classified(signal_of(*phases, foes=foes, crossings={0: 12} if rng.random() < 0.5 else {}))
    assert faults(signal, signal.with_greens(RULES.shortest(signal)), RULES) == []


def test_an_arrow_that_is_green_only_in_the_intergreen_does_not_make_it_a_main_green():
    phases = [("Grr", 30), ("yrr", 3), ("rrG", 8), ("rGy", 3), ("rGr", 30), ("ryr", 3)]
    assert 2 not in classified(signal_of(*phases)).greens


def signal_of(*phases, foes=(), crossings=None):
    pairs = frozenset(pair for each in foes for pair in (each, each[::-1]))
    return Signal("s", tuple(Phase(*phase) for phase in phases), junction=Junction(pairs, crossings or {}))


TWO_WAYS = signal_of(("Gr", 30), ("yr", 3), ("rr", 8), ("rG", 30, 12), ("ry", 3), foes=[(0, 1)])


@pytest.mark.parametrize(
    ("index", "duration", "message"),
    [
        (2, 5, "intergreen from link 0 to link 1 falls from 11 s to 8 s"),
        (0, 4, "green of link 0 falls from 30 s to 4 s, below 5 s"),
        (3, 11, "phase 3 falls from 30 s to 11 s, below 12 s"),
        (0, float("nan"), "phase 0"),
    ],
)
def test_a_refusal_names_what_was_cut(index, duration, message):
    with pytest.raises(TrafficError, match=message):
        require_safe((TWO_WAYS,), (shortened(TWO_WAYS, index, duration),), RULES)


def test_a_yellow_cannot_be_traded_for_all_red():
    assert "yellow of link 0" in faults(TWO_WAYS, shortened(shortened(TWO_WAYS, 1, 2), 2, 9), RULES)[0]


def test_a_stage_that_runs_while_pedestrians_clear_is_held():
    """Link 1 does not meet the crossing, so the pedestrians have until link 2 starts."""
    phases = [("GrrG", 20), ("yrrr", 3), ("rGrr", 10), ("ryrr", 3), ("rrGr", 20), ("rryr", 3)]
    signal = signal_of(*phases, foes=[(0, 1), (0, 2), (1, 2), (2, 3)], crossings={3: 18})
    assert classified(signal).phases[2].held == "pedestrian clearance"
    assert "from link 3 to link 2" in faults(signal, shortened(signal, 2, 6), RULES)[0]


@pytest.mark.parametrize(("length", "least"), [(6, 7), (18, 15), (40, 20)])
def test_a_walk_keeps_its_minimum_and_the_time_to_cross(length, least):
    signal = signal_of(("rG", 20), ("rr", 4), ("Gr", 20), ("yr", 3), foes=[(0, 1)], crossings={1: length})
    assert RULES.shortest(classified(signal)) == {0: least, 2: 5}
    assert [bool(faults(signal, shortened(signal, 0, walk), RULES)) for walk in (least - 1, least)] == [1, 0]


@pytest.mark.parametrize("minimum", [0, 5])
def test_a_protected_turn_is_tuned_only_if_its_author_gave_it_a_minimum(minimum):
    phases = [("Ggr", 30), ("ygr", 3), ("rGr", 9, minimum), ("ryr", 3), ("rrG", 30), ("rry", 3)]
    signal = signal_of(*phases)
    assert (
        (2 in classified(signal).greens)
        == (not faults(signal, shortened(signal, 2, 5), RULES))
        == bool(minimum)
    )
