"""A laboratory problem, read from a JSON file. docs/benchmarks.md describes the file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

Setting = Sequence[float | str]  # in the order of the parameters
_SAMPLED = 200_000  # settings, of which the best stands for the optimum of an emulator


@dataclass(frozen=True)
class Problem:
    name: str
    kind: str  # numbers, mixture, mixed or table
    parameters: list[dict]
    goal: str
    budget: int
    batch: int
    noise: float
    starts: list[Setting]
    source: dict  # the whole file, with its table or its networks
    response: int = 0

    @property
    def names(self) -> list[str]:
        return [parameter["name"] for parameter in self.parameters]

    @property
    def sign(self) -> int:
        return -1 if self.goal == "maximize" else 1

    def truth(self, settings: Sequence[Setting]) -> np.ndarray:
        columns = list(zip(*settings, strict=True))
        return self._looked_up(columns) if self.kind == "table" else self._emulated(columns)

    def _looked_up(self, columns: list) -> np.ndarray:
        levels = [parameter["choices"] for parameter in self.parameters]
        table = np.reshape(self.source["table"], [*map(len, levels), -1])[..., self.response]
        return table[
            tuple(list(map(each.index, column)) for each, column in zip(levels, columns, strict=True))
        ]

    def _emulated(self, columns: Sequence) -> np.ndarray:
        if self.kind == "mixture":  # the peers know no equality, and give proportions
            parts = np.array(columns, dtype=float) + 1e-12
            columns = parts / parts.sum(axis=0)
        inputs = []
        for parameter, column in zip(self.parameters, map(np.asarray, columns), strict=True):
            if "choices" in parameter:
                inputs += [column == choice for choice in parameter["choices"]]
            else:
                inputs.append(2 * (column - parameter["min"]) / (parameter["max"] - parameter["min"]) - 1)
        outputs = [_forward(layers, np.array(inputs, dtype=float).T) for layers in self.source["networks"]]
        return (self.source["mean"] + self.source["deviation"] * np.mean(outputs, axis=0))[:, self.response]

    @cached_property
    def all_losses(self) -> np.ndarray:
        """Of every setting of a table, or of a large sample."""
        if self.kind == "table":
            return self.sign * self.truth(list(product(*(each["choices"] for each in self.parameters))))
        # Draws past a bound are put on it, since many optima lie there.
        rng, below, columns = np.random.default_rng(0), -1.0 if self.kind == "mixture" else -0.2, []
        for parameter in self.parameters:
            if "choices" in parameter:
                columns.append(rng.choice(parameter["choices"], _SAMPLED))
            else:
                along = np.clip(rng.uniform(below, 1.2, _SAMPLED), 0, 1)
                columns.append(parameter["min"] + along * (parameter["max"] - parameter["min"]))
        return self.sign * self._emulated(columns)

    def share(self, settings: Sequence[Setting]) -> float:
        """Of the way from the best setting back to a typical start, as the mean over `settings`."""
        loss, typical = (self.sign * self.truth(each).mean() for each in (settings, self.starts))
        least = self.all_losses.min()
        return max(float((loss - least) / (typical - least)), 0.0)


def _forward(layers: list, x: np.ndarray) -> np.ndarray:
    for depth, (weights, bias) in enumerate(layers):
        x = (np.tanh(x) if depth else x) @ weights + bias
    return x


def responses(path: Path) -> list[Problem]:
    """One problem for each response of the file."""
    source = json.loads(path.read_text(encoding="utf-8"))
    plain = {key: source[key] for key in ("kind", "parameters", "budget", "batch", "starts")}
    return [
        Problem(path.stem, goal=each["goal"], noise=source["noise"][i], source=source, response=i, **plain)
        for i, each in enumerate(source["responses"])
    ]


def load(folder: Path) -> dict[str, Problem]:
    """Those with one response."""
    files = map(responses, sorted(folder.glob("*.json")))
    return {first.name: first for first, *others in files if not others}
