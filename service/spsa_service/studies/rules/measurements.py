"""Checks what was observed against the study, and turns it into the log's form."""

from collections.abc import Mapping

import numpy as np

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError, Location
from spsa_service.optimizer.protocol import Vector
from spsa_service.studies.rules.events import Measurement
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema.requests import Observed

_FARTHEST_STEPS = 1e15
_SHOWN_NAMES = 12

Sides = tuple[Vector, Vector | None]  # a trial's point, and in a match what it is compared with


def measurement(
    study: Study, observed: Observed, planned: Sides, where: Location, before: Measurement | None = None
) -> Measurement:
    """`observed` at a trial's `planned` points. What it leaves out is taken from `before`."""
    plan, before = study.plan, before or Measurement()
    _refuse_foreign_fields(plan, observed, where)
    values = tuple(observed.values or ()) if observed.value is None else (observed.value,)
    gradient = before.gradient if observed.gradient is None else _gradient(plan, observed.gradient, where)
    if plan.method.needs_gradient and gradient is None:
        raise InvalidError.at(where, f"method {plan.spec.method} needs a gradient with each result")
    covariates = before.covariates | (observed.covariates or {})
    if covariates and len({*study.ledger.covariates, *plan.context, *covariates}) > limits.COVARIATES:
        raise LimitError.at(
            (*where, "covariates"), f"the limit is {limits.COVARIATES} different names in a study"
        )
    return Measurement(
        values=values or before.values,
        gradient=gradient,
        point=_really_set(plan, observed.params, planned[0], before.point, (*where, "params")),
        covariates=covariates,
        measured_at=observed.measured_at.timestamp() if observed.measured_at else before.measured_at,
        against=_really_set(plan, observed.against, planned[1], before.against, (*where, "against")),
        standard_error=before.standard_error if observed.standard_error is None else observed.standard_error,
        outcomes=before.outcomes | plan.renamed(observed.outcomes or {}),
        block=observed.block or before.block,
    )


def _refuse_foreign_fields(plan: Plan, observed: Observed, where: Location) -> None:
    spec = plan.spec
    if observed.against is not None and not spec.comparison:
        raise InvalidError.at((*where, "against"), "applies only to a comparison study")
    if observed.standard_error is not None and spec.method != "auto":
        problem = f"method {spec.method} cannot weigh a reading by it; leave it out, or use method auto"
        raise InvalidError.at((*where, "standard_error"), problem)
    # A trial that was lent before a revision is reported with the outcomes of its time.
    known = {*(each.name for each in spec.outcomes), *plan.defaults.former_outcomes}
    for name in (observed.outcomes or {}).keys() - known:
        raise InvalidError.at(
            (*where, "outcomes", name), "the study has no such outcome; revise it to add one"
        )


def _really_set(
    plan: Plan,
    given: Mapping[str, float | str] | None,
    planned: Vector | None,
    before: Vector | None,
    where: Location,
) -> Vector | None:
    """None if it is as planned."""
    point = before if given is None else setting(plan, given, planned if before is None else before, where)
    return None if point is None or planned is None or np.array_equal(point, planned) else point


def same(one: Measurement, other: Measurement) -> bool:
    arrays = ((one.gradient, other.gradient), (one.point, other.point), (one.against, other.against))
    plain = ("values", "covariates", "standard_error", "outcomes", "block")
    return all(getattr(one, name) == getattr(other, name) for name in plain) and all(
        a is b or (a is not None and b is not None and np.array_equal(a, b)) for a, b in arrays
    )


def setting(plan: Plan, params: Mapping[str, float | str], base: Vector | None, where: Location) -> Vector:
    """`params` as a point. It may be infeasible: what was really measured is kept as it was."""
    point = _by_name(plan, params, base, plan.space.start, where)
    for name in params:
        if (value := point[plan.index[name]]) <= 0 and plan.spec.parameters[plan.index[name]].log:
            raise InvalidError.at((*where, name), f"{value:g} must be above 0 for a log parameter")
    with np.errstate(over="ignore"):
        far = np.abs(plan.space.coordinates(point)) > _FARTHEST_STEPS
    if base is not None:
        far &= (point != base)[plan.space.free]
    if far.any():
        name = plan.space.names[int(far.argmax())]
        raise InvalidError.at((*where, name), f"is over {_FARTHEST_STEPS:g} steps from the start; check it")
    return point


def _gradient(plan: Plan, given: list[float] | dict[str, float], where: Location) -> Vector:
    where, size = (*where, "gradient"), len(plan.names)
    if not plan.method.needs_gradient:
        raise InvalidError.at(where, f"method {plan.spec.method} takes a value; sg and 2sg take gradients")
    if isinstance(given, dict):
        return _by_name(plan, given, None, np.zeros(size), where)
    if len(given) != size:
        raise InvalidError.at(where, f"has {len(given)} numbers, but the study has {size} parameters")
    return np.array(given, dtype=float)


def _by_name(
    plan: Plan, given: Mapping[str, float | str], base: Vector | None, fixed: Vector, where: Location
) -> Vector:
    """`given` laid over `base`. With no base, only the fixed parameters may be left out."""
    if unknown := [name for name in given if name not in plan.index]:
        raise InvalidError.at(where, f"no parameter is named {unknown[0]}; the study has {_some(plan.names)}")
    if base is None and (missing := [name for name in plan.required if name not in given]):
        raise InvalidError.at(where, f"{missing[0]} is missing; give every parameter")
    vector = (fixed if base is None else base).copy()
    for name, value in given.items():
        try:
            vector[plan.index[name]] = plan.number_for(name, value)
        except ValueError as error:
            raise InvalidError.at((*where, name), str(error)) from None
    return vector


def _some(names: list[str]) -> str:
    more = len(names) - _SHOWN_NAMES
    return ", ".join(names[:_SHOWN_NAMES]) + f" and {more} more" * (more > 0)
