"""The size and shape of the probes, which is also the model's measure of distance."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.protocol import Matrix, Vector


@dataclass(frozen=True)
class Frame:
    """Probes are `sizes` · (`root` @ Δ). Apart, the two stay accurate when the sizes span many decades."""

    sizes: Vector  # root mean square perturbation of each parameter, in steps
    root: Matrix  # symmetric square root of the probes' correlation matrix
    inverse_root: Matrix

    @classmethod
    def upright(cls, sizes: Vector) -> "Frame":
        return cls(sizes, np.eye(len(sizes)), np.eye(len(sizes)))

    @classmethod
    def spanning(cls, basis: Matrix) -> "Frame":
        """The frame whose `basis` has the same product with its own transpose as the one given."""
        lengths = np.linalg.norm(basis, axis=1)
        unit = basis / lengths[:, None]
        values, vectors = np.linalg.eigh(unit @ unit.T)
        roots = np.sqrt(np.maximum(values, 1e-8))
        return cls(lengths / np.sqrt(len(basis)), vectors * roots @ vectors.T, vectors / roots @ vectors.T)

    @property
    def basis(self) -> Matrix:
        """Maps local coordinates u, in which a typical probe has length 1, to offsets in z."""
        basis: Matrix = (np.sqrt(len(self.sizes)) * self.sizes)[:, None] * self.root
        return basis

    @property
    def inverse_basis(self) -> Matrix:
        inverse: Matrix = self.inverse_root / (np.sqrt(len(self.sizes)) * self.sizes)
        return inverse

    def local(self, offsets: Matrix) -> Matrix:
        return offsets @ self.inverse_basis.T
