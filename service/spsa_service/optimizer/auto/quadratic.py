"""The fitted slope and curvature, with their uncertainty, along the principal directions."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.auto.fit import Fit
from spsa_service.optimizer.protocol import Matrix, Vector

_BLUR = 0.5  # share of the cross terms' variance that counts as doubt


@dataclass(frozen=True)
class Quadratic:
    """Along k directions that keep the equality constraints. A unit of length is one probe."""

    directions: Matrix  # (p, k) orthonormal, in the frame's coordinates
    offsets: Matrix  # (p, k) the same in z
    coordinates: Matrix  # (k, p) from z to these directions
    slope: Vector
    slope_covariance: Matrix
    curvature: Vector
    doubt: Vector  # standard deviation of the curvature

    @classmethod
    def of(cls, fit: Fit, tangent: Matrix) -> "Quadratic":
        frame, (p, k) = fit.terms.frame, tangent.shape
        hessian = fit.terms.hessian(fit.posterior.mean[: len(fit.terms.family)])
        if k < p:
            allowed = np.linalg.qr(frame.inverse_basis @ tangent)[0]
            curvature, directions = np.linalg.eigh(allowed.T @ hessian @ allowed)
            directions = allowed @ directions
        else:
            curvature, directions = np.linalg.eigh(hessian)
        along = fit.posterior.variances(fit.terms.bends(directions.T, directions.T))
        # Errors in the cross terms blur a direction's curvature too, less so those shared with a stiffer one.
        size = np.hypot(curvature, np.sqrt(along)) + 1e-30
        others = (
            np.sqrt(np.minimum(size[:, None] / size, 1))
            * (1 - np.eye(k))
            * np.sign(np.sin(np.arange(1, k + 1) ** 2))
        )
        across = fit.posterior.variances(fit.terms.bends(directions.T, others @ directions.T))
        return cls(
            directions=directions,
            offsets=frame.basis @ directions,
            coordinates=directions.T @ frame.inverse_basis,
            slope=fit.posterior.mean[:p] @ directions,
            slope_covariance=fit.posterior.covariance(directions.T),
            curvature=curvature,
            doubt=np.sqrt(along + _BLUR * across + 1e-20),
        )

    @property
    def safe_curvature(self) -> Vector:
        """Positive, and no flatter than the data can vouch for."""
        return np.hypot(self.curvature, self.doubt)

    @property
    def slope_doubt(self) -> Vector:
        return np.sqrt(np.maximum(np.diag(self.slope_covariance), 0))

    @property
    def rise(self) -> float:
        """How much higher the loss is at a typical probe than at the centre."""
        return float(np.abs(self.curvature).mean()) / 2

    @property
    def is_significant(self) -> bool:
        """Whether the parameters are seen to change the loss at all."""
        return not self._could_be_noise(self.slope) or bool((self.curvature > 4 * self.doubt).any())

    def is_chance(self, step: Vector) -> bool:
        """Whether a step is no longer than the slope's own error would make it."""
        return self._could_be_noise(step * self.safe_curvature)

    def _could_be_noise(self, slope: Vector) -> bool:
        chi2 = np.square(slope / (self.slope_doubt + 1e-30)).sum()
        return bool(chi2 < len(slope) + 3 * np.sqrt(2 * len(slope)) + 2)

    def expected_excess(self, walls: Matrix) -> float:
        """The loss that the slope's error is expected to cost, where `walls` leave the way open."""
        open_share = 1 - np.square(np.linalg.qr(walls.T)[0]).sum(1) if len(walls) else 1
        return float(np.sum(open_share * self.slope_doubt**2 / self.safe_curvature)) / 2
