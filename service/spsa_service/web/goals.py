"""What a study wants of its reading and of its outcomes. The dashboard has the same in lib/goals.js."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Document = Mapping[str, Any]


def outcome_of(point: Document, name: str) -> Document | None:
    """None too where a status gives an outcome with too few readings as a figure of nulls."""
    found: Document | None = point["outcomes"].get(name)
    return found if found and found["value"] is not None else None


@dataclass(frozen=True)
class Goal:
    name: str
    unit: str | None
    direction: str | None
    target: float | None  # which overrides the direction
    weight: float = 1.0
    is_outcome: bool = False

    def figure(self, point: Document) -> Document | None:
        """Its value in a status, a recommendation or a point of the front."""
        found: Document | None = outcome_of(point, self.name) if self.is_outcome else point["expected"]
        return found

    @property
    def targets(self) -> list[float]:
        """For a plot to mark."""
        return [] if self.target is None else [self.target]

    def loss(self, reading: float) -> float:
        """The lower the better."""
        if self.target is not None:
            return abs(reading - self.target)
        return -reading if self.direction == "maximize" else reading


def objective_of(study: Document) -> Goal:
    given = study["spec"].get("objective") or {}
    return Goal(given.get("name", "reading"), given.get("unit"), study["direction"], given.get("target"))


def goal_of(outcome: Document) -> Goal | None:
    direction, target = outcome.get("direction"), outcome.get("target")
    if direction is None and target is None:
        return None
    return Goal(outcome["name"], outcome.get("unit"), direction, target, outcome.get("weight") or 1.0, True)


def goals_of(study: Document) -> list[Goal]:
    return [objective_of(study), *filter(None, map(goal_of, study["spec"].get("outcomes", ())))]
