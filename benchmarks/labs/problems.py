"""A laboratory problem, read from a JSON file. docs/benchmarks.md describes the file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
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
        table = np.reshape(self.source["table"], [len(each) for each in levels])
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
        return self.source["mean"][0] + self.source["deviation"][0] * np.mean(outputs, axis=0)

    @cached_property
    def least_loss(self) -> float:
        if self.kind == "table":
            return float(np.min(self.sign * np.array(self.source["table"])))
        # Draws past a bound are put on it, since many optima lie there.
        rng, below, columns = np.random.default_rng(0), -1.0 if self.kind == "mixture" else -0.2, []
        for parameter in self.parameters:
            if "choices" in parameter:
                columns.append(rng.choice(parameter["choices"], _SAMPLED))
            else:
                along = np.clip(rng.uniform(below, 1.2, _SAMPLED), 0, 1)
                columns.append(parameter["min"] + along * (parameter["max"] - parameter["min"]))
        return float(np.min(self.sign * self._emulated(columns)))

    def share(self, settings: Sequence[Setting]) -> float:
        """Of the way from the best setting back to a typical start, as the mean over `settings`."""
        loss, typical = (self.sign * self.truth(each).mean() for each in (settings, self.starts))
        return max(float((loss - self.least_loss) / (typical - self.least_loss)), 0.0)


def _forward(layers: list, x: np.ndarray) -> np.ndarray:
    for depth, (weights, bias) in enumerate(layers):
        x = (np.tanh(x) if depth else x) @ weights + bias
    return x[:, 0]


def load(folder: Path) -> dict[str, Problem]:
    """Those with one response."""
    problems = {}
    for path in sorted(folder.glob("*.json")):
        source = json.loads(path.read_text(encoding="utf-8"))
        if len(source["responses"]) == 1:
            plain = {key: source[key] for key in ("kind", "parameters", "budget", "batch", "starts")}
            goal, noise = source["responses"][0]["goal"], source["noise"][0]
            problems[path.stem] = Problem(path.stem, goal=goal, noise=noise, source=source, **plain)
    return problems
