"""The kinds of parameter that a study can draw, each with a hidden best value."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.random import Generator


@dataclass(frozen=True)
class Parameter:
    spec: dict[str, Any]
    best: Any
    offset: Callable[[Any], float]  # of a value from the best, in halves of the range
    anywhere: Callable[[Generator], Any]

    @property
    def name(self) -> str:
        return self.spec["name"]


def ranged(name: str, rng: Generator, *, whole: bool, with_step: bool) -> Parameter:
    best = rng.uniform(5, 8.5)
    spec = {"name": name, "type": "int" if whole else "float", "min": 0, "max": 10}
    return Parameter(
        spec | {"start": int(rng.integers(1, 4))} | ({"step": 1} if with_step else {}),
        best,
        lambda value: (value - best) / 5,
        lambda rng: round(rng.uniform(0, 10)) if whole else rng.uniform(0, 10),
    )


def _among(name: str, offsets: dict[Any, float], rng: Generator) -> Parameter:
    choices = list(offsets)

    def anywhere(rng: Generator) -> Any:
        return choices[rng.integers(len(choices))]

    best = min(choices, key=lambda choice: abs(offsets[choice]))
    return Parameter(
        {"name": name, "choices": choices, "start": anywhere(rng)}, best, offsets.__getitem__, anywhere
    )


def text_choices(rng: Generator) -> Parameter:
    offsets = rng.permutation([0, *rng.uniform(0.3, 1.3, rng.integers(2, 6))]).tolist()
    return _among("solvent", dict(zip("ABCDEF", offsets, strict=False)), rng)


def listed_numbers(rng: Generator) -> Parameter:
    sizes = sorted(rng.choice([0.5, 1, 2, 3, 4.5, 6, 8, 10], rng.integers(3, 7), replace=False).tolist())
    best = sizes[rng.integers(len(sizes))]
    return _among("size", {size: (size - best) / 5 for size in sizes}, rng)


def periodic(rng: Generator) -> Parameter:
    best = rng.uniform(0, 360)
    return Parameter(
        {"name": "angle", "min": 0, "max": 360, "periodic": True, "start": int(rng.integers(360))},
        best,
        lambda value: 1.3 * abs(math.sin(math.radians(value - best) / 2)),
        lambda rng: rng.uniform(0, 360),
    )


# What follows the parameters that have a plain range.
LAST_PARAMETERS: dict[str, Callable[[Generator], Parameter] | None] = {
    "none": None,
    "text choices": text_choices,
    "listed numbers": listed_numbers,
    "periodic": periodic,
}
