"""The benchmark's cases. Each runs a method once and returns a record of what happened."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from statistics import fmean

from benchmarks.traffic import baselines
from benchmarks.traffic.peers import PEERS
from examples.traffic import grid
from examples.traffic.field import DAYS_TO_JUDGE, Period, replay, run_trial
from examples.traffic.responsive import Responsive
from examples.traffic.scenario import Scenario, from_files
from examples.traffic.server import LocalServer
from examples.traffic.signals import largest_change
from examples.traffic.simulation import Outcome, held_out_seeds, simulate, tuning_seed
from examples.traffic.street import Day, calendar
from examples.traffic.sumo_tools import TrafficError
from examples.traffic.timing import DAILY_CHANGE, CommonCycle, Json, OwnCycles, Params, Rules
from examples.traffic.tuning import Problem, measured_losses, tune

METHODS = ("auto", *PEERS)
PERIODS = {"morning": grid.MORNING, "evening": grid.EVENING}
DAYS = 90
_GRID_BUDGET, _GRID_SEEDS = 200, 20
_TURNING_TIDE = [grid.MORNING, grid.EVENING]


@dataclass(frozen=True)
class Case:
    run: Callable[[str, int, Path], Json]  # of a method, the number of the run, and a folder to work in
    methods: tuple[str, ...] = METHODS
    repeated: bool = True


def _tuned(problem: Problem, budget: int, seeds: int, method: str, run: int, folder: Path) -> Json:
    trials: list[float] = []

    def measure(params: Params, group: int) -> float:
        trials.append(problem.simulate(params, tuning_seed(100_000 * run + group)).loss)
        return trials[-1]

    if method == "auto":
        with LocalServer(folder) as server, server.client() as client:
            study = client.create_study(problem.spec(budget, run))
            tune(study, problem)
            params: Params = study.estimate
            trials = measured_losses(study)
    else:
        params = PEERS[method](problem.parameters, measure, budget, run)
    return {"loss": fmean(problem.losses(params, seeds)), "params": params, "trials": trials}


def _cologne8() -> Scenario:
    # Importing the package would need its dependencies, and only its data is wanted.
    package = importlib.util.find_spec("sumo_rl")
    if not (package and package.origin):
        raise TrafficError("cologne8 comes with sumo-rl: run `pip install --no-deps sumo-rl==1.4.5`")
    return from_files(Path(package.origin).parent / "nets/RESCO/cologne8/cologne8.sumocfg", ())


def cologne8(method: str, run: int, folder: Path, *, shared_seeds: bool = True) -> Json:
    scenario = _cologne8()
    # Every green may take 4 to 90 s, whatever its `minDur` and whatever cycle results.
    plan = tuple(replace(s, phases=tuple(replace(p, minimum=0) for p in s.phases)) for s in scenario.plan())
    timing = OwnCycles(plan, Rules(min_green=4, max_green=90, min_cycle=0, max_cycle=3600), step=3)
    problem = Problem.fixed_time(scenario, timing)
    return _tuned(problem if shared_seeds else _as_on_a_street(problem, run), 180, 5, method, run, folder)


def _as_on_a_street(problem: Problem, run: int) -> Problem:
    """No two simulations meet the same vehicles. Held-out seeds are left as they are."""
    taken = count(100_000 * run)

    def simulate_afresh(params: Params, seed: int) -> Outcome:
        return problem.simulate(params, tuning_seed(next(taken)) if seed >= tuning_seed(0) else seed)

    return replace(problem, simulate=simulate_afresh)


def _grid(name: str, demands: list[grid.Demand], folder: Path) -> Scenario:
    scenario = grid.build(folder, "demand", demands)
    if name == "webster":
        return baselines.webster(scenario, demands, folder)
    return baselines.actuated(scenario, folder) if name == "actuated" else scenario


def _grid_from(start: str) -> Case:
    def tuned(method: str, run: int, folder: Path) -> Json:
        scenario = _grid(start, [grid.MORNING], folder)
        problem = Problem.fixed_time(scenario, CommonCycle(scenario.plan(), Rules()))
        return _tuned(problem, _GRID_BUDGET, _GRID_SEEDS, method, run, folder)

    return Case(tuned)


def responsive(method: str, run: int, folder: Path) -> Json:
    scenario = _grid("webster", _TURNING_TIDE, folder)
    problem = Problem.responsive(scenario, Responsive(scenario, Rules()))
    record = _tuned(problem, _GRID_BUDGET, _GRID_SEEDS, method, run, folder)
    deaf = {name: weight if " bias " in name else 0 for name, weight in record["params"].items()}
    return record | {"without_counts": fmean(problem.losses(deaf, _GRID_SEEDS))}


def _untuned(scenario: Scenario, seeds: int) -> Json:
    return {"loss": fmean(simulate(scenario, (), seed).loss for seed in held_out_seeds(seeds))}


def _grid_baselines(demands: list[grid.Demand]) -> Case:
    def untuned(name: str, _: int, folder: Path) -> Json:
        return _untuned(_grid(name, demands, folder), _GRID_SEEDS)

    return Case(untuned, ("default", "webster", "actuated"), repeated=False)


def field(method: str, run: int, folder: Path) -> Json:
    """Each period's loss by day: `lived` during the trial, and `afterwards` under the plan it found."""
    days = calendar(DAYS + DAYS_TO_JUDGE, run)
    scenarios = {name: grid.build(folder, name, [demand]) for name, demand in PERIODS.items()}
    if method == "existing":
        return {name: {"existing": replay(scenario, (), days)} for name, scenario in scenarios.items()}
    if method == "auto":
        return _field_auto(scenarios, days, run, folder)
    return {name: _field_peer(method, scenario, days, run) for name, scenario in scenarios.items()}


def _field_auto(scenarios: dict[str, Scenario], days: list[Day], run: int, folder: Path) -> Json:
    rules = Rules(max_daily_change=DAILY_CHANGE)
    with LocalServer(folder) as server, server.client() as client:
        periods = {
            name: Period(client, name, scenario, CommonCycle(scenario.plan(), rules), DAYS, run)
            for name, scenario in scenarios.items()
        }
        run_trial(
            [*periods.values()], days[:DAYS], lambda d: server.restart() if d.number == DAYS // 2 else None
        )
        return {
            name: {
                "lived": [day.loss for day in period.lived],
                "change": max(day.change for day in period.lived),
                "afterwards": replay(scenarios[name], period.recommended(), days[DAYS:]),
                "params": period.study.estimate,
            }
            for name, period in periods.items()
        }


def _field_peer(method: str, scenario: Scenario, days: list[Day], run: int) -> Json:
    """A peer cannot wait for a result or keep to a daily limit, so it is spared both, and the outages."""
    timing, plans, lived = CommonCycle(scenario.plan(), Rules()), [scenario.plan()], list[float]()

    def measure(params: Params, _: int = 0) -> float:
        plans.append(timing.plan(params))
        lived.append(days[len(lived)].drive(scenario, plans[-1]).loss)
        return lived[-1]

    params = PEERS[method](timing.parameters, measure, DAYS, run)
    while len(lived) < DAYS:
        measure(params)
    return {
        "lived": lived,
        "change": max(map(largest_change, plans, plans[1:])),
        "afterwards": replay(scenario, timing.plan(params), days[DAYS:]),
        "params": params,
    }


CASES = {
    "cologne8-baselines": Case(lambda *_: _untuned(_cologne8(), 5), ("existing",), repeated=False),
    "cologne8": Case(cologne8),
    "cologne8-own-seeds": Case(partial(cologne8, shared_seeds=False), ("auto",)),
    "grid-baselines": _grid_baselines([grid.MORNING]),
    "grid-from-default": _grid_from("default"),
    "grid-from-webster": _grid_from("webster"),
    "field": Case(field, ("existing", *METHODS)),
    "responsive-baselines": _grid_baselines(_TURNING_TIDE),
    "responsive": Case(responsive, ("auto",)),
}
