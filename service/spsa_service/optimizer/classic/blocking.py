"""Guideline 5 of Spall (2000): refuse a step that is too long, or that fresh measurements do not favour."""

from dataclasses import dataclass, field, replace

import numpy as np

from spsa_service.optimizer.protocol import Vector


@dataclass(frozen=True)
class Checks:
    waiting: tuple[Vector, ...] = ()  # steps whose candidate has not been handed out yet
    running: dict[str, Vector] = field(default_factory=dict)  # by group
    blocked: int = 0

    def opened(self, group: int) -> "Checks":
        if not self.waiting:  # a retraction took away the step that this group was for
            return self
        return replace(self, waiting=self.waiting[1:], running={**self.running, str(group): self.waiting[0]})


@dataclass(frozen=True)
class Blocking:
    max_step: float | None = None
    tolerance: float | None = None

    def submit(self, checks: Checks, step: Vector) -> tuple[Checks, Vector | None]:
        """The step, if it can be taken now."""
        if self.max_step is not None and np.linalg.norm(step) > self.max_step:
            return replace(checks, blocked=checks.blocked + 1), None
        if self.tolerance is not None:
            return replace(checks, waiting=(*checks.waiting, step) if step.any() else checks.waiting), None
        return checks, step

    def settle(self, checks: Checks, group: int, improvement: float | None) -> tuple[Checks, Vector | None]:
        """The step that `group` checked, if it passed."""
        running = dict(checks.running)
        step = running.pop(str(group), None)
        passed = improvement is not None and improvement >= (self.tolerance or 0)
        return Checks(checks.waiting, running, checks.blocked + (not passed)), step if passed else None
