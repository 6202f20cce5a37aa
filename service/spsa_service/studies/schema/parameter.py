"""A parameter as the user describes it, and the defaults that fill in what they left out."""

import math
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, field_serializer, model_validator

from spsa_service.optimizer.space import Axis
from spsa_service.optimizer.space.grid import Grid, whole_counts
from spsa_service.studies.schema.choices import Choices, Setting, number_for, text_for, unknown
from spsa_service.studies.schema.inputs import Flag, Input, Name, Number, Positive, Text

# Past these, squares overflow, and doubles no longer hold every whole number.
_LARGEST, _LARGEST_WHOLE = 1e150, 2.0**53
OF_A_RANGE = ("min", "max", "step", "log", "periodic", "resolution", "max_perturbation", "max_move")


class ParameterFields(Input):
    name: Name
    type: Literal["float", "int"] = "float"
    start: Setting | None = None
    step: Positive | None = Field(None, description="A noticeable change, in the parameter's own unit.")
    min: Number | None = None
    max: Number | None = None
    log: Flag = False
    unit: Text | None = None
    max_perturbation: Positive | None = Field(None, description="Any trial's distance from the estimate.")
    max_move: Positive | None = Field(None, description="The most that one update changes the estimate.")
    resolution: Positive | None = Field(None, description="Trials and the estimate are multiples of it.")
    choices: Choices | None = Field(None, description="Texts, which have no order, or numbers.")
    periodic: Flag = Field(False, description="`max` is the same setting as `min`.")
    per_block: Flag = Field(False, description="Hard to change: all trials of one ask have the same value.")

    @property
    def texts(self) -> list[str]:
        return [choice for choice in self.choices or () if isinstance(choice, str)]

    @property
    def is_whole(self) -> bool:
        numbers = [choice for choice in self.choices or () if not isinstance(choice, str)]
        return self.type == "int" or bool(numbers and all(x.is_integer() for x in numbers))

    @field_serializer("choices")
    def _as_written(self, choices: list[float | str] | None) -> list[int | float | str] | None:
        return choices and [int(x) if self.is_whole and isinstance(x, float) else x for x in choices]


class Parameter(ParameterFields):
    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        of_a_range = (self._range_problem, self._number_problem, self._grid_problem, self._period_problem)
        for check in (self._choices_problem,) if self.choices else of_a_range:
            if problem := check():
                raise ValueError(f"{self.name}: {problem}")
        return self

    def _choices_problem(self) -> str | None:
        if needless := [
            key for key in OF_A_RANGE if getattr(self, key) is not None and getattr(self, key) is not False
        ]:
            return f"{needless[0]} does not apply to a parameter with choices; leave it out"
        numbers = [choice for choice in self.choices or () if not isinstance(choice, str)]
        if self.type == "int" and not (numbers and all(x.is_integer() for x in numbers)):
            return "the choices of an int parameter must be whole numbers"
        if (
            any(abs(x) > _LARGEST for x in numbers)
            or 0 < max(numbers, default=0) - min(numbers, default=0) < 10 / _LARGEST
        ):
            return "the choices are too large or too small to compute with; use another unit"
        try:
            self.axis()
        except ValueError as error:
            return f"start {error}"
        return None

    def _period_problem(self) -> str | None:
        if not self.periodic:
            return None
        if self.min is None or self.max is None:
            return "a periodic parameter needs min and max, which are the same setting"
        if self.log:
            return "a periodic parameter cannot be log"
        if self.resolution and not all(
            whole_counts(x, self.resolution).is_integer() for x in (self.min, self.max)
        ):
            return f"the period must begin and end on multiples of the resolution {self.resolution:.15g}"
        return None

    def _range_problem(self) -> str | None:
        start, low, high = self.start, self.min, self.max
        if isinstance(start, str):
            return f"start {start!r} is text; give a number, or list the parameter's choices"
        if start is None and (low is None or high is None):
            return "needs a start, or both min and max"
        if low is not None and high is not None and low > high:
            return f"min {low:.15g} is above max {high:.15g}"
        if start is not None and high is not None and start > high:
            return f"start {start:.15g} is above max {high:.15g}"
        if start is not None and low is not None and start < low:
            return f"start {start:.15g} is below min {low:.15g}"
        return None

    def _number_problem(self) -> str | None:
        largest = _LARGEST_WHOLE if self.type == "int" else _LARGEST
        for key in ("start", "min", "max", "step", "max_perturbation", "max_move", "resolution"):
            if (value := getattr(self, key)) is None:
                continue
            if abs(value) > largest:
                return f"{key} {value:.15g} is past ±{largest:.3g}; leave it out or use a larger unit"
            if self.log and value <= 0:
                return f"{key} {value:.15g} must be above 0 for a log parameter"
            if self.type == "int" and key in ("start", "min", "max", "resolution") and not value.is_integer():
                return f"{key} {value:.15g} must be whole for an int parameter"
            if self.type == "int" and key.startswith("max_") and value < 1:
                return f"{key} {value:.15g} must be at least 1 for an int parameter"
        axis = self.axis()
        finest = max(8 * math.ulp(1.0 if self.log else axis.start), 1 / _LARGEST)
        if axis.low < axis.high and axis.step < finest:
            return f"step is too small to change start {axis.start:.15g}; give a larger one"
        return None

    def _grid_problem(self) -> str | None:
        axis = self.axis()
        if not (unit := axis.resolution):
            return None
        sizes = [abs(x) for x in (axis.start, axis.step, self.min, self.max) if x is not None]
        if max(sizes) > 1e14 * unit or unit < 1 / _LARGEST:
            return f"resolution {unit:.15g} is finer than a number of that size can hold; leave it out"
        if self.start is not None and not whole_counts(axis.start, unit).is_integer():
            return f"start {axis.start:.15g} is no multiple of the resolution {unit:.15g}"
        if (counted := Grid([axis]).counted(axis)).low >= counted.high:
            return f"fewer than two multiples of the resolution {unit:.15g} lie within the bounds"
        if min(counted.max_perturbation, counted.max_move) < 1:
            return f"max_perturbation and max_move must be at least the resolution {unit:.15g}"
        return None

    def axis(self, labels: Sequence[str] = ()) -> Axis:
        """`labels` numbers the texts, where a revision has left that order unlike the order of `choices`."""
        if self.texts:
            return self._axis_of_texts(labels or self.texts)
        if self.choices:
            return self._axis_of_numbers([float(choice) for choice in self.choices])
        low = self.min if self.min is not None else -math.inf
        high = self.max if self.max is not None else math.inf
        start = None if self.start is None else float(self.start)
        if start is None:
            start = math.sqrt(low) * math.sqrt(high) if self.log else (low + high) / 2
            start = min(max(round(start) if self.type == "int" else start, low), high)
        if self.log and self.type == "int":
            low = max(low, 1.0)
        return Axis(
            name=self.name,
            start=low if self.periodic and start == high else float(start),
            step=self._step(start),
            low=low,
            high=high,
            integer=self.type == "int",
            log=self.log,
            max_perturbation=self.max_perturbation or math.inf,
            max_move=self.max_move or math.inf,
            start_is_default=self.start is None,
            # A start of 1e-12 may stand for zero, whose step is 1.
            largest_step=float(self.step is None and not self.log and math.isinf(high - low)),
            resolution=self.resolution if self.resolution and low < high else 0.0,
            periodic=self.periodic,
            step_is_given=self.step is not None,
            per_block=self.per_block,
        )

    def _axis_of_texts(self, labels: Sequence[str]) -> Axis:
        start = self.texts[0] if self.start is None else text_for(self.start, self.texts)
        numbers = tuple(float(labels.index(text)) for text in self.texts)
        return Axis(
            self.name,
            float(labels.index(start)),
            1.0,
            0.0,
            len(labels) - 1.0,
            choices=numbers,
            unordered=True,
            per_block=self.per_block,
        )

    def _axis_of_numbers(self, numbers: list[float]) -> Axis:
        start = (
            sorted(numbers)[(len(numbers) - 1) // 2]
            if self.start is None
            else number_for(self.start, numbers)
        )
        if start not in numbers:
            raise ValueError(unknown(start, numbers))
        low, high = min(numbers), max(numbers)
        step = (high - low or abs(low)) / 10 or 1.0
        return Axis(
            self.name,
            start,
            step,
            low,
            high,
            start_is_default=self.start is None,
            choices=tuple(numbers),
            per_block=self.per_block,
        )

    def _step(self, start: float) -> float:
        if self.step is not None:
            return math.log1p(self.step / start) if self.log else self.step
        if self.min is not None and self.max is not None and self.min < self.max:
            return (math.log(self.max) - math.log(self.min) if self.log else self.max - self.min) / 10
        return math.log(1.1) if self.log else abs(start) / 10 or 1.0
