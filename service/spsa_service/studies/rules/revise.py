"""Changing the parameters, constraints, outcomes, goals or contexts of a study that has begun."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space import Axis, Space
from spsa_service.studies.rules import control
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules.defaults import Defaults, labels_of
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.transaction import Transaction
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.parameter import OF_A_RANGE
from spsa_service.studies.schema.revision import ObjectiveChange, Revision
from spsa_service.studies.schema.spec import Spec

# Their groups and gradients have an entry for each parameter, which the earlier ones would lack.
_FIXED_SIZE = ("fdsa", "sg", "2sg")
_OF_WHAT_IS_ALLOWED = {"min", "max", "choices", "resolution"}
_SLIGHT = 1e-6  # of a step, or of a limit: a change that is no reason to restart the search


def revise(tx: Transaction, request: Revision) -> None:
    """The caller then replays the study."""
    if request.budget is not None:
        control.set_budget(tx, request.budget)
    if all(value is None for key, value in request if key != "budget"):
        return
    old, new = tx.plan, _revised(tx.plan, request)
    if not (changes := tuple(_changes(old, new))):
        return
    if len({*tx.ledger.covariates, *new.context}) > limits.COVARIATES:
        raise LimitError(f"context: a study can have {limits.COVARIATES} covariates and contexts in all")
    if (effect := _effect(old, new)) != "none":
        _withdraw(tx, new)
    estimate = new.nearest(tx.study.estimate())
    tx.write(e.Revised(tx.now, old.definition(), new.definition(), changes, estimate, effect))


def _withdraw(tx: Transaction, new: Plan) -> None:
    estimate = new.nearest(tx.study.estimate())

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
        elif new.sign != tx.plan.sign:
            tx.write(e.Dropped(tx.now, number, "a revision reversed the direction"))


def _effect(old: Plan, new: Plan) -> e.Effect:
    if old.sign != new.sign or old.names != new.names or old.space.names != new.space.names:
        return "restart"
    if set(old.context) != set(new.context) or not _is_near(old.spec.target, new.spec.target):
        return "restart"
    before, after = new.renamed(_wanted(old)), _wanted(new)
    in_order = [[axis.choices for axis in plan.space.axes] for plan in (old, new)]
    if (old.definition_key, in_order[0], [*before.items()], old.spec.target) == (
        new.definition_key,
        in_order[1],
        [*after.items()],
        new.spec.target,
    ):
        return "none"
    wishes = [{name: wish for name, wish in each.items() if wish != (None,) * 3} for each in (before, after)]
    constraints = [[(c.terms, c.low, c.high) for c in plan.space.constraints] for plan in (old, new)]
    axes = [
        [
            astuple(replace(a, start_is_default=False, choices=tuple(sorted(a.choices))))
            for a in plan.space.axes
        ]
        for plan in (old, new)
    ]
    steps = [old.step_at(index, axis.start) for index, axis in enumerate(old.space.axes)]
    is_slight = (
        _is_near(wishes[0], wishes[1])
        and _is_near(constraints[0], constraints[1])
        and all(map(_is_near, *axes, steps))
        and not new.is_elsewhere(old.space.start)
    )
    return "replay" if is_slight else "restart"


def _wanted(plan: Plan) -> dict[str, tuple[Any, ...]]:
    """The limits and the aim of each outcome."""
    return {
        each.name: (each.min, each.max, (aim := each.outcome().aim) and astuple(aim))
        for each in plan.spec.outcomes
    }


def _is_near(one: Any, other: Any, scale: float | None = None) -> bool:
    """Whether two nests of values differ only slightly in their numbers, by `scale` or else by their size."""
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_is_near(one[key], other[key], scale) for key in one)
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(_is_near(a, b, scale) for a, b in zip(one, other, strict=True))
    if isinstance(one, float) and isinstance(other, float) and np.isfinite([one, other]).all():
        return abs(one - other) <= _SLIGHT * (abs(one) if scale is None else scale)
    return bool(one == other)


def _revised(old: Plan, request: Revision) -> Plan:
    written = _with_new_goals(old.written_spec(), request)
    wanted = dict(zip(old.names, old.space.start.tolist(), strict=True)) | old.defaults.starts
    returning = _returning_starts(old, request)
    starts = old.params(np.array([returning.get(axis.name, axis.start) for axis in old.space.axes]))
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
    for name in returning.keys() - given.keys():
        at, given[name] = old.index[name], {}
        parameters[at] = _merged(parameters[at], {}, starts[name], at)
    spec = parse(Spec, written)

    labels = labels_of(spec, old.labels)
    axes = [
        _axis(old, spec, index, each.axis(labels.get(each.name, ())), given.get(each.name))
        for index, each in enumerate(spec.parameters)
    ]
    for axis in axes:
        # A fixed parameter can have no other start than its value, so giving that says nothing new.
        is_fixed = len(axis.choices) == 1 if axis.choices else axis.low == axis.high
        if given.get(axis.name, {}).get("start") is not None and not is_fixed:
            wanted.pop(axis.name, None)
    if returning:
        with suppress(InvalidError):  # a start returns only as far as the other starts leave it room
            alone = [replace(a, start_is_default=a.start_is_default and a.name in returning) for a in axes]
            axes = list(Space(alone, [each.linear() for each in spec.constraints]).axes)
    defaults = Defaults.revised(old.defaults, spec, axes, wanted, _former_outcomes(old, spec))
    for parameter, start in zip(parameters, defaults.axes[:, 0].tolist(), strict=True):
        if parameter.get("start") is not None:
            texts = labels.get(parameter["name"])
            parameter["start"] = texts[int(start)] if texts else start
    new = Plan(parse(Spec, written), old.salt, defaults)
    if spec.method in _FIXED_SIZE and (new.names, new.space.names) != (old.names, old.space.names):
        raise InvalidError(f"parameters: method {spec.method} cannot add, fix or free one; start a new study")
    return new


def _with_new_goals(written: dict[str, Any], request: Revision) -> dict[str, Any]:
    """A spec with all that a revision changes but its parameters."""
    written |= request.model_dump(
        exclude={"budget", "parameters", "objective"}, exclude_unset=True, exclude_none=True
    )
    if request.objective is not None:
        written["objective"] = _objective(written.get("objective") or {}, request.objective)
    return written


def _objective(before: dict[str, Any], change: ObjectiveChange) -> dict[str, Any]:
    """A new name comes with its own unit, but must not silently change what the study looks for."""
    kept = {"target": before.get("target")} if change.name else before
    merged = {key: x for key, x in (kept | change.model_dump(exclude_unset=True)).items() if x is not None}
    return {"name": before.get("name", "value")} | merged


def _returning_starts(old: Plan, request: Revision) -> dict[str, float]:
    """Those that an earlier revision excluded, if this one changes what is allowed."""
    changes = request.parameters or ()
    if request.constraints is None and not any(
        each.model_fields_set & _OF_WHAT_IS_ALLOWED for each in changes
    ):
        return {}
    offered = {each.name: each.texts for each in changes}
    return {
        name: start
        for name, start in old.defaults.starts.items()
        if name not in old.labels or old.labels[name][int(start)] in offered.get(name, ())
    }


def _former_outcomes(old: Plan, spec: Spec) -> dict[str, str | None]:
    """An outcome is renamed if a new one takes its place in the list, with the same unit, limits and aim."""
    before, after = ({each.name for each in outcomes} for outcomes in (old.spec.outcomes, spec.outcomes))
    gone: dict[str, str | None] = {each.name: None for each in old.spec.outcomes if each.name not in after}
    for was, now in zip(old.spec.outcomes, spec.outcomes, strict=False):
        is_new = now.name not in before and old.defaults.former_outcomes.get(now.name, was.name) == was.name
        alike = [each.model_dump(exclude={"name", "weight"}) for each in (was, now)]
        if was.name in gone and is_new and alike[0] == alike[1]:
            gone[was.name] = now.name
    former = {name: now and (gone.get(now) or now) for name, now in old.defaults.former_outcomes.items()}
    return {name: now for name, now in (former | gone).items() if name not in after}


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


def _axis(old: Plan, spec: Spec, index: int, axis: Axis, given: dict[str, Any] | None) -> Axis:
    """A default that followed from the old bounds stays. A start gives way to a new constraint."""
    if index >= len(old.names):
        return axis
    before, is_listed, given = old.space.axes[index], given is not None, given or {}
    was_free = before.low < before.high or before.pinned or bool(before.choices)
    if "step" not in given and was_free:
        axis = replace(axis, step=before.step, largest_step=before.largest_step)
    return replace(
        axis,
        start=axis.start if is_listed else before.start,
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
    if new.is_elsewhere(new.padded(old.space.start)):
        yield "measurements at other values of the fixed parameters are set aside"
    if new.spec.constraints != old.spec.constraints:
        yield f"constraints: {'; '.join(each.linear().label for each in new.spec.constraints) or 'none'}"
    yield from _changed_goals(old, new)


def _changed_goals(old: Plan, new: Plan) -> Iterator[str]:
    if new.spec.outcomes != old.spec.outcomes:
        yield f"outcomes: {'; '.join(each.label() for each in new.spec.outcomes) or 'none'}"
    for each in old.spec.outcomes:
        if now := new.defaults.former_outcomes.get(each.name):
            yield f"{each.name}: renamed to {now}, with its readings"
    if new.spec.direction != old.spec.direction:
        yield f"direction: {old.spec.direction} → {new.spec.direction}"
    titles = [plan.spec.objective.title() if plan.spec.objective else "value" for plan in (old, new)]
    if titles[0] != titles[1]:
        yield f"objective: {titles[1]}"
    if new.spec.target != old.spec.target:
        yield f"target: {_shown(old.spec.target)} → {_shown(new.spec.target)}"
    if new.spec.context != old.spec.context:
        yield f"context: {'; '.join(each.title() for each in new.spec.context) or 'none'}"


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
