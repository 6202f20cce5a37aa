"""The next frame: as wide as the model can use and the user can afford, and turned toward H^(−1/2)."""

from dataclasses import replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.local import LocalModel
from spsa_service.optimizer.model.local.curvature import Curvature
from spsa_service.optimizer.model.matern import matern
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space

_FACTORS = np.geomspace(0.25, 4, 17)


def usual_size(z: Vector) -> Vector:
    """The limit on each parameter's root mean square perturbation. It grows with the distance travelled."""
    return np.asarray(np.maximum(c.USUAL_SIZE, np.abs(z) / c.WIDEST))


def limited(frame: Frame, space: Space, z: Vector, usual: Vector | None = None) -> Frame:
    """With sizes that bounds, safety limits, whole numbers and the digits of a double allow."""
    room = np.minimum(space.high - z, z - space.low)
    most = np.minimum(
        usual_size(z) if usual is None else usual, np.maximum(room / c.ROOM_PER_SIZE, c.BESIDE_A_BOUND)
    )
    span = np.minimum(space.high - space.low, space.period / 2)
    most = np.minimum(most, np.minimum(span / 2 / c.WIDEST, space.reach(z)))
    rounding = np.spacing(np.abs(space.point(z)[space.free])) / space.scale(z)
    finest = 1e-9 * np.maximum(1, np.abs(z)) + 1e3 * rounding
    least = np.maximum(c.INTEGER_SIZE * space.unit(z), np.minimum(finest, most))
    return replace(frame, sizes=np.maximum(np.minimum(frame.sizes, most), least))


def affordable_rise(model: LocalModel, z: Vector, groups: int) -> float:
    """A share of the improvement. Wide probes buy precision only on a quadratic, and ever less of it."""
    if not model.sees(np.zeros_like(z)):
        return np.inf
    share = c.RISE_PER_GAIN * model.quadratic_share / (1 + groups / (c.NARROWING * len(z))) ** 2
    start, here = model.warp.undone(model.mean(np.array([np.zeros_like(z), z])))
    return float(model.warp.of_standard(share * (start - here)))


def size_factor(model: LocalModel, curvature: Curvature, affordable: float, pace: float) -> float:
    """By which the probes would best change. `affordable` is a rise, and `pace` the travel per update."""
    rise = curvature.stiffness.mean()
    # Under a shared seed a rough simulator seems free of noise, and probes would narrow to its least ripple.
    at_center = np.sqrt(model.noise_variance(np.zeros(1))[0] + model.hyper["group"])
    audible = min(np.sqrt(at_center / rise), 1)
    useful = max(_least_slope_error(model), audible, c.SIZE_PER_TRAVEL * pace)
    return float(min(useful, np.sqrt(max(c.RISE_PER_NOISE * model.scatter, affordable) / rise)))


def _least_slope_error(model: LocalModel) -> float:
    """A wider pair divides the noise by more, but takes more of the process for slope."""
    hyper = model.hyper
    reach2 = (_FACTORS / hyper["length"]) ** 2 * np.exp(2 * hyper.log_relevance).mean()
    # The variance of (f(s) − f(−s)) / 2 − s·f′(0) under the process.
    misfit = (1 - matern(4 * reach2)[0]) / 2 + 4 * reach2 * matern(reach2)[1] + 5 / 3 * reach2
    error = model.noise_variance(_FACTORS) / 2 + c.MISFIT_LEFT * hyper["process"] * np.maximum(misfit, 0)
    return float(_FACTORS[np.argmin(error / _FACTORS**2)])


def reshaped(frame: Frame, model: LocalModel, curvature: Curvature, factor: float, evidence: float) -> Frame:
    """Part of the way to probes `factor` times as long that raise the loss alike in every direction."""
    factor = np.clip(factor ** min(evidence / 2, 1), c.SHRINKING**evidence, c.GROWTH**evidence)
    if not frame.is_full:
        return frame.scaled(factor)
    logs = np.log(curvature.stiffness + c.INAUDIBLE * model.noise)
    stretch = np.exp(-c.SHAPING * evidence * np.clip(logs - logs.mean(), -c.UNEVENNESS, c.UNEVENNESS))
    return stretched(frame, model.frame.local(curvature.directions), stretch).scaled(factor)


def too_wide(model: LocalModel, space: Space, z: Vector, sizes: Vector) -> Mask:
    """The parameters whose probes a bound cuts short on one side, and that read worse on the other.

    Such a pair is not mirrored, so it takes the loss's shape for slope, and the optimum lies well within it.
    """
    above, below = space.high - z, z - space.low
    cut = np.flatnonzero(
        (np.minimum(above, below) < sizes) & (sizes > c.NARROWEST_BESIDE_A_BOUND) & ~space.coupled
    )
    wide = np.zeros(len(z), dtype=bool)
    if len(cut) and model.frame.is_full:
        inward = np.diag(np.where(above < below, -sizes, sizes))[cut]
        rise, deviation = model.compare(z + c.WIDEST * inward, z[None])
        wide[cut] = rise > c.INAUDIBLE * np.maximum(deviation, model.noise)
    return wide


def stretched(frame: Frame, directions: Matrix, stretch: Vector) -> Frame:
    """Along orthonormal rows in the frame's own coordinates."""
    return Frame.spanning(
        frame.offsets(np.eye(len(frame.sizes)) + (directions.T * (stretch - 1)) @ directions)
    )


def widest_sizes(
    before: Frame, model: LocalModel, space: Space, z: Vector, improvement: float
) -> tuple[Vector, Mask]:
    """The limit on each size, and the parameters whose probes should grow to it at once.

    A start of 1e-12 gives a step of 1e-13. If that provably does nothing, probes grow toward a whole unit.
    """
    usual, idle, leap = usual_size(z), np.zeros(len(z), dtype=bool), c.NEGLIGIBLE**-0.5
    guessed = space.largest_step > leap * usual
    if before.is_full and guessed.any():
        effect = np.abs(model.compare(z + np.diag(before.sizes)[guessed], z[None])[0])
        # The unit dwindles as the other parameters settle, and narrow probes do little in any parameter.
        scale = np.where(2 * before.sizes > usual, max(improvement / model.warp.unit, 1), 1)[guessed]
        idle[guessed] = effect + model.noise / np.sqrt(len(model.rows)) < c.NEGLIGIBLE * scale
    widest = np.where(guessed & (idle | (before.sizes > 2 * usual)), space.largest_step, usual)
    return np.where(idle, np.minimum(leap * before.sizes, widest), widest), idle


def frame_of(rows: Rows, fallback: Frame) -> Frame:
    """The frame in which the latest groups were laid out, as far as their points show it."""
    size = len(fallback.sizes)
    latest = rows[rows.planned][-max(c.RECENT, 8 * size) :]
    offsets = (latest.z - latest.group_means(latest.z)) / np.sqrt(max(len(latest), 1))
    sizes = np.linalg.norm(offsets, axis=0)
    sizes = np.where(sizes > 0, sizes, fallback.sizes)
    if not fallback.is_full:
        return Frame(sizes)
    unseen = np.diag(sizes) * np.exp(-len(latest) / (2 * size))
    return replace(Frame.spanning(np.vstack([offsets, unseen])), sizes=sizes)
