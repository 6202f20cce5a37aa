"""Is a reachable target in two parameters met within one noise deviation in 24 runs?"""

from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.experiments.world import NOISE, World
from benchmarks.markdown import table

BUDGET = 24
CASES = ((1, 1.0), (4, 1.0), (1, 0.25))  # the runs of one ask, and a factor on the noise


def run(seed: int, batch: int, noise: float) -> tuple[float, bool, float]:
    """The miss in noise deviations, whether `expected` holds, and the way gone beyond the shortest."""
    world, noise = World(seed, 2), noise * NOISE
    start = dict(zip(world.names, world.start, strict=True))
    target = world.loss(start) * world.rng.uniform(0.15, 0.7)
    study = world.study(budget=BUDGET, objective={"name": "pH", "target": target})
    while trials := study.ask(batch):
        for trial in trials:
            study.tell(trial.id, world.loss(trial.params) + noise * world.rng.normal())
    said, reading = study.describe()["expected"], world.loss(study.estimate)
    hits = [
        world.vector(each) for each in (world.anywhere() for _ in range(3000)) if world.loss(each) <= target
    ]
    ways = np.linalg.norm([world.vector(study.estimate), *hits] - world.start, axis=1)
    holds = bool(said) and said["low"] <= reading <= said["high"]
    return abs(reading - target) / noise, holds, ways[0] / ways[1:].min()


def measured(starmap: Callable, seeds: Sequence[int]) -> str:
    lines = []
    for batch, noise in CASES:
        misses, holds, ways = np.array(starmap(run, [(seed, batch, noise) for seed in seeds])).T
        figures = f"{np.mean(misses <= 1):.0%}", f"{holds.mean():.0%}", f"{np.median(ways):.2f}"
        lines.append([batch, noise * NOISE, *figures])
    heads = ["met", "`expected` holds", "distance from the start, over the least"]
    return table(["runs at a time", "noise", *heads], *lines)
