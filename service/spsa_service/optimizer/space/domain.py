"""Where the wide search may look, and the settings that it draws there. No grid is ever listed in full."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.coordinates import Space
from spsa_service.optimizer.space.kinds import Choice, Kind, Listed, Periodic, Real
from spsa_service.optimizer.space.region import Box, Mask

LOCAL_LIMIT = c.USUAL_SIZE * c.WIDEST  # steps from the estimate, as in the local search


@dataclass(frozen=True)
class Domain:
    space: Space
    kinds: tuple[Kind, ...]
    ranging: Mask  # numbers that a trial may set anywhere between their bounds
    held: Mask  # numbers that stay at the estimate
    shared: Mask  # parameters in which the next trial must equal `like`
    like: Vector | None = None  # another trial of the same ask

    @classmethod
    def of(cls, space: Space, *, heed_steps: bool = True, hold_numbers: bool = False) -> "Domain":
        axes, width = [space.axes[i] for i in space.free], np.minimum(space.high - space.low, space.period)
        stepped = np.array([heed_steps and axis.step_is_given for axis in axes])
        ranging = (width < np.inf) & ~stepped & ~space.chosen
        low, high = (np.where(ranging & (space.period == np.inf), end, 0) for end in (space.low, space.high))
        middle = space.project((low + high) / 2)
        kinds: list[Kind] = []
        for j, axis in enumerate(axes):
            if axis.choices:
                points = np.tile(space.start, (len(axis.choices), 1))
                points[:, space.free[j]] = sorted(axis.choices)
                kinds.append((Choice if axis.unordered else Listed)(space.coordinates(points)[:, j]))
            elif space.period[j] < np.inf:
                kinds.append(Periodic(space.period[j]))
            else:
                kinds.append(Real(width[j] if ranging[j] else min(width[j], 2 * LOCAL_LIMIT), middle[j]))
        pinned = np.array([axis.pinned for axis in axes])
        return cls(space, tuple(kinds), ranging, ~space.chosen & (hold_numbers | pinned), space.per_block)

    def around(self, z: Vector, *, for_trials: bool = True) -> Box:
        """How far a trial may lie from the estimate `z`, or else how far to look for a better estimate."""
        space = self.space
        radius = np.where(self.ranging | space.chosen, np.inf, np.maximum(LOCAL_LIMIT, np.abs(z)))
        radius = np.where(self.held, 0, np.minimum(radius, space.period / 2))
        box = Box(np.maximum(z - radius, space.low), np.minimum(z + radius, space.high))
        if not for_trials:
            return box
        safe = space.safe_around(z)
        box = Box(np.maximum(box.low, safe.low), np.minimum(box.high, safe.high))
        return box if self.like is None else box.pinned(self.shared, self.like)

    def is_alike(self, z: Vector) -> bool:
        """Whether the setting can be a trial of the same ask as `like`."""
        if self.like is None:
            return True
        return bool((np.abs(self.space.unwrapped(z, self.like) - self.like) < 1e-9)[self.shared].all())

    def sampled(self, box: Box, count: int, rng: np.random.Generator) -> Matrix:
        sides = zip(self.kinds, box.low, box.high, strict=True)
        return self._allowed(
            np.column_stack([kind.sampled(low, high, count, rng) for kind, low, high in sides]), box
        )

    def neighbours(self, z: Matrix, radius: Vector, box: Box, rng: np.random.Generator) -> Matrix:
        """About one for each row of `z`. `radius` is a share of the range."""
        sides = zip(self.kinds, z.T, box.low, box.high, strict=True)
        columns = [kind.neighbours(column, radius, low, high, rng) for kind, column, low, high in sides]
        return self._allowed(np.column_stack(columns), box)

    def _distances2(self, z: Matrix, others: Matrix) -> Matrix:
        return np.array([kind.distance2(z[:, j], others[:, j]) for j, kind in enumerate(self.kinds)])

    def gaps2(self, z: Matrix, others: Matrix) -> Vector:
        """The squared distance from each setting to the nearest of `others`."""
        return np.asarray(self._distances2(z, others).sum(axis=0).min(axis=1))

    def likeness(self, z: Matrix, others: Matrix) -> Vector:
        """How near each setting lies to `others`, in all parameters together and in each alone."""
        distances2 = self._distances2(z, others)
        return np.asarray(
            (np.exp(-2 * distances2.sum(axis=0)) + np.exp(-20 * distances2).mean(axis=0)).sum(axis=1)
        )

    def has_known_texts(self, z: Matrix, tried: Matrix) -> Mask:
        """Whether all texts of each setting are among those `tried`. Other readings say little of one."""
        known = [np.isin(z[:, j], tried[:, j]) for j, kind in enumerate(self.kinds) if not kind.is_ordered]
        return np.asarray(np.all([np.ones(len(z), dtype=bool), *known], axis=0))

    def with_untried_texts(self, z: Vector, tried: Matrix) -> Matrix:
        """`z` with one text replaced, for each text that no setting of `tried` has."""
        found = [
            np.where(np.arange(len(z)) == j, level, z)
            for j, kind in enumerate(self.kinds)
            if isinstance(kind, Choice) and not kind.is_ordered
            for level in np.setdiff1d(kind.levels, tried[:, j])
        ]
        return np.array(found).reshape(-1, len(z))

    def counted(self, z: Matrix) -> tuple[Vector, ...]:
        """For each parameter with choices, how many of the settings `z` have each, in the user's order."""
        counts = []
        for kind, column, index in zip(self.kinds, z.T, self.space.free, strict=True):
            if isinstance(kind, Choice):
                ranks = np.argsort(np.argsort(self.space.axes[index].choices))
                counts.append(np.equal.outer(kind.levels, column).sum(axis=1)[ranks])
        return tuple(counts)

    def _allowed(self, z: Matrix, box: Box) -> Matrix:
        space = self.space
        z = z if self.like is None else np.where(self.shared, self.like, z)
        if not space.constrained:
            return space.rounded(z) if space.has_integer else z
        z, met = space.toward_constraints(z, box.low, box.high)
        return z[met]
