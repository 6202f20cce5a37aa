"""What only a revision changes about a study: its spec, and all that follows from it."""

import dataclasses
import math
import secrets
from collections.abc import Mapping
from functools import cached_property
from itertools import islice, product
from typing import Any, TypeVar, cast

import numpy as np
from msgspec.structs import replace

from spsa_service.optimizer.protocol import Notice, Reading, Vector
from spsa_service.optimizer.space.grid import whole_counts
from spsa_service.studies.rules.defaults import Defaults
from spsa_service.studies.rules.events import Definition, Measured, Measurement
from spsa_service.studies.rules.method_inputs import loss_sign
from spsa_service.studies.rules.methods import build_method
from spsa_service.studies.schema import choices
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.parameter import Parameter
from spsa_service.studies.schema.replies import Params
from spsa_service.studies.schema.spec import Spec

Points = TypeVar("Points", bound=Vector | None)
Value = TypeVar("Value")

_LOST_DIGITS = 1e-4  # relative: a fixed value that was copied with fewer digits is still that value
_MOST_REMARKS = 10


class Plan:
    def __init__(self, spec: Spec, salt: str | None = None, defaults: Defaults | None = None) -> None:
        """`salt` ties trial ids to one study: not even a new study of the same spec takes them."""
        self.written, self.space = spec, spec.space() if defaults is None else defaults.space(spec)
        self.defaults = defaults or Defaults.of(spec, self.space)
        self.spec = spec = self.defaults.complete(spec)
        self.method = build_method(spec, self.space, self.written.options)
        self.sign = float(loss_sign(spec))
        self.context = [each.name for each in spec.context]
        self.per_block = [index for index, parameter in enumerate(spec.parameters) if parameter.per_block]
        self.names = [parameter.name for parameter in spec.parameters]
        self.index = {name: i for i, name in enumerate(self.names)}
        self.salt = salt or secrets.token_hex(8)
        self.limits_perturbation = any(parameter.max_perturbation for parameter in spec.parameters)
        # A wide study keeps only every so many iterations in its history, to bound its growth.
        self.history_stride = 1 + len(self.names) // 1_000
        self._whole = [parameter.name for parameter in spec.parameters if parameter.is_whole]
        self.labels = self.defaults.labels
        self._with_choices = [parameter for parameter in spec.parameters if parameter.choices]
        # What an earlier measurement must state: each parameter that can have more than one value.
        self.required = [axis.name for axis in self.space.axes if axis.low < axis.high]
        # Fixed parameters that the model of `auto` has no coordinate for. The other methods have no model.
        fixed = np.setdiff1d(np.arange(len(self.names)), self.space.free)
        self._unmodelled = fixed if spec.method == "auto" else fixed[:0]

    @classmethod
    def of(cls, definition: Definition, salt: str) -> "Plan":
        return cls(parse(Spec, definition.spec), salt, definition.defaults)

    def definition(self) -> Definition:
        return Definition(self.written_spec(), self.defaults)

    @cached_property
    def definition_key(self) -> object:
        """Equal for plans whose coordinates and feasible points are the same."""
        axes = [
            dataclasses.replace(axis, start_is_default=False, choices=tuple(sorted(axis.choices)))
            for axis in self.space.axes
        ]
        return axes, [dataclasses.replace(each, label="") for each in self.space.constraints]

    @cached_property
    def off_grid_bounds(self) -> list[Notice]:
        """For the first parameters whose resolution keeps every trial off their lower bound."""
        remarks = filter(None, map(_off_grid_bound, self.spec.parameters))
        return [Notice("bound_off_grid", remark) for remark in islice(remarks, _MOST_REMARKS)]

    def step_at(self, index: int, setting: float) -> float:
        """A noticeable change of a parameter near `setting`, in its own unit."""
        axis = self.space.axes[index]
        return abs(setting) * min(axis.step, 1.0) if axis.log else axis.step

    def padded(self, points: Points) -> Points:
        """Points from before a revision, with the values that the parameters added since then had."""
        if points is None or (lacking := len(self.names) - points.shape[-1]) <= 0:
            return points
        added = np.broadcast_to(self.defaults.added[-lacking:], (*points.shape[:-1], lacking))
        return cast(Points, np.concatenate([points, added], axis=-1))

    def nearest(self, point: Vector) -> Vector:
        """The setting allowed that is nearest to a point from before a revision."""
        return self.space.realize(self.space.project(self.space.coordinates(self.padded(point))))

    def whole(self, told: Measurement) -> Measurement:
        point, against = self.padded(told.point), self.padded(told.against)
        return replace(told, point=point, against=against, outcomes=self.renamed(told.outcomes))

    def renamed(self, by_outcome: Mapping[str, Value]) -> dict[str, Value]:
        """Under the names that the outcomes have now."""
        return {self.defaults.former_outcomes.get(name) or name: each for name, each in by_outcome.items()}

    def is_elsewhere(self, *points: Vector | None) -> bool:
        """Whether any has another value of a fixed parameter, so that the model cannot place it."""
        return len(self._unmodelled) > 0 and any(
            self._differs(self._unmodelled, point[self._unmodelled]) for point in points if point is not None
        )

    def _differs(self, index: Any, value: Vector | float) -> bool:
        return not np.allclose(value, self.space.start[index], rtol=_LOST_DIGITS, atol=0)

    def written_spec(self) -> dict[str, Any]:
        return self.written.model_dump(mode="json", exclude_unset=True, by_alias=True)

    def params(self, point: Vector) -> Params:
        """A point by name, with its texts, and with Python ints where all values are whole."""
        params = dict(zip(self.names, point.tolist(), strict=True))
        for name in self._whole:
            if params[name].is_integer():
                params[name] = int(params[name])
        for name, labels in self.labels.items():
            params[name] = labels[int(params[name])]
        return params

    def number_for(self, name: str, setting: float | str) -> float:
        """What stands for a setting in a point. A text that was withdrawn can still be reported."""
        if labels := self.labels.get(name):
            return float(labels.index(self._text_for(name, setting)))
        if listed := self.spec.parameters[self.index[name]].choices:
            return choices.number_for(setting, listed)
        if isinstance(setting, str):
            raise ValueError(f"must be a number, and {setting!r} is text")
        return setting

    def _text_for(self, name: str, setting: float | str) -> str:
        return choices.text_for(setting, self.labels[name], self.spec.parameters[self.index[name]].texts)

    def notes_on(self, *settings: Mapping[str, float | str] | None) -> list[Notice]:
        """One for each setting that is taken though it is not as the spec has it."""
        notes = []
        for params, index in product(filter(None, settings), self._unmodelled.tolist()):
            given = params.get(name := self.names[index])
            if isinstance(given, int | float) and self._differs(index, given):
                message = (
                    f"{name} is fixed at {self.space.start[index]:.15g}, so measurements at {given:.15g} "
                    f"are set aside; free {name} to use them"
                )
                notes.append(Notice("set_aside", message))
        for params, each in product(filter(None, settings), self._with_choices):
            if (given := params.get(each.name)) is None or not each.choices:
                continue
            if not each.texts and self.number_for(each.name, given) not in each.choices:
                message = f"{each.name} {choices.unknown(given, each.choices)}; it was taken as given"
                notes.append(Notice("not_a_choice", message))
            elif (
                each.texts and isinstance(given, str) and (known := self._text_for(each.name, given)) != given
            ):
                notes.append(Notice("choice_respelled", f"{each.name} {given!r} was taken as {known!r}"))
        return list(dict.fromkeys(notes))

    def reading(
        self,
        event: Measured,
        measurement: Measurement,
        planned: Vector,
        against: Vector | None,
        *,
        deferred: bool,
    ) -> Reading:
        """A measurement as a method sees it: in coordinates, and to be minimized."""
        z = self.space.coordinates(planned if measurement.point is None else measurement.point)
        against = against if measurement.against is None else measurement.against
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
            against=None if against is None else self.space.coordinates(against),
            error=measurement.standard_error,
            outcomes=tuple(measurement.outcomes.get(each.name, np.nan) for each in self.spec.outcomes),
            block=measurement.block,
            batch=event.batch,
        )


def _off_grid_bound(parameter: Parameter) -> str | None:
    """People expect a resolution to count from the lower bound, but it counts from zero."""
    unit, low, high = parameter.resolution, parameter.min, parameter.max
    if not unit or low is None or high is None or low == high or whole_counts(low, unit).is_integer():
        return None
    first, last = math.ceil(whole_counts(low, unit)), math.floor(whole_counts(high, unit))
    tried = [f"{count * unit:.15g}" for count in (*range(first, min(last, first + 3)), last)]
    *some, final = tried if last - first <= 3 else [*tried[:-1], f"so on up to {tried[-1]}"]
    values = f"{', '.join(some)} and {final}" if some else f"here {final} alone"
    return (
        f"{parameter.name}: a resolution of {unit:.15g} tries only its multiples, "
        f"{values}. To try other values, such as {low:.15g}, list them as choices"
    )
