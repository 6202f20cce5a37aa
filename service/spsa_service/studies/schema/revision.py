"""What `PATCH /v1/studies/{name}` takes."""

from typing import Literal, Self

from pydantic import Field, model_validator

from spsa_service import limits
from spsa_service.studies.schema.inputs import Count, Input
from spsa_service.studies.schema.parameter import ParameterFields
from spsa_service.studies.schema.spec import Constraint, Objective, OutcomeSpec


class Revision(Input):
    budget: Count | None = Field(None, description="The new total.")
    parameters: list[ParameterFields] | None = Field(
        None,
        max_length=limits.PARAMETERS,
        description="Merged by name. Null removes a key; a new name is added.",
    )
    constraints: list[Constraint] | None = Field(
        None, max_length=limits.CONSTRAINTS, description="Replace all."
    )
    outcomes: list[OutcomeSpec] | None = Field(None, max_length=limits.OUTCOMES, description="Replace all.")
    direction: Literal["minimize", "maximize"] | None = None
    objective: Objective | None = Field(None, description="Replaces the name and unit of `value`.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if all(value is None for _, value in self):
            raise ValueError("give a budget, parameters, constraints, outcomes, a direction or an objective")
        return self
