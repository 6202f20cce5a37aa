"""The best setting moves with the humidity. How much is lost, beside the best one setting for all days?"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from benchmarks.experiments.world import World
from benchmarks.markdown import table

HUMIDITIES = np.linspace(25, 75, 9)  # of the days on which the result is used; the runs see 20 to 80
CASES = ((30, 1), (60, 1), (60, 4))  # the runs, and how many share a day


def run(seed: int, budget: int, batch: int) -> tuple[float, float, float]:
    """The mean loss of `recommend` and of the best single setting, and how often `expected` holds."""
    world = World(seed)
    world.best = world.best - 1.5
    way = 3 * world.rng.choice([-1, 1], len(world.names)) * np.linspace(1, 0, len(world.names))

    def moved(humidity: float) -> np.ndarray:
        return way * np.sin((humidity - 50) / 25)

    study = world.study(steps=False, budget=budget, context=[{"name": "humidity"}])
    while trials := study.ask(batch, context={"humidity": (humidity := world.rng.uniform(20, 80))}):
        for trial in trials:
            study.tell(trial.id, world.reading(trial.params, moved(humidity)))
    losses, holds = [], []
    for humidity in HUMIDITIES.tolist():
        answer = study.recommend({"humidity": humidity})
        losses.append(world.loss(answer["estimate"], moved(humidity)))
        holds.append(bool(said := answer["expected"]) and said["low"] <= losses[-1] <= said["high"])

    def for_all(x: np.ndarray) -> float:
        return np.mean([world.loss(dict(zip(world.names, x, strict=True)), moved(h)) for h in HUMIDITIES])

    return float(np.mean(losses)), float(minimize(for_all, world.best).fun), float(np.mean(holds))


def measured(starmap: Callable, seeds: Sequence[int]) -> str:
    lines = []
    for case in CASES:
        ours, single, holds = np.mean(starmap(run, [(seed, *case) for seed in seeds]), axis=0)
        lines.append([*case, f"{ours / single:.2f}", f"{holds:.0%}"])
    return table(["runs", "runs a day", "loss over that of one setting", "`expected` holds"], *lines)
