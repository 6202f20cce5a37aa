"""A generator of the gest-api standard, for libEnsemble and Xopt. Needs the `gest` extra."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from gest_api.generator import Generator
from gest_api.vocs import VOCS, MaximizeObjective, MinimizeObjective

from spsa_service.adapters.gest_variables import number, translated
from spsa_service.errors import InvalidError
from spsa_service.studies.local import Optimizer, Trial


class SpsaGenerator(Generator):  # type: ignore[misc]  # gest-api has no types
    """Optimizes the one objective of `vocs`. `optimizer` holds the estimate.

    `parameters` adds fields to a variable by its name, such as `step`, `log` or `periodic`. Other keywords go
    into the study's spec: `method`, `budget`, `seed`, `options`, and linear `constraints` on the variables.
    """

    returns_id = True

    def __init__(
        self, vocs: VOCS, *, parameters: Mapping[str, Mapping[str, Any]] | None = None, **spec: Any
    ) -> None:
        super().__init__(vocs)
        extra = parameters or {}
        if unknown := [name for name in extra if name not in vocs.variables]:
            raise InvalidError(f"parameters: no variable is named {unknown[0]}")
        if spec.get("method") in ("sg", "2sg"):
            raise InvalidError(f"method: {spec['method']} needs gradients, which a VOCS does not describe")
        ((self._objective, goal),) = vocs.objectives.items()
        self.vocs = vocs
        self._variables = {name: translated(name, variable) for name, variable in vocs.variables.items()}
        self.optimizer = Optimizer(
            {
                "name": "gest",
                **spec,
                "direction": "maximize" if isinstance(goal, MaximizeObjective) else "minimize",
                "parameters": [
                    {"name": name, **variable.fields, **extra.get(name, {})}
                    for name, variable in self._variables.items()
                ],
            }
        )
        # Hosts keep `_id` in an integer column, so it is an index into this list.
        self._trials: list[str] = []

    def _validate_vocs(self, vocs: VOCS) -> None:
        goals = list(vocs.objectives.values())
        if len(goals) != 1 or not isinstance(goals[0], MinimizeObjective | MaximizeObjective):
            raise InvalidError("vocs.objectives: give exactly one, to MINIMIZE or MAXIMIZE")
        if vocs.constraints:
            raise InvalidError(
                "vocs.constraints: measured constraints do not apply; add a penalty to the objective, "
                "or pass linear constraints on the variables as constraints="
            )

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points; without it, one, or none once the study has finished."""
        trials = [] if num_points == 0 else self.optimizer.ask(num_points or 1)
        if num_points is not None and len(trials) < num_points:
            for trial in trials:
                self.optimizer.release(trial.id)
            reason = self.optimizer.describe()["reason"] or "the rest of the budget is lent or spent"
            raise InvalidError(f"num_points: only {len(trials)} of {num_points} can be suggested: {reason}")
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        first = len(self._trials)
        self._trials += [trial.id for trial in trials]
        return [{**self._point(trial), **constants, "_id": first + i} for i, trial in enumerate(trials)]

    def _point(self, trial: Trial) -> dict[str, Any]:
        return {name: variable.suggested(trial.params[name]) for name, variable in self._variables.items()}

    def ingest(self, results: Sequence[Mapping[str, Any]]) -> None:
        """A result without `_id` is an earlier measurement. One with no finite objective has failed."""
        for trial, params, value in [self._read(result) for result in results]:
            if trial is None:
                if math.isfinite(value):
                    self.optimizer.add(params, value)
            elif math.isfinite(value):
                self.optimizer.tell(trial, value, params=params)
            else:
                self.optimizer.tell(trial, failed=f"{self._objective} was missing or not finite")

    def _read(self, result: Mapping[str, Any]) -> tuple[str | None, dict[str, float | str], float]:
        if missing := [name for name in self.vocs.variables if name not in result]:
            raise InvalidError(f"results: {missing[0]} is missing")
        index, value = result.get("_id"), result.get(self._objective)
        if index is None and self._objective not in result:
            raise InvalidError(f"results: {self._objective} is missing")
        if index is not None and index not in range(len(self._trials)):
            raise InvalidError(f"results: _id {index} was not suggested by this generator")
        params = {name: variable.ingested(result[name]) for name, variable in self._variables.items()}
        return None if index is None else self._trials[int(index)], params, number(value)
