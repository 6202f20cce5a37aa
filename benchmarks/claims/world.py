"""The truth behind one study, and noisy readings of it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.claims.parameters import LAST_PARAMETERS, ranged
from benchmarks.claims.truths import NOISES, OUTCOMES, SHAPES

Setting = Mapping[str, Any]
OUTCOME = "waste"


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

    def spec(self) -> dict[str, Any]:
        return {
            "parameters": [each.spec for each in self.parameters],
            "outcomes": [{"name": OUTCOME, "max": self.outcome.limit}] if self.outcome else [],
        }

    def anywhere(self) -> dict[str, Any]:
        return {each.name: each.anywhere(self.rng) for each in self.parameters}

    def mean_loss(self, setting: Setting) -> float:
        offsets = np.array([each.offset(setting[each.name]) for each in self.parameters])
        return self.noise.mean(self.shape(offsets / math.sqrt(len(offsets))))

    def mean_outcome(self, setting: Setting) -> float:
        """Only the plain ranges bear on it, so the limit never changes which choice is best."""
        assert self.outcome is not None
        here, start = (
            np.array([each.offset(at[each.name]) for each in self.ranges]) for at in (setting, self.start)
        )
        return self.outcome.mean(float(1 - here @ start / (start @ start)))

    def result(self, setting: Setting, *, with_error: bool = False) -> dict[str, Any]:
        """The fields of a tell."""
        mean = self.mean_loss(setting)
        fields: dict[str, Any] = {"value": float(self.noise.read(mean, self.rng))}
        if with_error and self.noise.error:
            fields["standard_error"] = self.noise.error(mean, fields["value"])
        if self.outcome:
            fields["outcomes"] = {OUTCOME: float(self.outcome.read(self.mean_outcome(setting), self.rng))}
        return fields
