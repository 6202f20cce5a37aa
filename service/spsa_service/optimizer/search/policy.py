"""Which of the two searches gets the next trial.

The wide search has it until nothing outside the estimate's own region is promising, or until it has had its
share. No trials are set aside for the local search: on short budgets, they teach more anywhere else.
"""

from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal, Wanted
from spsa_service.optimizer.model.blocks import is_campaign
from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.protocol import WIDE, Design, Vector
from spsa_service.optimizer.search import wide
from spsa_service.optimizer.search.memory import Memory
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.domain import Domain

GUIDED = "guided"  # the note on a wide trial that a model chose


def has_many_numbers(space: Space) -> bool:
    return int((~space.chosen).sum()) > c.MOST_WIDE_NUMBERS


def needs_wide(space: Space, wanted: Wanted) -> bool:
    """The local search seeks one lowest point, with probes that move every number."""
    return not wanted.is_one_optimum or bool(space.per_block.any())


def helps(space: Space) -> bool:
    """Whether a wide search of the numbers can pay: they are few, and at least half may go anywhere."""
    if has_many_numbers(space):
        return False
    return int((~space.chosen).sum()) <= 2 * int((Domain.of(space).ranging & space.unlimited).sum())


@dataclass(frozen=True)
class Policy:
    domain: Domain
    wanted: Wanted

    @property
    def is_always_wide(self) -> bool:
        """With nothing but choices, the local search has nothing to move."""
        space = self.domain.space
        return space.freedom <= int(space.chosen.sum()) or needs_wide(space, self.wanted)

    @property
    def _unknowns(self) -> int:
        """A level, a slope for each number that is not held, and an effect for each further choice."""
        space = self.domain.space
        slopes = 0 if self.domain.held[~space.chosen].all() else space.freedom - int(space.chosen.sum())
        return 1 + slopes + sum(len(axis.choices) - 1 for axis in space.axes if axis.choices)

    def wide_trial(
        self,
        memory: Memory,
        rows: Rows,
        goal: Goal | None,
        z: Vector,
        rng: np.random.Generator,
        *,
        refining: bool,
    ) -> Design | None:
        """None where the local search is to have the next group. It may be `refining` the estimate `z`."""
        domain, out = self.domain, memory.points_out(len(z) + len(self.wanted.context))
        is_first = not (memory.out or memory.probes or rows.planned.any()) and domain.like is None
        if is_first and self._lacks_start(rows, z):
            return Design(WIDE, z, domain.space.start[None], ("center",))
        if self.is_always_wide or self._has_trials_left(memory, rows, goal):
            if goal is None or not np.ptp(goal.loss.rows.value) or len(memory.out) > len(out):
                return Design(WIDE, z, wide.spread_trial(domain, z, rows, out, rng)[None], ("wide",))
            # Such a model looks for a slope at the bounds, and would never find a peak between them.
            is_blind = goal.is_plain and not goal.all_limits and goal.loss.sees_only_noise
            if is_blind and rng.random() < c.GAP_SHARE:
                point = wide.gap_trial(domain, z, rows, out, rng)
                return Design(WIDE, z, point[None], ("wide",), {GUIDED: 1.0})
            if domain.like is None and domain.shared.any():
                domain = replace(domain, like=wide.block_setting(domain, goal, z, out, rng))
            point, promise = wide.promising_trial(domain, goal, z, out, rng, other_choices=refining)
            is_early = (~is_campaign(rows)).sum() < c.FEWEST_PER_UNKNOWN * self._unknowns and not refining
            if self.is_always_wide or is_early or promise > c.LEAST_PROMISE:
                return Design(WIDE, z, point[None], ("wide",), {GUIDED: 1.0})
        # Before the numbers are refined, each text gets one trial. A revision may have added it late.
        untried = domain.with_untried_texts(z, np.vstack([rows.z, *memory.out.values()]))
        return Design(WIDE, z, domain.space.realize(untried[0])[None], ("wide",)) if len(untried) else None

    def _lacks_start(self, rows: Rows, z: Vector) -> bool:
        """The improvement counts from the start, so it is read first, if earlier measurements allow that."""
        return bool(rows.z.any(axis=1).all() and not self.domain.around(z).clip(np.zeros_like(z)).any())

    def _has_trials_left(self, memory: Memory, rows: Rows, goal: Goal | None) -> bool:
        if len(memory.out) >= c.MOST_WIDE_READINGS:
            return False
        if (
            rows.lost.sum() > max((~rows.lost).sum(), c.FEWEST_READINGS)
            and not self.domain.space.chosen.any()
        ):
            return False  # the region that works is small, and the local search knows how to stay in it
        share = c.WIDE_SHARE * (memory.guided + memory.probes)
        # Under loud noise the local search cannot climb a faint slope, so it needs a surer place to begin.
        is_loud = goal is not None and goal.loss.noise > c.LOUD_NOISE
        return memory.guided < max((1 + is_loud) * c.MOST_PER_UNKNOWN * self._unknowns, share)
