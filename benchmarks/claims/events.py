"""What can happen to a study on its way. Each event runs the study to the end of its budget."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from benchmarks.claims.world import Setting, World
from spsa_service import Optimizer


@dataclass
class Run:
    drawn: dict[str, Any]
    world: World
    study: Optimizer
    start: dict[str, Any]  # that the improvement counts from
    measured: list[Setting] = field(default_factory=list)

    def measure(self, share: float = 1, *, failing: float = 0, with_errors: bool = False) -> None:
        """Until `share` of the budget is spent."""
        while self.study.measurements < share * self.drawn["budget"] and (
            trials := self.study.ask(self.drawn["batch"])
        ):
            for trial in trials:
                if self.world.rng.random() < failing:
                    self.study.tell(trial.id, failed="the rig jammed")
                else:
                    self.study.tell(trial.id, **self.world.result(trial.params, with_error=with_errors))
                    self.measured.append(trial.params)


def earlier_measurements(run: Run) -> None:
    for _ in range(20):
        setting = run.world.anywhere()
        run.study.add(setting, **run.world.result(setting))
    run.measure()


def retracted_rig(run: Run) -> None:
    """For the second half of the budget, a rig reports one of its settings in place of the reading."""
    run.measure(0.5)
    while trials := run.study.ask(run.drawn["batch"], "faulty"):
        for trial in trials:
            run.study.tell(trial.id, **run.world.result(trial.params) | {"value": trial.params["x0"]})
    run.study.retract_worker("faulty")


def fixed_and_freed(run: Run) -> None:
    run.measure()
    for low, high in (7, 7), (0, 10):
        run.study.revise(parameters=[{"name": "x0", "min": low, "max": high}])


def start_moved(run: Run) -> None:
    run.measure()
    run.start["x0"] = 10
    run.study.revise(parameters=[{"name": "x0", "start": 10}])


def parameter_added(run: Run) -> None:
    run.measure()
    run.study.revise(parameters=[{"name": "idle", "min": 0, "max": 10, "start": 5}])


EVENTS: dict[str, Callable[[Run], None]] = {
    "none": Run.measure,
    "earlier measurements": earlier_measurements,
    "errors told": lambda run: run.measure(with_errors=True),
    "failures": lambda run: run.measure(failing=0.2),
    "retracted rig": retracted_rig,
    "fixed and freed": fixed_and_freed,
    "start moved": start_moved,
    "parameter added": parameter_added,
}
