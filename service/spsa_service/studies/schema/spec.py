"""A study as the user describes it, and the defaults that fill in what they left out."""

import math
from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from spsa_service import limits
from spsa_service.errors import LimitError
from spsa_service.optimizer.protocol import Outcome
from spsa_service.optimizer.space import Axis, Linear, Space
from spsa_service.optimizer.space.grid import Grid, whole_counts
from spsa_service.studies.schema.inputs import Count, Flag, Input, Name, Number, Positive, Seed, Text
from spsa_service.studies.schema.options import MethodName, Options

# Past these, squares overflow, and doubles no longer hold every whole number.
_LARGEST, _LARGEST_WHOLE = 1e150, 2.0**53


class ParameterFields(Input):
    name: Name
    type: Literal["float", "int"] = "float"
    start: Number | None = None
    step: Positive | None = Field(None, description="A noticeable change, in the parameter's own unit.")
    min: Number | None = None
    max: Number | None = None
    log: Flag = False
    unit: Text | None = None
    max_perturbation: Positive | None = Field(None, description="Any trial's distance from the estimate.")
    max_move: Positive | None = Field(None, description="The most that one update changes the estimate.")
    resolution: Positive | None = Field(None, description="Trials and the estimate are multiples of it.")


class Parameter(ParameterFields):
    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if problem := self._range_problem() or self._number_problem() or self._grid_problem():
            raise ValueError(f"{self.name}: {problem}")
        return self

    def _range_problem(self) -> str | None:
        start, low, high = self.start, self.min, self.max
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
        if self.start is not None and not whole_counts(self.start, unit).is_integer():
            return f"start {self.start:.15g} is no multiple of the resolution {unit:.15g}"
        if (counted := Grid([axis]).counted(axis)).low >= counted.high:
            return f"fewer than two multiples of the resolution {unit:.15g} lie within the bounds"
        if min(counted.max_perturbation, counted.max_move) < 1:
            return f"max_perturbation and max_move must be at least the resolution {unit:.15g}"
        return None

    def axis(self) -> Axis:
        low = self.min if self.min is not None else -math.inf
        high = self.max if self.max is not None else math.inf
        start = self.start
        if start is None:
            start = math.sqrt(low) * math.sqrt(high) if self.log else (low + high) / 2
            start = min(max(round(start) if self.type == "int" else start, low), high)
        if self.log and self.type == "int":
            low = max(low, 1.0)
        return Axis(
            name=self.name,
            start=float(start),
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
        )

    def _step(self, start: float) -> float:
        if self.step is not None:
            return math.log1p(self.step / start) if self.log else self.step
        if self.min is not None and self.max is not None and self.min < self.max:
            return (math.log(self.max) - math.log(self.min) if self.log else self.max - self.min) / 10
        return math.log(1.1) if self.log else abs(start) / 10 or 1.0


class Constraint(Input):
    terms: dict[Name, Number] = Field(min_length=1, description="Coefficient by parameter name.")
    op: Literal["<=", ">=", "==", "="]
    value: Number
    name: Name | None = None

    def linear(self) -> Linear:
        shown = [name if factor == 1 else f"{factor:g}·{name}" for name, factor in self.terms.items()]
        left = " + ".join(shown if len(shown) <= 6 else [*shown[:3], "…", shown[-1]])
        formula = f"{left} {self.op} {self.value:.15g}"
        return Linear(
            label=f"{self.name} ({formula})" if self.name else formula,
            terms=self.terms,
            low=-math.inf if self.op == "<=" else self.value,
            high=math.inf if self.op == ">=" else self.value,
        )


class Objective(Input):
    name: Name
    unit: Text | None = None


class OutcomeSpec(Objective):
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"{self.name}: min {self.min:.15g} must be below max {self.max:.15g}")
        return self

    def outcome(self) -> Outcome:
        return Outcome(
            self.name, -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max
        )

    def label(self) -> str:
        limits = [
            f"{sign} {limit:.15g}" for sign, limit in (("≥", self.min), ("≤", self.max)) if limit is not None
        ]
        return f"{self.name} {' and '.join(limits)}".strip()


def _fits_a_url(name: str) -> str:
    if "/" in name or name in (".", "..") or name != name.strip() or not name.isprintable():
        raise ValueError("a study's name is printable text with no '/' and no space at either end")
    return name


StudyName = Annotated[Name, AfterValidator(_fits_a_url)]


class Spec(Input):
    name: StudyName
    parameters: list[Parameter] = Field(min_length=1, max_length=limits.PARAMETERS)
    direction: Literal["minimize", "maximize"] = "minimize"
    method: MethodName = "auto"
    budget: Count | None = Field(None, description="Measurements. Without it the study runs until paused.")
    seed: Seed = 0
    constraints: list[Constraint] = Field([], max_length=limits.CONSTRAINTS)
    options: Options = Options()
    comparison: Flag = Field(False, description="Each trial is a match, whose value is a difference.")
    objective: Objective | None = Field(None, description="The name and unit of `value`.")
    outcomes: list[OutcomeSpec] = Field([], max_length=limits.OUTCOMES, description="Other things measured.")

    @field_validator("parameters", mode="before")
    @classmethod
    def _count_first(cls, given: object) -> object:
        """`max_length` alone would check 100,000 parameters before it refused the next."""
        if isinstance(given, list) and len(given) > limits.PARAMETERS:
            raise LimitError(f"has {len(given)} items; the limit is {limits.PARAMETERS}")
        return given

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names = Counter(parameter.name for parameter in self.parameters)
        name, times = names.most_common(1)[0]
        if times > 1:
            raise ValueError(f"parameters: {name} is listed {times} times; give each its own name")
        taken = set(names)
        for index, outcome in enumerate(self.outcomes):
            if outcome.name in taken:
                raise ValueError(f"outcomes[{index}]: a parameter or outcome is already named {outcome.name}")
            taken.add(outcome.name)
        for index, constraint in enumerate(self.constraints):
            if unknown := [name for name in constraint.terms if name not in names]:
                raise ValueError(f"constraints[{index}].terms: no parameter is named {unknown[0]}")
        if all(p.min is not None and p.min == p.max for p in self.parameters):
            raise ValueError("parameters: all are fixed by min = max; leave at least one free")
        return self

    def space(self) -> Space:
        return Space([p.axis() for p in self.parameters], [c.linear() for c in self.constraints])
