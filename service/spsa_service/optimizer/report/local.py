"""What a local fit says beyond the estimate. It is worked out once, so that a status costs nothing."""

from dataclasses import replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.model.local import LocalModel
from spsa_service.optimizer.model.local.curvature import Curvature
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.report import support
from spsa_service.optimizer.report.blocks import offsets
from spsa_service.optimizer.report.findings import TOO_FEW, UNSURE, Findings
from spsa_service.optimizer.report.intervals import Optimum, expected, improvement
from spsa_service.optimizer.space import Space

_TRAVELLING = "The estimate is still travelling, so the optimum lies beyond what has been measured."
_TOO_WIDE = f"With over {c.FULL_FRAME_UP_TO} parameters, the readings kept cannot show every direction."


def findings_of(
    model: LocalModel,
    rows: Rows,
    space: Space,
    z: Vector,
    curvature: Curvature,
    *,
    step_gain: float = 0.0,
    held_back: bool = False,
    held: str | None = None,
) -> Findings:
    """The last step predicted `step_gain`, and was `held_back` if the trust region cut it short.

    `held` says what keeps the estimate from the optimum, if anything but a bound does.
    """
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

    shown = space.rounded(z)
    gain = improvement(model, rows, shown)
    certain = gain is not None and gain.low is not None and gain.low > 0
    faint = np.abs(curvature.rise).mean() + step_gain < c.CLEAR * model.noise
    found = replace(
        found,
        improvement=gain,
        blocks=offsets(model),
        expected=(here := None if rows.are_matches else expected(model, shown, stepped=True)),
        notices=() if rows.are_matches else support.reasons(here, gain),
        differences=_look_like_differences(rows),
        no_intervals=_TOO_WIDE,
        drowned=bool(faint and not certain and found.noise),
        drifting=bool(
            found.noise
            and len(model.rows) > 2 * c.RECENT
            and not held_back
            and np.ptp(model.baseline[len(model.rows) // 2 :]) > c.DRIFTING * noise
        ),
    )
    if not model.frame.is_full:
        return found

    optimum = Optimum.near(model, space, z, curvature)
    travelling = held_back and step_gain > c.SETTLED * model.noise
    flat = not np.isfinite(optimum.margins).any()
    reason = held or (_TRAVELLING if travelling else UNSURE if flat else None)
    if len(model.rows) < 2 * space.freedom + c.FEWEST_TO_REPORT:
        reason = TOO_FEW
    negligible = max(
        c.SETTLED * model.noise / (len(rows) if rows.are_matches else 1) ** 0.5,
        1e-6 * (gain.value / model.warp.unit if gain else 0),
    )
    effect = (np.abs(model.gradient(z)) + np.abs(hessian.diagonal()) / 2) * (np.ptp(rows.z, axis=0) > 0)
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
    settings = [z.tobytes() for z in rows.z]
    distinct = set(zip(settings, rows.value.tolist(), rows.match.tolist(), strict=True))
    return len(rows) > len(distinct) == len(set(settings)) and not rows.spread.any()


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
