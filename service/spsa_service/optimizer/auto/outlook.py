"""What one fit says about where to go: the quadratic, what limits the move, and the Newton step."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.auto.fit import Fit
from spsa_service.optimizer.auto.hazards import Fence, find_fence
from spsa_service.optimizer.auto.quadratic import Quadratic
from spsa_service.optimizer.auto.step import Limits, Step, newton_step
from spsa_service.optimizer.auto.window import Columns
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space


@dataclass(frozen=True)
class Outlook:
    fit: Fit
    model: Quadratic
    limits: Limits  # the fence, if there is one, is the last
    fence: Fence | None
    step: Step

    @classmethod
    def of(cls, fit: Fit, everything: Columns, space: Space, radius: float) -> "Outlook":
        """`everything` holds the lost points too, which the fit left out."""
        z, frame = fit.center, fit.terms.frame
        tangent = space.tangent(z)
        model, limits = Quadratic.of(fit, tangent), Limits.of(space, z, tangent)
        fence = find_fence(frame.local(everything.z - z), everything.lost) if everything.lost.any() else None
        if fence is not None:
            limits = limits.fenced(fence.normal @ frame.inverse_basis, fence.distance - fence.margin)
        # With many workers the newest results lie behind the estimate. It must not run far ahead of them,
        # nor be dragged back.
        newest = np.argsort(fit.rows.plus)[-2:]
        anchor = (fit.u[fit.rows.plus[newest]] + fit.u[fit.rows.minus[newest]]).sum(0) / 4 @ model.directions
        radius = max(radius, float(np.linalg.norm(anchor)))
        return cls(fit, model, limits, fence, newton_step(model, z, limits, anchor, radius))

    @property
    def walls(self) -> Matrix:
        """The limits' rows in the model's directions."""
        return self.limits.rows @ self.model.offsets

    @property
    def fenced_in(self) -> bool:
        return self.fence is not None and bool(self.step.pressure[-1] > 0)

    @property
    def offset(self) -> Vector:
        """The step in z, and back toward the safe side if the estimate is at the fence itself."""
        offset = self.model.offsets @ self.step.along
        if (fence := self.fence) is not None and fence.distance < fence.margin / 3:
            offset -= self.fit.terms.frame.basis @ fence.normal * fence.margin / 3
        return offset

    @property
    def drowned(self) -> bool:
        """Whether neither slope nor curvature changes the loss at a probe by much more than the noise."""
        return max(self.model.rise, float(np.sqrt(np.mean(self.model.slope**2)))) < 3 * self.fit.noise

    def better_ground(self) -> Vector | None:
        """A distant point that, with its nearest neighbours, reads better than the model expects here."""
        fit, values = self.fit, self.fit.adjusted
        best = np.argsort(values)[:8]
        typical = [np.median(values[np.argsort(np.square(fit.u - fit.u[i]).sum(1))[:3]]) for i in best]
        winner = best[np.argmin(typical)]
        clearly = min(typical) < np.median(fit.baselines) - 3 * fit.noise
        return fit.columns.z[winner] if clearly and np.linalg.norm(fit.u[winner]) > 1 else None
