"""What never changes about a study: its spec, and all that follows from it."""

import secrets
from typing import Any

import numpy as np

from spsa_service.optimizer.protocol import Reading, Vector
from spsa_service.studies.rules.defaults import Defaults
from spsa_service.studies.rules.events import Measured, Measurement
from spsa_service.studies.rules.methods import build_method
from spsa_service.studies.schema.spec import Spec


class Plan:
    def __init__(self, spec: Spec, salt: str | None = None, defaults: Defaults | None = None) -> None:
        """`salt` ties trial ids to one study: not even a new study of the same spec takes them."""
        self.written, self.space = spec, spec.space() if defaults is None else defaults.space(spec)
        self.defaults = defaults or Defaults.of(spec, self.space)
        self.spec = spec = self.defaults.complete(spec)
        self.method = build_method(spec, self.space)
        self.sign = -1.0 if spec.direction == "maximize" else 1.0
        self.names = [parameter.name for parameter in spec.parameters]
        self.index = {name: i for i, name in enumerate(self.names)}
        self.salt = salt or secrets.token_hex(8)
        self.limits_perturbation = any(parameter.max_perturbation for parameter in spec.parameters)
        # A wide study keeps only every so many iterations in its history, to bound its growth.
        self.history_stride = 1 + len(self.names) // 1_000
        self._whole = [parameter.name for parameter in spec.parameters if parameter.type == "int"]

    def written_spec(self) -> dict[str, Any]:
        return self.written.model_dump(mode="json", exclude_unset=True, by_alias=True)

    def params(self, point: Vector) -> dict[str, float]:
        """A point by name, with Python ints where the type is `int`."""
        params = dict(zip(self.names, point.tolist(), strict=True))
        for name in self._whole:
            if params[name].is_integer():
                params[name] = int(params[name])
        return params

    def reading(
        self, event: Measured, measurement: Measurement, planned: Vector, *, deferred: bool
    ) -> Reading:
        """A measurement as a method sees it: in coordinates, and to be minimized."""
        z = self.space.coordinates(planned if measurement.point is None else measurement.point)
        gradient = None
        if measurement.gradient is not None:
            with np.errstate(over="ignore"):
                gradient = self.sign * measurement.gradient[self.space.free] * self.space.scale(z)
            gradient = np.nan_to_num(gradient)
        return Reading(
            trial=event.trial,
            group=event.group,
            role=event.role,
            z=z,
            values=tuple(self.sign * value for value in measurement.values),
            gradient=gradient,
            worker=event.worker,
            measured_at=measurement.measured_at,
            covariates=measurement.covariates,
            deferred=deferred,
        )
