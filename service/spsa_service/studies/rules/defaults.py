"""What a spec left out, as it was filled in when the study began. A later release may have other defaults."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import Struct

from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space import Axis, Space
from spsa_service.studies.rules.methods import complete_options
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.spec import Spec

_FIELDS = {"direction", "method", "seed"}
_OF_AN_AXIS = ("start", "step", "largest_step", "pinned")


def _table(space: Space) -> Vector:
    return np.array([[getattr(axis, name) for name in _OF_AN_AXIS] for axis in space.axes], dtype=float)


def labels_of(spec: Spec, before: Mapping[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """A text keeps its index for ever, so that the log's points keep their meaning."""
    return {
        p.name: tuple(dict.fromkeys([*before.get(p.name, ()), *p.texts])) for p in spec.parameters if p.texts
    }


class Defaults(Struct, frozen=True):
    """Stored with the study."""

    fields: dict[str, Any]  # of the spec, its options among them
    axes: Vector  # (all parameters, 4)
    added: tuple[float, ...] = ()  # for each parameter that a revision added, the value that it had before
    labels: dict[
        str, tuple[str, ...]
    ] = {}  # by parameter, every text that was ever a choice; points hold the index
    starts: dict[str, float] = {}  # by parameter, a start that is not allowed now and returns once it is
    former_outcomes: dict[str, str | None] = {}  # the present name of each, or None if it was removed

    @classmethod
    def of(cls, spec: Spec, space: Space) -> "Defaults":
        options = complete_options(spec, space).model_dump(mode="json", exclude_none=True)
        return cls(
            spec.model_dump(include=_FIELDS) | {"options": options}, _table(space), labels=labels_of(spec, {})
        )

    @classmethod
    def of_format_1(cls, spec: Spec) -> "Defaults":
        """It stored none, and knew only the local search."""
        defaults = cls.of(spec, spec.space())
        defaults.fields["options"].pop("search", None)
        return defaults

    @classmethod
    def revised(
        cls,
        old: "Defaults",
        spec: Spec,
        axes: list[Axis],
        starts: Mapping[str, float],
        former_outcomes: dict[str, str | None],
    ) -> "Defaults":
        """`starts` are those that the user wants, whether or not `spec` allows them."""
        space = Space(axes, [constraint.linear() for constraint in spec.constraints])
        return cls(
            old.fields | spec.model_dump(include={"direction"}, exclude_unset=True),
            _table(space),
            (*old.added, *(axis.start for axis in axes[len(old.axes) :])),
            labels_of(spec, old.labels),
            {a.name: starts[a.name] for a in space.axes if starts.get(a.name, a.start) != a.start},
            former_outcomes,
        )

    def fit(self, spec: Spec) -> bool:
        """Whether these could be the defaults of `spec`."""
        if (
            self.axes.shape != (len(spec.parameters), 4)
            or len(self.added) >= len(self.axes)
            or not self.fields.keys() <= {*_FIELDS, "options"}
            or labels_of(spec, self.labels) != self.labels
            or not self.starts.keys() <= {parameter.name for parameter in spec.parameters}
            or any(self.starts.get(name, 0) not in range(len(texts)) for name, texts in self.labels.items())
        ):
            return False
        written = spec.model_dump(include=_FIELDS, exclude_unset=True)
        return written.items() <= self.fields.items() and all(
            np.isfinite([axis.start, axis.step]).all()
            and axis.low <= axis.start <= axis.high
            and (axis.step > 0 or axis.low == axis.high)
            and (axis.start > 0 or not axis.log)
            and (axis.start in axis.choices or not axis.choices)
            for axis in self._axes(spec)
        )

    def complete(self, spec: Spec) -> Spec:
        fields = parse(Spec, {"name": "-", "parameters": [{"name": "-", "start": 0}], **self.fields})
        return spec.model_copy(update={name: getattr(fields, name) for name in self.fields})

    def space(self, spec: Spec) -> Space:
        return Space(list(self._axes(spec)), [constraint.linear() for constraint in spec.constraints])

    def _axes(self, spec: Spec) -> Iterator[Axis]:
        for parameter, (start, step, largest, pinned) in zip(
            spec.parameters, self.axes.tolist(), strict=True
        ):
            axis = parameter.axis(self.labels.get(parameter.name, ()))
            yield replace(axis, start=start, step=step, largest_step=largest, pinned=bool(pinned))
