"""How many runs does a study need with 50 earlier readings, to match one that has none?"""

from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.experiments.world import NOISE, World
from benchmarks.markdown import table

EARLIER, MATCHED, LONGEST = 50, (20, 40), 60
# The campaign's offset in noise deviations, whether its optimum lay elsewhere, and whether it has a label.
CASES = {
    "offset by 10": (10, False, True),
    "offset by 10, with no label": (10, False, False),
    "offset by 1,000": (1000, False, True),
    "offset by 10, optimum elsewhere": (10, True, True),
}


def run(seed: int, case: tuple[float, bool, bool] | None, runs: int = LONGEST) -> list[float]:
    """The estimate's loss after each run."""
    world = World(seed)
    study, losses = world.study(), []
    if case:
        offset, is_elsewhere, is_labelled = case
        moved = (10 - 2 * world.best) * is_elsewhere  # mirrored in the middle of each range
        told = {"block": "last year"} if is_labelled else {}
        shift = offset * NOISE * world.rng.choice([-1, 1])
        for params in [world.anywhere() for _ in range(EARLIER)]:
            study.add(params, world.reading(params, moved) + shift, **told)
    for _ in range(runs):
        (trial,) = study.ask()
        study.tell(trial.id, world.reading(trial.params))
        losses.append(world.loss(study.estimate))
    return losses


def _runs_to_stay_below(course: np.ndarray, loss: float) -> int | str:
    return (
        int(np.flatnonzero(np.append(np.inf, course) > loss)[-1]) + 1
        if course[-1] <= loss
        else f"over {LONGEST}"
    )


def measured(starmap: Callable, seeds: Sequence[int]) -> str:
    courses = {
        name: np.mean(starmap(run, [(seed, case) for seed in seeds]), axis=0)
        for name, case in ({"none": None} | CASES).items()
    }
    lines = [
        [name, *(f"{course[n - 1] / NOISE:.2f}" for n in MATCHED)]
        + [n if name == "none" else _runs_to_stay_below(course, courses["none"][n - 1]) for n in MATCHED]
        for name, course in courses.items()
    ]
    heads = [f"loss left after {n} runs" for n in MATCHED] + [f"runs to match {n}" for n in MATCHED]
    return table(["earlier campaign", *heads], *lines)
