"""A study as the user describes it, and the defaults that fill in what they left out."""

import math
from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from spsa_service import limits
from spsa_service.errors import LimitError
from spsa_service.optimizer.protocol import Aim, Outcome
from spsa_service.optimizer.space import Linear, Space
from spsa_service.studies.schema.inputs import Count, Flag, Input, Name, Number, Seed, Text
from spsa_service.studies.schema.options import MethodName, Moderate, Options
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


Direction = Literal["minimize", "maximize"]


class Quantity(Input):
    name: Name
    unit: Text | None = None

    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Objective(Quantity):
    target: Moderate | None = Field(None, description="The reading should equal it; `direction` is ignored.")


class OutcomeSpec(Quantity):
    min: Number | None = None
    max: Number | None = None
    direction: Direction | None = Field(None, description="Makes it a goal too.")
    target: Moderate | None = Field(None, description="Makes it a goal too: it should equal this.")
    weight: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = Field(
        None, description="Of that goal. Default 1, which is the objective's."
    )

    @property
    def is_goal(self) -> bool:
        return self.direction is not None or self.target is not None

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if self.direction is not None and self.target is not None:
            raise ValueError(f"{self.name}: give a direction or a target, not both")
        if self.weight is not None and not self.is_goal:
            raise ValueError(f"{self.name}: a weight belongs to a goal; give a direction or a target too")
        return self

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"{self.name}: min {self.min:.15g} must be below max {self.max:.15g}")
        return self

    def outcome(self) -> Outcome:
        aim = Aim(-1.0 if self.direction == "maximize" else 1.0, self.target, self.weight or 1.0)
        return Outcome(
            self.name,
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
            aim if self.is_goal else None,
        )

    def label(self) -> str:
        limits = [
            f"{sign} {limit:.15g}" for sign, limit in (("≥", self.min), ("≤", self.max)) if limit is not None
        ]
        label = f"{self.name} {' and '.join(limits)}".strip()
        if not self.is_goal:
            return label
        return f"{label} ({self.direction or f'target {self.target:.15g}'}, weight {self.weight or 1:.15g})"


def _fits_a_url(name: str) -> str:
    if "/" in name or name in (".", "..") or name != name.strip() or not name.isprintable():
        raise ValueError("a study's name is printable text with no '/' and no space at either end")
    return name


StudyName = Annotated[Name, AfterValidator(_fits_a_url)]


class Spec(Input):
    name: StudyName
    parameters: list[Parameter] = Field(min_length=1, max_length=limits.PARAMETERS)
    direction: Direction = "minimize"
    method: MethodName = "auto"
    budget: Count | None = Field(None, description="Measurements. Without it the study runs until paused.")
    seed: Seed = 0
    constraints: list[Constraint] = Field([], max_length=limits.CONSTRAINTS)
    options: Options = Options()
    comparison: Flag = Field(False, description="Each trial is a match, whose value is a difference.")
    objective: Objective | None = Field(None, description="The name, unit and target of `value`.")
    outcomes: list[OutcomeSpec] = Field([], max_length=limits.OUTCOMES, description="Other things measured.")
    context: list[Quantity] = Field(
        [], max_length=limits.COVARIATES, description="Conditions that cannot be set, which each ask names."
    )

    @property
    def target(self) -> float | None:
        return self.objective.target if self.objective else None

    @property
    def goals(self) -> int:
        return 1 + sum(outcome.is_goal for outcome in self.outcomes)

    @field_validator("objective", mode="before")
    @classmethod
    def _named(cls, given: object) -> object:
        """A target needs no name for the reading."""
        return {"name": "value", **given} if isinstance(given, dict) and "target" in given else given

    @model_validator(mode="after")
    def _has_few_goals(self) -> Self:
        if self.goals > limits.GOALS:
            raise LimitError(
                f"outcomes: the study has {self.goals} goals, counting the objective, and the limit is "
                f"{limits.GOALS}; give some outcomes only a min or a max"
            )
        return self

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
        for index, condition in enumerate(self.context):
            if condition.name in taken:
                raise ValueError(
                    f"context[{index}]: a parameter, outcome or context is already named {condition.name}"
                )
            taken.add(condition.name)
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
