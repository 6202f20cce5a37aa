"""A revised study's log, as if it had always had its last parameters."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from spsa_service.studies.rules import events as e
from spsa_service.studies.rules.plan import Plan


def translated(log: Iterable[e.Event], first: e.Definition | None, plan: Plan) -> Iterator[e.Event]:
    """`first` is the study before its first revision, if it has had any, and `plan` is the last."""
    if first is None:
        yield from log
        return
    then = Plan.of(first, plan.salt)
    for event in log:
        yield _translated(event, then, plan)
        if isinstance(event, e.Revised):
            then = Plan.of(event.after, plan.salt)


def _translated(event: e.Event, then: Plan, plan: Plan) -> e.Event:
    match event:
        case e.Opened(design=design):
            center = design.center
            if then.definition_key != plan.definition_key:
                center = plan.space.project(plan.space.coordinates(plan.padded(then.space.point(center))))
            points, against = plan.padded(design.points), plan.padded(design.against)
            return replace(
                event, design=dataclasses.replace(design, center=center, points=points, against=against)
            )
        case e.Issued():
            return replace(event, point=plan.padded(event.point), against=plan.padded(event.against))
        case e.Measured():
            planned, against = plan.padded(event.planned), plan.padded(event.against)
            return replace(event, planned=planned, against=against, measurement=plan.whole(event.measurement))
        case e.Amended() if event.measurement is not None:
            return replace(event, measurement=plan.whole(event.measurement))
        case e.Upgraded(result=result) if result.estimate is not None:
            estimate = plan.padded(result.estimate)
            added = np.full(len(estimate) - len(result.estimate), np.nan)
            low, high = (end if end is None else np.append(end, added) for end in (result.low, result.high))
            return replace(event, result=replace(result, estimate=estimate, low=low, high=high))
    return event


def restated(told: e.Measurement, then: Plan, plan: Plan) -> e.Measurement:
    """A correction in the terms of `then`, which came before `plan`."""
    present, names = plan.renamed(told.outcomes), plan.renamed({o.name: o.name for o in then.spec.outcomes})
    point, against = (
        side if side is None else side[: len(then.names)] for side in (told.point, told.against)
    )
    outcomes = {name: present[now] for now, name in names.items() if now in present}
    return replace(told, point=point, against=against, outcomes=outcomes)
