"""A study as the user describes it, and the defaults that fill in what they left out."""

import math
from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from spsa_service import limits
from spsa_service.errors import LimitError
from spsa_service.optimizer.protocol import Outcome
from spsa_service.optimizer.space import Linear, Space
from spsa_service.studies.schema.inputs import Count, Flag, Input, Name, Number, Seed, Text
from spsa_service.studies.schema.options import MethodName, Options
from spsa_service.studies.schema.parameter import Parameter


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
        sizeless = {
            p.name: "is periodic" if p.periodic else "has texts as its choices"
            for p in self.parameters
            if p.periodic or p.texts
        }
        for index, constraint in enumerate(self.constraints):
            if unknown := [name for name in constraint.terms if name not in names]:
                raise ValueError(f"constraints[{index}].terms: no parameter is named {unknown[0]}")
            for name in (name for name in constraint.terms if name in sizeless):
                raise ValueError(
                    f"constraints[{index}].terms: {name} {sizeless[name]}, so it cannot be in a sum"
                )
        if all(
            len(p.choices) == 1 if p.choices else p.min is not None and p.min == p.max
            for p in self.parameters
        ):
            raise ValueError(
                "parameters: all are fixed by min = max or a single choice; leave at least one free"
            )
        return self

    def space(self) -> Space:
        return Space([p.axis() for p in self.parameters], [c.linear() for c in self.constraints])
