"""The size and shape of the probes, which is also the model's measure of distance."""

from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space

_LEAST_EIGENVALUE = 1e-8  # of the correlation matrix, so that its inverse root keeps most digits


@dataclass(frozen=True)
class Frame:
    """The map z − θ = B u, in which a typical probe has |u| = 1: B = √p · diag(`sizes`) · `root`.

    Apart, the two factors stay accurate when the sizes span many decades. Vectors are rows.
    """

    sizes: Vector  # root mean square perturbation of each parameter, in steps
    root: Matrix | None = None  # symmetric square root of the probes' correlation matrix; None for I
    inverse_root: Matrix | None = None

    @classmethod
    def spanning(cls, offsets: Matrix) -> "Frame":
        """The frame with B Bᵀ = offsetsᵀ offsets."""
        lengths = np.linalg.norm(offsets, axis=0)
        unit = offsets / lengths
        values, vectors = np.linalg.eigh(unit.T @ unit)
        roots = np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))
        return cls(lengths / np.sqrt(len(lengths)), vectors * roots @ vectors.T, vectors / roots @ vectors.T)

    @property
    def is_full(self) -> bool:
        """Whether there are few enough parameters for it to turn."""
        return len(self.sizes) <= c.FULL_FRAME_UP_TO

    @property
    def log_scale(self) -> float:
        return float(np.log(self.sizes).mean())

    def scaled(self, factor: float) -> "Frame":
        return replace(self, sizes=factor * self.sizes)

    def offsets(self, u: Matrix) -> Matrix:
        turned = u if self.root is None else u @ self.root
        return np.asarray(turned * (np.sqrt(len(self.sizes)) * self.sizes))

    def local(self, offsets: Matrix) -> Matrix:
        u: Matrix = offsets / (np.sqrt(len(self.sizes)) * self.sizes)
        return u if self.inverse_root is None else u @ self.inverse_root

    def slopes(self, local_slopes: Matrix) -> Matrix:
        """Derivatives by u as derivatives by z."""
        turned = local_slopes if self.inverse_root is None else local_slopes @ self.inverse_root
        return np.asarray(turned / (np.sqrt(len(self.sizes)) * self.sizes))

    def length(self, offset: Vector) -> float:
        return float(np.linalg.norm(self.local(offset)))

    def basis(self, space: Space, z: Vector) -> Matrix:
        """(freedom, p) offsets, orthonormal in u, that keep every equality. For a full frame only."""
        if space.freedom == space.size:
            return self.offsets(np.eye(space.size))
        return self.offsets(np.linalg.qr(self.local(space.tangent(z).T).T)[0].T)
