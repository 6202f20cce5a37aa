"""What a study says of its targets, and of goals that it cannot weigh yet."""

from collections.abc import Iterator

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.goals.aims import Target
from spsa_service.optimizer.protocol import Interval, Matrix, Notice, Vector
from spsa_service.optimizer.report import support
from spsa_service.optimizer.space.domain import Domain

_SAMPLED = 1000  # settings, among which another that hits the target is sought
_APART = 0.2  # ranges, from which a setting counts as another


def notices(domain: Domain, goal: Goal, z: Vector, front: Matrix) -> Iterator[Notice]:
    named = {
        id(model): outcome.name for outcome, model in zip(goal.wanted.outcomes, goal.outcomes, strict=True)
    }
    targets = [each for each in goal.objectives if isinstance(each, Target)]
    # A compromise may give up a target that another setting of the front would hit.
    if missed := [each for each in targets if not _may_hit(each, np.vstack([z, front])).any()]:
        names = " and of ".join(named.get(id(each.model), "the objective") for each in missed)
        yield Notice(
            "target_out_of_reach",
            f"No setting found so far reaches the target of {names}"
            f"{' within the limits' * bool(goal.all_limits)}. "
            "If this lasts, widen the bounds or change the target.",
        )
    elif targets and goal.wanted.goals == 1 and _is_hit_elsewhere(domain, goal, targets[0], z):
        yield Notice(
            "target_met_elsewhere",
            "Other settings reach the target too, and the estimate is one near the start. "
            "To choose among them, add a second goal or a limit.",
        )
    unread = [
        outcome.name
        for index, outcome in enumerate(goal.wanted.outcomes)
        if outcome.aim
        and not goal.outcomes[index]
        and len(goal.loss.rows.of_outcome(index, 1)) < c.FEWEST_READINGS
    ]
    if unread:
        yield Notice(
            "goal_unknown",
            f"Too few results give {', '.join(unread)}, so the estimate leaves that goal out for now.",
        )


def is_on_target(goal: Goal, expected: Interval | None) -> bool:
    """Whether a sole target is surely missed by less than one reading scatters."""
    if (target := goal.wanted.target) is None or goal.wanted.goals > 1 or goal.wanted.context or not expected:
        return False
    low, high = goal.loss.reading(goal.loss.level_of(target) + goal.loss.noise * np.array([-1, 1]))
    return bool(low <= expected.low and expected.high <= high)


def _may_hit(target: Target, points: Matrix) -> Vector:
    """Whether the target lies within each setting's interval, or as near to it as one reading scatters."""
    model = target.model
    mean, deviation = model.predict(points)
    margin = support.sides(model)[2] * deviation + model.noise
    return np.asarray(
        (model.reading(mean - margin) <= target.value) & (target.value <= model.reading(mean + margin))
    )


def _is_hit_elsewhere(domain: Domain, goal: Goal, target: Target, z: Vector) -> bool:
    model, box = target.model, domain.around(z, for_trials=False)
    points = domain.sampled(box, _SAMPLED, np.random.default_rng(0))
    distances2 = sum(kind.distance2(points[:, j], z[[j]])[:, 0] for j, kind in enumerate(domain.kinds))
    points = points[(distances2 > _APART**2) & support.is_within(model.rows, points)]
    misses = model.predict(points[goal.excess(points) == 0])[0] - model.level_of(target.value)
    # A draw seldom lands on the target itself, but between two on either side of it lies one that does.
    is_crossed = domain.space.freedom > 1 + domain.space.chosen.sum() and len(np.unique(misses > 0)) > 1
    return bool(is_crossed or (np.abs(misses) < model.noise).any())
