"""What the evidence sets, and how it carries over from one fit to the next."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.protocol import Vector


@dataclass(frozen=True)
class Hyperparameters:
    logs: dict[str, float]  # by the names of constants.PRIORS
    log_relevance: Vector  # (p,) stretches each parameter's axis in the kernel
    unit: float  # of the values, and
    log_scale: float  # of the frame, in which they are stated

    @classmethod
    def initial(cls, size: int, unit: float, log_scale: float) -> "Hyperparameters":
        return cls({name: prior.mean for name, prior in c.PRIORS.items()}, np.zeros(size), unit, log_scale)

    def __getitem__(self, name: str) -> float:
        return math.exp(self.logs[name])

    def restated(self, unit: float, log_scale: float) -> "Hyperparameters":
        """The same model in another unit and a frame of another scale."""
        shrunk, grown = math.log(self.unit) - math.log(unit), log_scale - self.log_scale
        logs = {n: self.logs[n] + p.dimension * shrunk + p.degree * grown for n, p in c.PRIORS.items()}
        return replace(self, logs=logs, unit=unit, log_scale=log_scale).bounded()

    def with_noise_at_most(self, variance: float) -> "Hyperparameters":
        """The excess becomes far noise: the probes' scatter is real, whatever close pairs show."""
        if (excess := self["noise"] - variance) <= 0:
            return self
        moved = {"noise": math.log(variance), "far_noise": math.log(self["far_noise"] + excess)}
        return replace(self, logs=self.logs | moved)

    def with_noise_at_least(self, variance: float) -> "Hyperparameters":
        return (
            self
            if self["noise"] >= variance
            else replace(self, logs=self.logs | {"noise": math.log(variance)})
        )

    def least(self, name: str) -> float:
        if name == "warp":
            return min(self.logs["noise"], c.PRIORS["noise"].high) / 2 + math.log(c.LEAST_SOFTNESS)
        if name != "slope":
            return c.PRIORS[name].low
        curvature = np.logaddexp(self.logs["bowl"], self.logs["cross"])
        return min(float(curvature), c.PRIORS[name].high) + math.log(c.LEAST_SLOPE / len(self.log_relevance))

    def bounded(self) -> "Hyperparameters":
        within = replace(self, logs={n: min(max(self.logs[n], p.low), p.high) for n, p in c.PRIORS.items()})
        logs = within.logs | {name: max(within.logs[name], within.least(name)) for name in ("slope", "warp")}
        relevance = np.clip(self.log_relevance, c.RELEVANCE.low, c.RELEVANCE.high)
        return replace(self, logs=logs, log_relevance=relevance)
