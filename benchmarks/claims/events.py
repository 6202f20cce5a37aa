"""What can happen to a study on its way. Each event runs the study to the end of its budget."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from benchmarks.claims.world import CONTEXT, Setting, World
from spsa_service import Optimizer

_BLOCK_SPREAD, _CAMPAIGN_OFFSET = 0.1, 0.4  # of the world's scale
_SMALLEST_LABELLED = 6  # trials in a block with a label
CAMPAIGN = "last year"


@dataclass
class Run:
    drawn: dict[str, Any]
    world: World
    study: Optimizer
    start: dict[str, Any]  # that the improvement counts from
    measured: list[Setting] = field(default_factory=list)
    offsets: dict[str | int, float] = field(default_factory=dict)  # by a block's label, or its first trial
    campaign_offset: float = 0

    def add(self, count: int, *, offset: float = 0, block: str | None = None) -> None:
        """Earlier measurements, at random settings."""
        for _ in range(count):
            params = dict(setting := self.world.anywhere())
            context = {CONTEXT: params.pop(CONTEXT)} if self.world.has_context else {}
            self.study.add(
                params, **self.world.result(setting, offset=offset), covariates=context, block=block
            )

    def add_campaign(self) -> None:
        self.campaign_offset = _CAMPAIGN_OFFSET * self.world.scale * self.world.rng.choice([-1, 1])
        self.add(30, offset=self.campaign_offset, block=CAMPAIGN)

    def _block(self, first_trial: str) -> tuple[str | None, float]:
        """The label and the offset of one ask's readings."""
        if self.drawn["blocks"] == "none":
            return None, 0
        label = (
            f"plate {len(self.measured) // _SMALLEST_LABELLED}"
            if self.drawn["blocks"] == "labelled"
            else None
        )
        offset = self.world.rng.normal(0, _BLOCK_SPREAD * self.world.scale)
        return label, self.offsets.setdefault(label or int(first_trial[1:].partition("-")[0]), offset)

    def measure(self, share: float = 1, *, failing: float = 0, with_errors: bool = False) -> None:
        """Until `share` of the budget is spent."""
        while self.study.measurements < share * self.drawn["budget"] and (
            trials := self.study.ask(self.drawn["batch"], context=self.world.context())
        ):
            block, offset = self._block(trials[0].id)
            for trial in trials:
                if self.world.rng.random() < failing:
                    self.study.tell(trial.id, failed="the rig jammed")
                else:
                    self.measured.append(setting := trial.params | trial.context)
                    result = self.world.result(setting, with_error=with_errors, offset=offset)
                    self.study.tell(trial.id, **result, block=block)


def earlier_measurements(run: Run) -> None:
    run.add(20)
    run.measure()


def retracted_rig(run: Run) -> None:
    """For the second half of the budget, a rig reports one of its settings in place of the reading."""
    run.measure(0.5)
    while trials := run.study.ask(run.drawn["batch"], "faulty", context=run.world.context()):
        for trial in trials:
            result = run.world.result(trial.params | trial.context)
            run.study.tell(trial.id, **result | {"value": trial.params["x0"]})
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
