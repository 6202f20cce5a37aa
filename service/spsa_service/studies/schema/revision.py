"""What `PATCH /v1/studies/{name}` takes."""

from typing import Self

from pydantic import Field, model_validator

from spsa_service import limits
from spsa_service.studies.schema.inputs import Count, Input, Name, Text
from spsa_service.studies.schema.options import Moderate
from spsa_service.studies.schema.parameter import ParameterFields
from spsa_service.studies.schema.spec import Constraint, Direction, OutcomeSpec, Quantity


class ObjectiveChange(Input):
    name: Name | None = Field(None, description="Replaces the name and the unit together.")
    unit: Text | None = None
    target: Moderate | None = Field(None, description="It stays unless it is given. Null removes it.")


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
    direction: Direction | None = None
    objective: ObjectiveChange | None = None
    context: list[Quantity] | None = Field(None, max_length=limits.COVARIATES, description="Replace all.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if all(value is None for _, value in self):
            raise ValueError(
                "give a budget, parameters, constraints, outcomes, a direction, an objective or a context"
            )
        return self
