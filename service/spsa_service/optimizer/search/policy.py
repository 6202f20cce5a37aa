"""Which of the two searches gets the next trial."""

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.domain import Domain


def helps(space: Space) -> bool:
    """Whether a wide search of the numbers can pay: they are few, and at least half may go anywhere."""
    numbers = ~space.chosen
    if numbers.sum() > c.MOST_WIDE_NUMBERS:
        return False
    anywhere = Domain.of(space).ranging & space.unlimited
    return bool(2 * anywhere.sum() >= numbers.sum())


def most_wide_trials(space: Space) -> int:
    """After which the mirrored groups take over in any case."""
    choices = sum(len(axis.choices) for axis in space.axes)
    return c.WIDE_TRIALS_PER_NUMBER * (space.freedom - int(space.chosen.sum()) + 1) + 3 * choices
