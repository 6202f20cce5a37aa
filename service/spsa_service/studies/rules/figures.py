"""What the model expects of a setting and recommends for a context, in the user's units and direction."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray

from spsa_service.optimizer.protocol import Interval, Matrix, Recommendation, Vector
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema import replies as d


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def figure(found: Interval | None, sign: float = 1.0) -> d.Figure | None:
    if found is None or finite(found.value) is None:
        return None
    found = found.times(sign)
    return {"value": finite(found.value), "low": finite(found.low), "high": finite(found.high)}


def recommendation(plan: Plan, found: Recommendation) -> d.RecommendationDocument:
    outcomes = zip(plan.spec.outcomes, chain(found.outcomes, repeat(None)), strict=False)
    return {
        "estimate": plan.params(plan.space.realize(found.z)),
        "expected": figure(found.expected, plan.sign),
        "outcomes": {outcome.name: figure(each) for outcome, each in outcomes},
    }


def recommended(study: Study, context: Mapping[str, float]) -> Recommendation:
    method, state = study.conditional(study.shown)
    return method.recommend(state, context)


def setting_for(study: Study, context: Mapping[str, float]) -> Vector:
    """The recommended setting. In the usual context, or with none, that is the estimate."""
    if not context or context == study.plan.method.report(study.shown).context:
        return study.estimate()
    return study.plan.space.realize(recommended(study, context).z)


def expected_at(study: Study, points: Matrix, contexts: Sequence[Mapping[str, float]] = ()) -> Matrix:
    """(n, 3): the mean reading at each point with its interval, or NaN. A context left out is as usual."""
    plan, found = study.plan, np.full((len(points), 3), np.nan)
    if not len(points) or (surface := study.surface()) is None:
        return found
    space, estimate = plan.space, study.estimate()
    fixed = np.setdiff1d(np.arange(len(plan.names)), space.free)
    # No trial breaks a constraint, so the data say nothing of such a setting.
    known = (points[:, fixed] == estimate[fixed]).all(axis=1) & keep_constraints(plan, points)
    rows: dict[tuple[tuple[str, float], ...], list[int]] = {}
    for at in np.flatnonzero(known).tolist():
        given = contexts[at] if contexts else {}
        rows.setdefault(tuple((name, given[name]) for name in plan.context if name in given), []).append(at)
    for context, among in rows.items():
        if context:
            method, state = study.conditional(study.shown)
            under = method.surface_under(state, dict(context))
        else:
            under = surface
        if under is not None:
            found[among] = under.predict(space.coordinates(points[among]))
    return found if plan.sign > 0 else -found[:, [0, 2, 1]]


def keep_constraints(plan: Plan, points: Matrix) -> NDArray[np.bool_]:
    kept = np.ones(len(points), dtype=bool)
    for constraint in plan.space.constraints:
        terms = points[:, [plan.index[name] for name in constraint.terms]] * list(constraint.terms.values())
        total, slack = terms.sum(axis=1), 1e-6 * np.abs(terms).sum(axis=1)
        kept &= (total >= constraint.low - slack) & (total <= constraint.high + slack)
    return kept


def between_blocks(found: d.Findings) -> float:
    """The typical offset of one of the study's own blocks. 0 where they do not differ."""
    offsets = [each["offset"] for each in found.get("blocks", ()) if not each["earlier"]]
    values = [each["value"] or 0.0 for each in offsets if each]
    return math.hypot(*values) / math.sqrt(len(values) - 1) if len(values) > 1 else 0.0
