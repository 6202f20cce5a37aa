"""Which of the two searches gets the next trial."""

from dataclasses import dataclass

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.domain import Domain


def helps(space: Space) -> bool:
    """Whether a wide search of the numbers can pay: they are few, and at least half may go anywhere."""
    numbers, anywhere = int((~space.chosen).sum()), int((Domain.of(space).ranging & space.unlimited).sum())
    return numbers <= min(c.MOST_WIDE_NUMBERS, 2 * anywhere)


@dataclass(frozen=True)
class Policy:
    domain: Domain

    @property
    def _numbers(self) -> int:
        """The directions in which the local search can move."""
        return self.domain.space.freedom - int(self.domain.space.chosen.sum())

    @property
    def is_always_wide(self) -> bool:
        return not self._numbers

    @property
    def _holds_numbers(self) -> bool:
        return bool(self.domain.held[~self.domain.space.chosen].all())

    @property
    def _unknowns(self) -> int:
        """A level, a slope for each number that the wide search moves, and an effect for each further choice."""
        choices = sum(len(axis.choices) - 1 for axis in self.domain.space.axes if axis.choices)
        return 1 + self._numbers * (not self._holds_numbers) + choices

    def allows_wide(self, rows: Rows, wide_trials: int, local_trials: int) -> bool:
        """Whether the wide search has trials left. A long study can spare it a share of them."""
        if self.is_always_wide:
            return True
        if rows.lost.sum() > max((~rows.lost).sum(), c.FEWEST_READINGS) and not self.domain.space.chosen.any():
            return False  # the region that works is small, and the local search knows how to stay in it
        unknowns = self._unknowns if self._holds_numbers else max(self._unknowns, c.FEWEST_READINGS + 1)
        return wide_trials < max(c.WIDE_TRIALS_PER_UNKNOWN * unknowns, c.WIDE_SHARE * (wide_trials + local_trials))

    def is_worth_a_trial(self, promise: float, readings: int) -> bool:
        """`promise` is the most improvement that the wide model expects outside the estimate's region."""
        return self.is_always_wide or promise > c.LEAST_PROMISE or readings < c.LEAST_PER_UNKNOWN * self._unknowns
