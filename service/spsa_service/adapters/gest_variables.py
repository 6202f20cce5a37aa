"""The variables of a gest-api VOCS as parameters, and their values on the way out and back."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from gest_api.vocs import ContextualVariable, ContinuousVariable, DiscreteVariable

from spsa_service.errors import InvalidError
from spsa_service.studies.schema.choices import matched

# A host may keep a listed number in a column of single precision.
_SAME_NUMBER = 1e-6


class Range:
    """A continuous variable, or a set of consecutive integers, which every method can take."""

    def __init__(self, **fields: Any) -> None:
        self.fields = fields

    def suggested(self, value: float | str) -> Any:
        return value

    def ingested(self, value: Any) -> float | str:
        return number(value)


class Listed:
    """A set of numbers."""

    def __init__(self, values: Collection[Any], start: float | None) -> None:
        self._values: dict[float | str, Any] = {float(value): value for value in values}
        self._numbers = sorted(map(float, values))
        self.fields: dict[str, Any] = {"choices": self._numbers, "start": start}

    def suggested(self, value: float | str) -> Any:
        return self._values.get(value, value)

    def ingested(self, value: Any) -> float | str:
        given = number(value)
        nearest = min(self._numbers, key=lambda each: abs(each - given))
        return nearest if math.isclose(nearest, given, rel_tol=_SAME_NUMBER) else given


class Labelled:
    """A set of texts, or of any values, which the study knows by their `str`."""

    def __init__(self, name: str, values: Collection[Any], start: float | None) -> None:
        self._name, self._values = name, {str(value): value for value in values}
        if len(self._values) < len(values):
            raise InvalidError(f"vocs.variables.{name}: two of its values read the same as text")
        # A set's order changes from one process to the next, and the same seed must give the same trials.
        self.fields: dict[str, Any] = {
            "choices": sorted(self._values),
            "start": None if start is None else self.ingested(start),
        }

    def suggested(self, value: float | str) -> Any:
        return self._values.get(str(value), value)

    def ingested(self, value: Any) -> float | str:
        value = value.item() if isinstance(value, np.ndarray | np.generic) else value
        if same := [label for label, own in self._values.items() if own == value]:
            return same[0]
        try:
            return matched(value.decode() if isinstance(value, bytes) else str(value), sorted(self._values))
        except ValueError as error:
            raise InvalidError(f"{self._name}: {error}") from None


def translated(name: str, variable: Any) -> Range | Listed | Labelled:
    start = variable.default_value
    if isinstance(variable, DiscreteVariable):
        values = variable.values
        if all(isinstance(x, Integral) for x in values) and max(values) - min(values) < len(values):
            return Range(type="int", start=start, min=min(values), max=max(values))
        are_numbers = all(isinstance(x, Real) and math.isfinite(x) for x in values)
        return Listed(values, start) if are_numbers else Labelled(name, values, start)
    if not isinstance(variable, ContinuousVariable) or isinstance(variable, ContextualVariable):
        raise InvalidError(f"vocs.variables.{name}: must be a range or a set of values")
    low, high = (end if math.isfinite(end) else None for end in variable.domain)
    whole = variable.dtype is not None and np.issubdtype(np.dtype(variable.dtype), np.integer)
    return Range(type="int" if whole else "float", start=start, min=low, max=high)


def number(value: Any) -> float:
    return math.nan if value is None else float(np.asarray(value).item())
