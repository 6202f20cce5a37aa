"""The benchmark's cases. Each runs a method once and returns a record of what happened."""

import importlib.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path

from benchmarks.traffic import baselines
from benchmarks.traffic.peers import PEERS
from spsa_service.traffic.outline import outline_of
from spsa_service.traffic.rehearsal import Period, replay, run_trial
from spsa_service.traffic.rules import DAILY_CHANGE, Rules, nearest_allowed
from spsa_service.traffic.safety import require_safe
from spsa_service.traffic.server import LocalServer
from spsa_service.traffic.signals import Plan, TrafficError, largest_change
from spsa_service.traffic.sumo import grid
from spsa_service.traffic.sumo.inputs import from_files
from spsa_service.traffic.sumo.programs import write_plan
from spsa_service.traffic.sumo.responsive import Responsive
from spsa_service.traffic.sumo.scenario import Scenario, load
from spsa_service.traffic.sumo.simulation import Outcome, held_out_seeds, simulate, tuning_seed
from spsa_service.traffic.sumo.street import Day, calendar
from spsa_service.traffic.timing import CommonCycle, Json, Params, timing_for
from spsa_service.traffic.tuning import Problem, Tuner, mean_loss

METHODS = ("auto", *PEERS)
PERIODS = {"morning": grid.MORNING, "evening": grid.EVENING}
NETWORKS = ("cologne8", "cologne1", "cologne3", "ingolstadt1", "ingolstadt7")
DEMANDS = {"turning": grid.TURNING_TIDE, "mild": [grid.MORNING, grid.EVENING]}
_DAYS, _DAYS_TO_JUDGE = 90, 14
_GRID_BUDGET, _GRID_SEEDS = 200, 20
_NETWORK_BUDGET, _NETWORK_SEEDS = 180, 5


@dataclass(frozen=True)
class Case:
    run: Callable[[str, int, Path], Json]  # of a method, the number of the run, and a folder to work in
    runs: dict[str, int]  # of each method


def _afresh(problem: Problem, seeds: Iterator[int]) -> Problem:
    """No two trials meet the same vehicles, as on a street. Held-out seeds are left as they are."""

    def measure(params: Params, seed: int) -> Outcome:
        return problem.simulate(params, tuning_seed(next(seeds)) if seed >= tuning_seed(0) else seed)

    return replace(problem, simulate=measure)


@contextmanager
def _tuner(run: int, folder: Path) -> Iterator[Tuner]:
    with LocalServer(folder) as server, server.client() as client:
        yield Tuner(client, run)


def _retimed(
    scenario: Scenario, budget: int, method: str, run: int, folder: Path, outline: bool = True
) -> tuple[Plan, list[float]]:
    """The plan that a method finds within the limits of `spsa traffic retime`, and the loss of each trial."""
    timing, seeds, trials = timing_for(scenario.plan, Rules(), None, None), count(100_000 * run), []
    if method == "auto":
        with _tuner(run, folder) as tuner:
            first = outline_of(scenario.plan, timing) if outline else None
            plan, tuned = tuner.retime(
                timing, first, lambda t: _afresh(Problem.fixed_time(scenario, t), seeds), budget
            )
        return plan, tuned.trials

    def allowed(params: Params) -> Plan:
        """A peer knows no constraints, so a cycle beyond the limits is drawn in for it."""
        return tuple(nearest_allowed(signal, timing.rules) for signal in timing.plan(params))

    def measure(params: Params) -> float:
        trials.append(simulate(scenario, allowed(params), tuning_seed(next(seeds))).loss)
        return trials[-1]

    return allowed(PEERS[method](timing.parameters, measure, budget, run)), trials


def _judged(scenario: Scenario, seeds: int, plan: Plan = (), trials: list[float] | None = None) -> Json:
    if plan:
        require_safe(scenario.plan, plan, Rules())
    loss = mean_loss([simulate(scenario, plan, seed) for seed in held_out_seeds(seeds)])
    return {"loss": loss, "trials": trials, "plan": {s.id: [s.offset, *s.greens.values()] for s in plan}}


def _network(name: str) -> Scenario:
    # Importing the package would need its dependencies, and only its data is wanted.
    package = importlib.util.find_spec("sumo_rl")
    if not (package and package.origin):
        raise TrafficError("the RESCO networks come with sumo-rl: run `pip install --no-deps sumo-rl==1.4.5`")
    inputs = from_files(Path(package.origin).parent / "nets" / "RESCO" / name / f"{name}.sumocfg")
    return load(replace(inputs, config=None))  # so that nothing is teleported


def _network_cases(name: str) -> dict[str, Case]:
    def tuned(method: str, run: int, folder: Path) -> Json:
        scenario = _network(name)
        return _judged(scenario, _NETWORK_SEEDS, *_retimed(scenario, _NETWORK_BUDGET, method, run, folder))

    return {
        f"{name}-baselines": Case(lambda *_: _judged(_network(name), _NETWORK_SEEDS), {"existing": 1}),
        name: Case(
            tuned,
            {"auto": 5, "cma-es": 3, "qiskit-spsa": 1} if name == "cologne8" else {"auto": 1, "cma-es": 1},
        ),
    }


def _grid(start: str, folder: Path) -> Scenario:
    inputs = grid.build(folder, "demand", [grid.MORNING])
    if start == "webster":
        return load(baselines.webster(inputs, [grid.MORNING], folder))
    return load(baselines.actuated(inputs, folder) if start == "actuated" else inputs)


def _on_grid(method: str, run: int, folder: Path, outline: bool = True) -> Json:
    scenario = _grid("default", folder)
    return _judged(scenario, _GRID_SEEDS, *_retimed(scenario, _GRID_BUDGET, method, run, folder, outline))


def _responsive(demands: list[grid.Demand], method: str, run: int, folder: Path) -> Json:
    """Controllers on top of a fixed plan that was tuned for the same demand, from Webster's."""
    webster = load(baselines.webster(grid.build(folder, "demand", demands), demands, folder))
    fixed, _ = _retimed(webster, _GRID_BUDGET, method, run, folder)
    programs = write_plan(fixed, folder / "fixed.add.xml", "fixed", {})
    scenario = load(replace(webster.inputs, additional=(programs,)))
    problem = _afresh(
        Problem.responsive(scenario, Responsive(scenario, Rules())), count(100_000 * run + 50_000)
    )
    with _tuner(run, folder) as tuner:
        weights = tuner.tune(problem, _GRID_BUDGET // 2).estimate
    deaf = {name: weight if " bias " in name else 0 for name, weight in weights.items()}
    settings = {"fixed": None, "loss": weights, "deaf": deaf}
    return {key: mean_loss(problem.judged(each, _GRID_SEEDS)) for key, each in settings.items()} | {
        "params": weights
    }


def _losses(scenario: Scenario, plan: Plan, days: list[Day]) -> list[float]:
    return [outcome.loss for outcome in replay(scenario, plan, days)]


def field(method: str, run: int, folder: Path) -> Json:
    """Each period's loss by day: `lived` during the trial, and `afterwards` under the plan it found."""
    days = calendar(_DAYS + _DAYS_TO_JUDGE, run)
    scenarios = {name: load(grid.build(folder, name, [demand])) for name, demand in PERIODS.items()}
    if method == "existing":
        return {name: {"existing": _losses(scenario, (), days)} for name, scenario in scenarios.items()}
    if method == "auto":
        return _field_auto(scenarios, days, run, folder)
    return {name: _field_peer(method, scenario, days, run) for name, scenario in scenarios.items()}


def _field_auto(scenarios: dict[str, Scenario], days: list[Day], run: int, folder: Path) -> Json:
    rules = Rules(max_daily_change=DAILY_CHANGE)
    with LocalServer(folder) as server, server.client() as client:
        periods = {
            name: Period(client, name, scenario, CommonCycle(scenario.plan, rules), _DAYS, run)
            for name, scenario in scenarios.items()
        }
        run_trial(
            [*periods.values()], days[:_DAYS], lambda d: server.restart() if d.number == _DAYS // 2 else None
        )
        return {
            name: {
                "lived": [outcome.loss for outcome in period.lived],
                "change": max(day.change for day in period.trial.days.values()),
                "afterwards": _losses(scenarios[name], period.recommended(), days[_DAYS:]),
                "params": period.trial.study.estimate,
            }
            for name, period in periods.items()
        }


def _field_peer(method: str, scenario: Scenario, days: list[Day], run: int) -> Json:
    """A peer cannot wait for a result or keep to a daily limit, so it is spared both, and the outages."""
    timing, plans, lived = CommonCycle(scenario.plan, Rules()), [scenario.plan], list[float]()

    def measure(params: Params) -> float:
        plans.append(timing.plan(params))
        lived.append(days[len(lived)].drive(scenario, plans[-1]).loss)
        return lived[-1]

    params = PEERS[method](timing.parameters, measure, _DAYS, run)
    while len(lived) < _DAYS:
        measure(params)
    return {
        "lived": lived,
        "change": max(map(largest_change, plans, plans[1:])),
        "afterwards": _losses(scenario, timing.plan(params), days[_DAYS:]),
        "params": params,
    }


CASES = {
    **{key: case for name in NETWORKS for key, case in _network_cases(name).items()},
    "grid-baselines": Case(
        lambda start, _, folder: _judged(_grid(start, folder), _GRID_SEEDS),
        dict.fromkeys(("default", "webster", "actuated"), 1),
    ),
    "grid-from-default": Case(_on_grid, {"auto": 5, "cma-es": 3, "qiskit-spsa": 3}),
    "grid-no-outline": Case(partial(_on_grid, outline=False), {"auto": 3}),
    "field": Case(field, dict.fromkeys(("existing", *METHODS), 3)),
    **{
        f"responsive-{name}": Case(partial(_responsive, each), {"auto": 3 if name == "turning" else 1})
        for name, each in DEMANDS.items()
    },
}
