"""The truth behind one study, and noisy readings of it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.claims.parameters import LAST_PARAMETERS, ranged
from benchmarks.claims.truths import NOISES, OUTCOMES, SHAPES

Setting = Mapping[str, Any]
OUTCOME, COST, CONTEXT = "waste", "cost", "load"
_TARGET = 0.3  # the value of the shape at which the target lies
_CONTEXT_SHIFT = 0.6  # of the second parameter's best value over the context's range, in halves of its range
_COST_NOISE = 0.03


class World:
    def __init__(self, drawn: Mapping[str, Any], rng: np.random.Generator) -> None:
        self.rng = rng
        self.shape, self.noise = SHAPES[drawn["shape"]], NOISES[drawn["noise"]]
        self.outcome = OUTCOMES[drawn["outcome"]]
        self.ranges = [
            ranged(f"x{at}", rng, whole=drawn["type"] == "int", with_step=drawn["step"] == "given")
            for at in range(drawn["ranges"])
        ]
        last = LAST_PARAMETERS[drawn["last parameter"]]
        self.parameters = self.ranges + ([last(rng)] if last else [])
        self.start = {each.name: each.spec["start"] for each in self.parameters}
        self.has_context, self.has_cost = drawn["context"] == "yes", drawn["goal"] == "two goals"
        self.target = self.noise.mean(_TARGET) if drawn["goal"] == "target" else None
        self.scale = self.noise.mean(1) - self.noise.mean(0)  # about the gain from the start to the best
        if drawn["per_block"] == "yes":
            self.ranges[1].spec["per_block"] = True

    def spec(self) -> dict[str, Any]:
        limited = [{"name": OUTCOME, "max": self.outcome.limit}] if self.outcome else []
        return {
            "parameters": [each.spec for each in self.parameters],
            "outcomes": limited + [{"name": COST, "direction": "minimize"}] * self.has_cost,
            "objective": {"name": "loss", "target": self.target},
            "context": [{"name": CONTEXT}] * self.has_context,
        }

    def context(self) -> dict[str, float]:
        return {CONTEXT: self.rng.uniform()} if self.has_context else {}

    def anywhere(self) -> dict[str, Any]:
        """A setting holds the context too, as a point to predict does."""
        return {each.name: each.anywhere(self.rng) for each in self.parameters} | self.context()

    def mean_loss(self, setting: Setting) -> float:
        offsets = np.array([each.offset(setting[each.name]) for each in self.parameters])
        if self.has_context:
            offsets[1] += _CONTEXT_SHIFT * (setting[CONTEXT] - 0.5)
        return self.noise.mean(self.shape(offsets / math.sqrt(len(offsets))))

    def mean_outcome(self, setting: Setting) -> float:
        assert self.outcome is not None
        return self.outcome.mean(self.progress(setting))

    def progress(self, setting: Setting) -> float:
        """0 at the start and 1 at the best setting. It is also the mean cost, which so opposes the loss.

        Only the plain ranges bear on it, so a limit never changes which choice is best.
        """
        here, start = (
            np.array([each.offset(at[each.name]) for each in self.ranges]) for at in (setting, self.start)
        )
        return float(1 - here @ start / (start @ start))

    def result(self, setting: Setting, *, with_error: bool = False, offset: float = 0) -> dict[str, Any]:
        """The fields of a tell. `offset` is that of the reading's block."""
        mean = self.mean_loss(setting)
        fields: dict[str, Any] = {"value": float(self.noise.read(mean, self.rng))}
        if with_error and self.noise.error:
            fields["standard_error"] = self.noise.error(mean, fields["value"])
        outcomes = {}
        if self.outcome:
            outcomes[OUTCOME] = float(self.outcome.read(self.mean_outcome(setting), self.rng))
        if self.has_cost:
            outcomes[COST] = self.rng.normal(self.progress(setting), _COST_NOISE)
        return fields | {"value": fields["value"] + offset, "outcomes": outcomes}
