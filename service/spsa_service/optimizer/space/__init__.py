"""Coordinates, what is feasible in them, and Newton steps that stay feasible."""

from spsa_service.optimizer.space.axes import Axis, Linear
from spsa_service.optimizer.space.coordinates import Space

__all__ = ["Axis", "Linear", "Space"]
