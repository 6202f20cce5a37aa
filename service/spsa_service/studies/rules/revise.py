"""Changing the parameters, constraints or outcomes of a study that has begun."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from spsa_service.errors import InvalidError
from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space import Axis
from spsa_service.studies.rules import control
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules.defaults import Defaults, labels_of
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.transaction import Transaction
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.parameter import OF_A_RANGE
from spsa_service.studies.schema.revision import Revision
from spsa_service.studies.schema.spec import Spec

# Their groups and gradients have an entry for each parameter, which the earlier ones would lack.
_FIXED_SIZE = ("fdsa", "sg", "2sg")


def revise(tx: Transaction, request: Revision) -> None:
    """The caller then replays the study."""
    if request.budget is not None:
        control.set_budget(tx, request.budget)
    if request.parameters is None and request.constraints is None and request.outcomes is None:
        return
    old, new = tx.plan, _revised(tx.plan, request)
    if not (changes := tuple(_changes(old, new))):
        return
    estimate = new.space.realize(new.space.project(new.space.coordinates(new.padded(tx.study.estimate()))))

    def is_unsafe(*points: Vector | None) -> bool:
        whole = [new.padded(point) for point in points if point is not None]
        return not all(new.space.allows(point) and new.space.is_safe(point, estimate) for point in whole)

    tx.prefetch(tx.ledger.leases)
    for record in map(tx.record, list(tx.ledger.leases)):
        if is_unsafe(record.planned, record.against):
            tx.write(e.Returned(tx.now, record.number, "withdrawn"))
    for number, group in list(tx.ledger.groups.items()):
        unmeasured = set(range(len(group.design.roles))) - set(group.told.values())
        if any(is_unsafe(*group.design.sides(slot)) for slot in unmeasured):
            tx.write(e.Dropped(tx.now, number, "a revision made one of its points unsafe"))
    tx.write(e.Revised(tx.now, old.definition(), new.definition(), changes, estimate))


def _revised(old: Plan, request: Revision) -> Plan:
    written, starts = old.written_spec(), old.params(old.space.start)
    parameters, given = written["parameters"], {}
    for index, change in enumerate(request.parameters or ()):
        fields = change.model_dump(exclude_unset=True)
        if change.name in given:
            raise InvalidError.at(("parameters", index), f"{change.name} is listed twice")
        given[change.name] = fields
        if (at := old.index.get(change.name)) is not None:
            parameters[at] = _merged(parameters[at], fields, starts[change.name], index)
        elif change.start is None:
            problem = f"{change.name} is a new parameter; give as its start the value that it has had so far"
            raise InvalidError.at(("parameters", index), problem)
        else:
            parameters.append({key: value for key, value in fields.items() if value is not None})
    written |= request.model_dump(include={"constraints", "outcomes"}, exclude_unset=True, exclude_none=True)
    spec = parse(Spec, written)

    labels = labels_of(spec, old.labels)
    axes = [
        _axis(old, spec, index, each.axis(labels.get(each.name, ())), given.get(each.name, {}))
        for index, each in enumerate(spec.parameters)
    ]
    added = (*old.defaults.added, *(axis.start for axis in axes[len(starts) :]))
    defaults = Defaults.revised(old.defaults, spec, axes, added)
    for parameter, start in zip(parameters, defaults.axes[:, 0].tolist(), strict=True):
        if parameter.get("start") is not None:
            texts = labels.get(parameter["name"])
            parameter["start"] = texts[int(start)] if texts else start
    new = Plan(parse(Spec, written), old.salt, defaults)
    if spec.method in _FIXED_SIZE and (new.names, new.space.names) != (old.names, old.space.names):
        raise InvalidError(f"parameters: method {spec.method} cannot add, fix or free one; start a new study")
    return new


def _merged(before: dict[str, Any], change: dict[str, Any], start: float | str, index: int) -> dict[str, Any]:
    for key, default in (("type", "float"), ("log", False)):
        if change.get(key, before.get(key, default)) != before.get(key, default):
            raise InvalidError.at(("parameters", index, key), "cannot change once a study has begun")
    if change.get("choices") and "choices" not in before:  # listed numbers take the place of a range
        before = {key: value for key, value in before.items() if key not in OF_A_RANGE}
    merged = {key: value for key, value in (before | change).items() if value is not None}
    if _has_texts(merged) != _has_texts(before):
        problem = "texts cannot become numbers, or numbers texts, once a study has begun; add a new parameter"
        raise InvalidError.at(("parameters", index, "choices"), problem)
    if change.get("start") is None and isinstance(start, str):
        merged["start"] = start if start in merged["choices"] else merged["choices"][0]
    elif change.get("start") is None:  # it keeps its start, as nearly as it can
        low, high, resolution = (
            merged.get("min", -np.inf),
            merged.get("max", np.inf),
            merged.get("resolution", 0.0),
        )
        axis = Axis(
            merged["name"],
            float(start),
            1.0,
            low,
            high,
            resolution=resolution,
            choices=tuple(merged.get("choices", ())),
        )
        merged["start"] = axis.nearest(axis.start)
    return merged


def _has_texts(parameter: dict[str, Any]) -> bool:
    return isinstance(next(iter(parameter.get("choices", ())), None), str)


def _axis(old: Plan, spec: Spec, index: int, axis: Axis, given: dict[str, Any]) -> Axis:
    """A default that followed from the old bounds stays. A start gives way to a new constraint."""
    if index >= len(old.names):
        return axis
    before = old.space.axes[index]
    was_free = before.low < before.high or before.pinned or bool(before.choices)
    if "step" not in given and was_free:
        axis = replace(axis, step=before.step, largest_step=before.largest_step)
    return replace(
        axis,
        start=axis.start if given else before.start,
        start_is_default=given.get("start") is None and not axis.unordered,
        pinned=was_free and axis.low == axis.high and not axis.choices and spec.method == "auto",
    )


def _changes(old: Plan, new: Plan) -> Iterator[str]:
    old_start, new_start = old.params(old.space.start), new.params(new.space.start)
    for index, parameter in enumerate(new.spec.parameters):
        if index >= len(old.names):
            yield f"{parameter.name}: added, having been {_shown(parameter.start)}"
            continue
        before = old.spec.parameters[index].model_dump() | {"start": old_start[parameter.name]}
        after = parameter.model_dump() | {"start": new_start[parameter.name]}
        changed = [
            _changed_choices(before[key], after[key])
            if key == "choices"
            else f"{key} {_shown(before[key])} → {_shown(after[key])}"
            for key in after
            if after[key] != before[key]
        ]
        if changed:
            yield f"{parameter.name}: {', '.join(changed)}"
    if new.spec.constraints != old.spec.constraints:
        yield f"constraints: {'; '.join(each.linear().label for each in new.spec.constraints) or 'none'}"
    if new.spec.outcomes != old.spec.outcomes:
        yield f"outcomes: {'; '.join(each.label() for each in new.spec.outcomes) or 'none'}"


def _changed_choices(before: Any, after: Any) -> str:
    before, after = before or [], after or []
    lists = {
        "added": [x for x in after if x not in before],
        "withdrew": [x for x in before if x not in after],
    }
    told = [f"{verb} {', '.join(map(_shown, choices))}" for verb, choices in lists.items() if choices]
    return " and ".join(told) or "choices put in another order"


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)
