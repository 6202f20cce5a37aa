"""The local model's curvature, with its doubt."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.model.local.posterior import LocalModel
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space


@dataclass(frozen=True)
class Curvature:
    """Along the Hessian's principal directions, each one probe length long."""

    directions: Matrix
    second_derivative: Vector
    rise: Vector  # of a mirrored pair over the estimate
    deviation: Vector  # of that rise

    @classmethod
    def along(cls, model: LocalModel, z: Vector, basis: Matrix) -> "Curvature":
        second_derivative, turn = np.linalg.eigh(model.hessian(z, basis))
        return cls(turn.T @ basis, second_derivative, *model.rise(z, turn.T @ basis))

    @classmethod
    def at(cls, model: LocalModel, space: Space, z: Vector) -> "Curvature":
        if model.frame.is_full:
            return cls.along(model, z, model.frame.basis(space, z))
        return cls.along(model, z, model.frame.sizes[None] * (-1.0) ** np.arange(space.size))

    @property
    def stiffness(self) -> Vector:
        """The root mean square rise, so that a direction in doubt does not pass for a flat one."""
        return np.asarray(np.hypot(self.rise, self.deviation) + np.finfo(float).tiny)
