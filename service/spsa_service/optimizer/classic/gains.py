"""The gain sequences a_k = a/(k + A)^α, c_k = c/k^γ and c̃_k = c̃/k^γ, with k from 1."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.protocol import Notice, Vector

ALPHA, GAMMA = 0.602, 0.101
HESSIAN_WIDENING = 1.5  # c̃ / c where c̃ is left out


@dataclass(frozen=True)
class Tuning:
    """What calibration found, to stand in for gains that were left out."""

    first_step: float  # a_1
    c: float = 1.0
    ceiling: float = 0.0  # the largest a_k that the curvature allows
    pace: float = 1.0  # what the guards start at


@dataclass(frozen=True)
class Gains:
    """The gains as given. Arrays are (1,) for all parameters alike, or (p,)."""

    a: Vector | None = None
    c: Vector | None = None
    c_tilde: Vector | None = None
    A: float | None = None
    alpha: float = ALPHA
    gamma: float = GAMMA
    floor: float = 0.0  # the share of a_1 at which all decay stops

    def offset(self, planned: float) -> float:
        return planned / 10 if self.A is None else self.A

    def decay(self, k: int, planned: float) -> float:
        """a_k / a_1."""
        offset = self.offset(planned)
        return max(float(((1 + offset) / (k + offset)) ** self.alpha), self.floor)

    def first_step(self, tuning: Tuning, planned: float) -> Vector:
        if self.a is None:
            return np.array([tuning.first_step])
        return np.asarray(self.a / (1 + self.offset(planned)) ** self.alpha)

    def narrowing(self, k: float, planned: float) -> float:
        """c_k / c."""
        if self.floor and self.decay(int(k), planned) == self.floor:
            offset = self.offset(planned)
            k = (1 + offset) * self.floor ** (-1 / self.alpha) - offset if self.alpha else 1
        return float(k**-self.gamma)

    def widths(self, calibrated_c: float) -> tuple[Vector, Vector]:
        """c and c̃."""
        c = np.array([calibrated_c]) if self.c is None else self.c
        return c, HESSIAN_WIDENING * c if self.c_tilde is None else self.c_tilde


def convergence_warnings(gains: Gains, noise_orders: tuple[int, int]) -> list[Notice]:
    """The conditions of Spall (2000), section III, that the exponents break.

    `noise_orders` are the powers of 1/c_k in the noise of the gradient and of the Hessian estimate.
    """
    alpha, gamma = gains.alpha, gains.gamma
    in_gradient, in_hessian = noise_orders
    problems = []
    if alpha > 1:
        problems.append(f"alpha = {alpha:g} is above 1, so the steps may die out short of the optimum")
    if alpha - in_gradient * gamma <= 0.5:
        margin = f"alpha − gamma = {alpha - gamma:g}" if in_gradient else f"alpha = {alpha:g}"
        problems.append(f"{margin} is not above 0.5, so the noise never averages out")
    if in_gradient and gamma == 0:
        problems.append("gamma = 0 keeps the perturbation wide, so its bias never fades")
    if in_hessian * gamma >= 0.5:
        problems.append(f"gamma = {gamma:g} is not below {0.5 / in_hessian:g}, so the Hessian never settles")
    advice = f"The defaults, alpha = {ALPHA} and gamma = {GAMMA}, meet them."
    return [
        Notice("gains_outside_conditions", f"The gains break the convergence conditions: {problem}. {advice}")
        for problem in problems
    ]
