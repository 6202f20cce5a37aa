"""The next frame: resized, and turned part of the way to where every direction raises the loss alike."""

import numpy as np

from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.auto.outlook import Outlook
from spsa_service.optimizer.auto.probe_size import SizeLimits, earned_sizes
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space

_RATE = 0.12  # per unit of news; 0.5 would reach H^(−1/2) at once


def next_frame(outlook: Outlook, space: Space, moved: Vector, growth: float, news: float) -> Frame:
    frame, model = outlook.fit.terms.frame, outlook.model
    limits = SizeLimits.at(space, moved, earned_sizes(outlook, growth))
    rises = np.square(frame.root @ model.directions) @ model.safe_curvature
    if rises[frame.sizes < 1.05 * limits.least].sum() > 0.9 * rises.sum():
        # The misfit comes from integers that cannot be probed more finely, so narrowing the rest is no cure.
        growth = max(growth, 1)
    basis = growth * (
        _evened(outlook, news) if outlook.fit.terms.complete else _evened_by_axis(outlook, news)
    )
    if outlook.fence is not None:
        across = outlook.fence.normal @ frame.inverse_basis @ basis
        # Narrowing toward the fence lets the estimate creep up to it.
        widest = max(outlook.fence.distance / outlook.fence.margin, 0.6) * (0.8 if outlook.fenced_in else 1)
        narrower = min(widest ** min(news, 1) / np.linalg.norm(across), 1)
        basis = basis + np.outer(basis @ across, across) * (narrower - 1) / (across @ across)

    sizes = np.linalg.norm(basis, axis=1) / np.sqrt(len(basis))
    basis = basis * np.minimum(1, limits.most / sizes)[:, None]
    lacking = np.sqrt(len(basis) * np.maximum(limits.least**2 - sizes**2, 0))
    return Frame.spanning(np.hstack([basis, np.diag(lacking)]) if lacking.any() else basis)


def _evened(outlook: Outlook, news: float) -> Matrix:
    stiffness, turn = np.linalg.eigh(_stiffness(outlook))
    directions, basis = outlook.model.directions @ turn, outlook.fit.terms.frame.basis
    return np.asarray(basis + (basis @ directions * (_stretch(stiffness, news) - 1)) @ directions.T)


def _evened_by_axis(outlook: Outlook, news: float) -> Matrix:
    """A model that lacks cross terms could not undo a wrong turn, so its frame stays upright."""
    directions = outlook.model.directions
    stiffness = np.sum(directions @ _stiffness(outlook) * directions, axis=1)
    stiffness /= np.maximum(np.square(directions).sum(1), 1e-6)
    return outlook.fit.terms.frame.basis * _stretch(stiffness, news)[:, None]


def _stiffness(outlook: Outlook) -> Matrix:
    """Probing against a limit that holds the estimate back raises the loss as curvature does."""
    active = outlook.step.pressure > 0
    walls = outlook.walls[active]
    weights = outlook.step.pressure[active] * np.sqrt(len(outlook.fit.center)) / np.linalg.norm(walls, axis=1)
    return np.asarray(np.diag(outlook.model.safe_curvature) + (walls.T * weights) @ walls)


def _stretch(stiffness: Vector, news: float) -> Vector:
    logs = np.log(np.maximum(stiffness, 1e-12 * stiffness.max()))
    return np.asarray(np.exp(-_RATE * news * np.clip(logs - logs.mean(), -4, 4)))
