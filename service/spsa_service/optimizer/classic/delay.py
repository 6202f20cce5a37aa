"""Late gradients, carried from where their group was opened to the present iterate.

With τ updates in flight, each would repeat what the others already do. A quadratic q is fitted to the latest
readings, and a gradient from θ′ is used as

    ∇q(θ) + (ĝ − Δ⁻¹Δᵀ∇q(θ′)) + u (θ − θ′)

That is the quadratic's present slope, plus what the group found wrong with it. `2sg` has no values to fit,
and adds H̄ (θ − θ′) to ĝ. The last term is for where there is no Hessian, or no guard. A secant along the path
shows the curvature λ left over. A delayed recursion turns unstable near a·τ·λ = π/2, so u is the excess of λ
over 1/(a·(τ + 1)), if any: τ + 1 groups may all have set out from θ′.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spsa_service.optimizer.classic.estimators import Sample, Seen, tame
from spsa_service.optimizer.protocol import Matrix, Vector

_MOST_PARAMETERS = 200  # for a fit, which is cubic in them
_POINTS = 160  # in a fit: over twice the terms of a quadratic in 10 parameters
_LONGEST_INTERVAL = 20  # groups between fits; a quarter of those kept until then
_LINEAR_VARIANCE = 30.0  # over that of the quadratic terms, at the probes' length: as good as flat
_LEVEL_VARIANCE = 1e4  # or the fit would put part of the level into the Hessian's trace
_RIDGES = np.geomspace(1e-5, 100, 15)[:, None]
_ROUNDS = 6  # of τ updates, that the secant remembers
_TINY = 1e-300


@dataclass(frozen=True)
class Fit:
    groups: tuple[tuple[Matrix, Vector], ...] = ()  # the points and their values
    hessian: Matrix | None = None
    due: int = 0  # groups until the next fit
    slope: Vector | None = None  # the quadratic's gradient at z = 0

    def keeping(self, seen: Sequence[Seen]) -> "Fit":
        group = np.array([point.z for point in seen]), np.array([point.y for point in seen])
        return replace(self, groups=(*self.groups, group)[-_POINTS // len(seen) :], due=self.due - 1)

    def refreshed(self, z: Vector, length: float) -> "Fit":
        if self.due > 0:
            return self
        points, values = (np.concatenate(part) for part in zip(*self.groups, strict=True))
        hessian = np.zeros((len(z), len(z))) if self.hessian is None else self.hessian
        try:
            slope, hessian = fitted_quadratic((points - z) / length, values, hessian * length**2)
        except np.linalg.LinAlgError:
            return self
        hessian, due = tame(hessian / length**2), min(1 + len(self.groups) // 4, _LONGEST_INTERVAL)
        return Fit(self.groups, hessian, due, tame(slope / length - hessian @ z))


def fitted_quadratic(x: Matrix, y: Vector, prior: Matrix) -> tuple[Vector, Matrix]:
    """The gradient at 0 and the convex Hessian, by kernel ridge regression with the likeliest ridge.

    Probes of one length cannot tell the Hessian's trace from the level. What they miss stays as in `prior`.
    """
    y = y - np.einsum("ij,ij->i", x @ prior, x) / 2
    y = y - y.mean()
    if not (unit := float(np.abs(y).max())) > 0:
        return np.zeros(x.shape[1]), prior
    products = x @ x.T
    squares = products.diagonal()
    kernel = _LEVEL_VARIANCE + _LINEAR_VARIANCE * products + products**2 + np.outer(squares, squares)
    variances, axes = np.linalg.eigh(kernel)
    variances, t = np.maximum(variances, 0) + _RIDGES, y / unit @ axes
    best = np.argmin(np.log(variances).sum(axis=1) + len(y) * np.log((t**2 / variances).sum(axis=1)))
    weights = unit * axes @ (t / variances[best])
    curvatures, axes = np.linalg.eigh(
        prior + 2 * ((x.T * weights) @ x + weights @ squares * np.eye(x.shape[1]))
    )
    return _LINEAR_VARIANCE * weights @ x, axes * np.maximum(curvatures, 0) @ axes.T


@dataclass(frozen=True)
class Secant:
    """A fading regression of what H leaves unexplained of the gradient, on the position."""

    z: Vector
    gradient: Vector
    covariance: float = 0.0
    variance: float = 0.0
    count: int = 1
    stiffest: float = 0.0  # of the curvatures shown: a damped direction comes to rest, and then shows none

    def after(self, z: Vector, sample: Sample, hessian: Matrix | None, late: int) -> "Secant":
        offset, rate = z - self.z, 1 / min(self.count + 1, _ROUNDS * max(late, 5))
        explained = _times(hessian, offset)
        surprise = tame(sample.gradient - sample.as_measured(self.gradient + explained))
        return Secant(
            self.z + rate * offset,
            tame(self.gradient + rate * (surprise + explained)),
            (1 - rate) * (self.covariance + rate * float(surprise @ offset)),
            (1 - rate) * (self.variance + rate * float(offset @ offset)),
            self.count + 1,
            max(
                self.stiffest,
                self.covariance / self.variance if self.count > _ROUNDS and self.variance else 0,
            ),
        )

    def curvature(self, gain: float) -> float:
        """1/gain, which one worker just tolerates, until the path shows less."""
        weight = gain**2 * float(self.gradient @ self.gradient) / self.count
        found = (self.covariance + weight / gain) / (self.variance + weight + _TINY)
        return min(max(found, self.stiffest), 1 / gain) if np.isfinite(found) else 1 / gain


def _times(hessian: Matrix | None, offset: Vector) -> Vector:
    if hessian is None:
        return np.zeros_like(offset)
    return tame(hessian @ offset if hessian.ndim == 2 else hessian * offset)


@dataclass(frozen=True)
class Late:
    """A group that has closed after other updates."""

    seen: Sequence[Seen]
    sample: Sample
    center: Vector
    moved: Vector  # the iterate, since it opened
    updates: int  # that did so
    is_trusted: bool  # none of its readings was set aside


@dataclass(frozen=True)
class Delay:
    fit: Fit = field(default_factory=Fit)
    secant: Secant | None = None
    outrun: bool = False  # whether the iterate has ever left a group's probes behind

    def corrected(
        self, late: Late, gain: float, own: Matrix | None, *, published: bool
    ) -> tuple["Delay", Vector | None]:
        """The gradient at the present iterate, or None if the late one stands.

        `gain` is the last step per unit of gradient, and `own` a Hessian that gradients have given. With
        `published` gains the recursion is left as it is until its iterate has outrun the probes.
        """
        sample, fit = late.sample, self.fit
        length = max(float(np.linalg.norm(point.z - late.center)) for point in late.seen) or 1.0
        # The two sides of a match sum to zero, which says nothing of curvature.
        is_match = sample.pair is not None and sample.level == 0
        outrun = self.outrun or (not is_match and 2 * float(np.linalg.norm(late.moved)) > length)
        acts = outrun or not published
        if (
            sample.pair is not None
            and not is_match
            and late.is_trusted
            and len(late.center) <= _MOST_PARAMETERS
        ):
            fit = fit.keeping(late.seen)
            fit = fit.refreshed(late.center + late.moved, length) if acts else fit
        hessian = fit.hessian if own is None else own
        secant, excess = None, 0.0
        if own is None and (published or hessian is None):
            secant = Secant(late.center, sample.gradient)
            secant = self.secant.after(late.center, sample, hessian, late.updates) if self.secant else secant
            excess = max(secant.curvature(gain) - 1 / (gain * (late.updates + 1)), 0) if gain else 0.0
        carried = sample.gradient + sample.as_measured(_times(hessian, late.moved)) + excess * late.moved
        if own is None and self.fit.slope is not None:  # the fit before this group, which must not know its Δ
            foreseen = self.fit.slope + _times(self.fit.hessian, late.center + late.moved)
            carried += foreseen - sample.as_measured(foreseen)
        return Delay(fit, secant, outrun), tame(carried) if acts else None
