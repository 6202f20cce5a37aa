"""What is wanted of the wide model: a low loss, a target or a trade-off, where limits are kept."""

from spsa_service.optimizer.goals.goal import Goal, Wanted

__all__ = ["Goal", "Wanted"]
