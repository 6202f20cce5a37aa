"""What all trials of one ask have in common: the context, and the values of the `per_block` parameters."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from spsa_service.errors import InvalidError, Location
from spsa_service.optimizer.protocol import Conditions, Design, Vector
from spsa_service.studies.rules.ledger import Ledger
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.state import Study

Offer = tuple[int, int]  # a group, and the slot of one of its points


def context_of(plan: Plan, given: Mapping[str, float] | None, where: Location) -> dict[str, float]:
    """Refuses anything but a value for each of the study's contexts."""
    given = given or {}
    for name in (name for name in given if name not in plan.context):
        known = f"it has {', '.join(plan.context)}" if plan.context else "revise it to add one"
        raise InvalidError.at(where, f"the study has no context named {name}; {known}")
    for name in (name for name in plan.context if name not in given):
        raise InvalidError.at(
            where, f"{name} is missing; the best setting of this study depends on it, so give its value"
        )
    return {name: given[name] for name in plan.context}


def point_of(ledger: Ledger, offer: Offer) -> Vector:
    return np.asarray(ledger.groups[offer[0]].design.points[offer[1]])


def largest_block(study: Study, offers: Sequence[Offer]) -> list[Offer]:
    """The most offers that share their `per_block` values. Of equally many, those that come first."""
    values = [tuple(point_of(study.ledger, offer)[study.plan.per_block]) for offer in offers]
    commonest = [value for value, _ in Counter(values).most_common(1)]
    return [offer for offer, value in zip(offers, values, strict=True) if value in commonest]


def is_like(plan: Plan, point: Vector, like: Vector | None) -> bool:
    return like is None or np.array_equal(point[plan.per_block], like[plan.per_block])


def proposed(
    study: Study,
    context: dict[str, float],
    like: Vector | None,
    remaining: int | None,
    rng: np.random.Generator,
) -> Design:
    """The method's next group for a context, with the `per_block` values of the point `like`."""
    plan = study.plan
    if not (plan.context or plan.per_block):
        return plan.method.propose(study.state, remaining, rng)
    method, state = study.conditional(study.state)
    conditions = Conditions(context, None if like is None else plan.space.coordinates(like))
    design = method.propose_under(state, conditions, rng)
    points = design.points.copy()
    if like is not None:  # the way through coordinates may have changed the last digit
        points[:, plan.per_block] = like[plan.per_block]
    return dataclasses.replace(design, points=points, context=context)
