"""What a fit says beyond the estimate. It is worked out once, so that a status request costs nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer.auto import constants as c
from spsa_service.optimizer.auto.data import Rows
from spsa_service.optimizer.auto.intervals import Optimum, expected, improvement
from spsa_service.optimizer.auto.model import LocalModel
from spsa_service.optimizer.auto.model.repeats import copies
from spsa_service.optimizer.auto.probes import Curvature
from spsa_service.optimizer.auto.trust_region import Step
from spsa_service.optimizer.protocol import Interval, Matrix, Notice, Outcome, OutcomeReport, Report, Vector
from spsa_service.optimizer.space import Space

TOO_FEW = "There are too few measurements so far."
FENCED = "The estimate is held back by points that fail, and nothing is known of the loss beyond them."
LIMITED = "A limit on an outcome holds the estimate back, so it does not lie at the optimum."
FLAT = "Every reading has been the same."
_TRAVELLING = "The estimate is still travelling, so the optimum lies beyond what has been measured."
_NO_RISE = "The measurements do not yet show the loss rising on both sides of the estimate."
_TOO_WIDE = f"With over {c.FULL_FRAME_UP_TO} parameters, the readings kept cannot show every direction."
_MOST_NAMED = 6


@dataclass(frozen=True)
class Findings:
    noise: float | None = None
    margins: Vector | None = None
    no_intervals: str | None = TOO_FEW
    improvement: Interval | None = None
    importance: Vector | None = None
    interactions: tuple[tuple[int, int, float], ...] = ()
    hessian: Matrix | None = None
    pressed: tuple[int, ...] = ()  # parameters that a bound holds back
    flat: bool = False
    drowned: bool = False
    settled: bool = False
    drifting: bool = False
    differences: bool = False  # the readings look like told differences
    expected: Interval | None = None
    outcomes: tuple[OutcomeReport, ...] = ()


def findings_of(
    model: LocalModel,
    rows: Rows,
    space: Space,
    z: Vector,
    step: Step,
    curvature: Curvature,
    *,
    held: str | None,
) -> Findings:
    """`held` says what keeps the estimate from the optimum, if anything but a bound does."""
    level = float(model.mean(z[None])[0])
    # From the warped scale to the readings' own, near the estimate.
    unit = model.warp.unit / float(model.warp.slope(model.warp.value(np.array([level])))[0])
    noise = model.scatter * (np.sqrt(2) if rows.are_matches else 1)
    found = Findings(noise=0.0 if noise < c.SETTLED and _repeats_agree(rows) else float(noise * unit))
    if model.frame.is_full:
        hessian = model.hessian(z, np.eye(space.size))
        with np.errstate(over="ignore", invalid="ignore"):
            found = replace(found, hessian=np.nan_to_num(hessian * unit))
    if len(model.rows) < c.FEWEST_TO_REPORT:
        return found

    shown = space.coordinates(space.realize(z))
    gain = improvement(model, rows, shown)
    certain = gain is not None and gain.low is not None and gain.low > 0
    faint = np.abs(curvature.rise).mean() + step.gain < c.CLEAR * model.noise
    found = replace(
        found,
        improvement=gain,
        expected=None if rows.are_matches else expected(model, shown),
        differences=_look_like_differences(rows),
        no_intervals=_TOO_WIDE,
        drowned=bool(faint and not certain and found.noise),
        drifting=bool(
            found.noise
            and len(model.rows) > 2 * c.RECENT
            and not step.held_back
            and np.ptp(model.baseline[len(model.rows) // 2 :]) > c.DRIFTING * noise
        ),
    )
    if not model.frame.is_full:
        return found

    optimum = Optimum.near(model, space, z, curvature)
    travelling = step.held_back and step.gain > c.SETTLED * model.noise
    flat = not np.isfinite(optimum.margins).any()
    reason = held or (_TRAVELLING if travelling else _NO_RISE if flat else None)
    if len(model.rows) < 2 * space.freedom + c.FEWEST_TO_REPORT:
        reason = TOO_FEW
    negligible = max(
        c.SETTLED * model.noise / (len(rows) if rows.are_matches else 1) ** 0.5,
        1e-6 * (gain.value / model.warp.unit if gain else 0),
    )
    effect = np.abs(model.gradient(z)) + np.abs(hessian.diagonal()) / 2
    return replace(
        found,
        margins=None if reason else optimum.margins,
        no_intervals=reason,
        importance=effect / effect.sum() if optimum.visible and effect.any() and not found.drowned else None,
        interactions=_interactions(model, z, hessian),
        pressed=optimum.pressed,
        settled=reason is None and not found.drowned and optimum.loss_left < negligible,
    )


def _look_like_differences(rows: Rows) -> bool:
    """Whether the latest pairs sum to one number wherever they lie, as the two sides of a match do."""
    latest = rows[rows.planned][-4 * c.RECENT :]
    groups, sizes = np.unique(latest.group, return_counts=True)
    latest = latest[np.isin(latest.group, groups[sizes == 4][-c.PAIRED_GROUPS :])]
    if rows.are_matches or len(latest) < 4 * c.PAIRED_GROUPS or not np.ptp(latest.value) > 0:
        return False
    same_sums = np.ptp(latest.group_means(latest.value)) < 1e-9 * np.ptp(latest.value)
    return bool(same_sums and np.ptp(latest.group_means(latest.z), axis=0).max() > 1e-3)


def _repeats_agree(rows: Rows) -> bool:
    """Whether some setting was read twice, and none ever read differently."""
    distinct = rows[~copies(rows)]
    return len(rows) > len(distinct) == len(set(map(np.ndarray.tobytes, rows.z))) and not rows.spread.any()


def _interactions(model: LocalModel, z: Vector, hessian: Matrix) -> tuple[tuple[int, int, float], ...]:
    own = np.sqrt(np.abs(hessian.diagonal())) + np.finfo(float).tiny ** 0.25
    i, j = np.triu_indices(len(z), 1)
    strength = np.clip(hessian[i, j] / own[i] / own[j], -1, 1)
    strongest = np.argsort(-np.abs(strength), kind="stable")[: 2 * c.MOST_INTERACTIONS]
    strongest = strongest[np.abs(strength[strongest]) > c.LEAST_INTERACTION]
    if not len(strongest):
        return ()
    first, second = (np.diag(model.frame.sizes)[index[strongest]] for index in (i, j))
    corners = np.vstack([first + second, -first - second, first - second, second - first])
    mixed, deviation = model.predict(
        z + corners, np.hstack([sign * np.eye(len(strongest)) for sign in (1, 1, -1, -1)])
    )
    clear = strongest[mixed * np.sign(strength[strongest]) > c.CLEAR_AMONG_MANY * deviation][
        : c.MOST_INTERACTIONS
    ]
    return tuple((int(i[k]), int(j[k]), float(strength[k])) for k in clear)


def report(findings: Findings, rows: Rows, names: Sequence[str], outcomes: Sequence[Outcome] = ()) -> Report:
    return Report(
        noise=findings.noise,
        improvement=findings.improvement,
        no_intervals=findings.no_intervals,
        importance=findings.importance,
        interactions=findings.interactions,
        warnings=(*_limit_notices(findings, outcomes), *_notices(findings, rows, names)),
        expected=findings.expected,
        outcomes=findings.outcomes,
    )


def _limit_notices(findings: Findings, outcomes: Sequence[Outcome]) -> Iterator[Notice]:
    broken, unknown = [], []
    for outcome, found in zip(outcomes, findings.outcomes, strict=False):
        if found.expected is None:
            unknown += [outcome.name] * outcome.is_limited
        elif not outcome.low <= found.expected.value <= outcome.high:
            broken.append(outcome.name)
    if broken:
        yield Notice(
            "limits_not_met",
            f"No setting found so far seems to meet the limit on {', '.join(broken)}. The estimate is the "
            "nearest to it, so do not rely on it. If this lasts, loosen the limit or widen the bounds.",
        )
    if unknown:
        yield Notice(
            "limits_unknown",
            f"Too few readings of {', '.join(unknown)} to tell whether the estimate meets the limit.",
        )


def _notices(findings: Findings, rows: Rows, names: Sequence[str]) -> Iterator[Notice]:
    if findings.flat:
        yield Notice(
            "flat",
            "Every reading has been the same. Check that the parameters are applied and that the right "
            "number is read, or give them larger steps.",
        )
    if findings.differences:
        yield Notice(
            "looks_like_differences",
            "The readings of each pair sum to the same number, as the two sides of a match do. Such readings "
            'say nothing of the level, and mislead this study. Make a new one with "comparison": true.',
        )
    if findings.drowned:
        yield Notice(
            "noise_dominates",
            "Noise drowns the effect of the parameters, and no improvement is certain yet. "
            "Repeat each measurement, raise the budget, or check that each `step` is a noticeable change.",
        )
    if findings.pressed:
        pressed = [names[i] for i in sorted(findings.pressed)]
        more = f" and {len(pressed) - _MOST_NAMED} more" if len(pressed) > _MOST_NAMED else ""
        yield Notice(
            "at_bound",
            f"Pressed against a bound: {', '.join(pressed[:_MOST_NAMED])}{more}. "
            "The result would be better beyond it; widen the bound if that is safe.",
        )
    if len(rows) and (lost := rows.lost[-4 * c.RECENT :].mean()) >= c.LOST_WORTH_A_WARNING:
        yield Notice(
            "points_lost",
            f"{lost:.0%} of the latest points kept failing or were told a penalty value. "
            "They are left out of the fit, and the search keeps away where they cluster. "
            "Bounds would spare you these trials.",
        )
    if findings.drifting:
        yield Notice(
            "drift",
            "Readings drift or jump by much more than their noise. The estimate allows for that, "
            "but raw readings from different times cannot be compared.",
        )
    if findings.settled:
        yield Notice(
            "settled",
            "The estimate has settled: what is left to gain nearby is too small for one measurement to show.",
        )
