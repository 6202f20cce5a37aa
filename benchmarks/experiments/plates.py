"""Five plates, each with an offset of its own. Does `expected` hold the loss of an average plate?"""

from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.experiments.world import NOISE, World
from benchmarks.markdown import table

# The deviation of the plates' offsets in noise deviations, and what the study knows of the plates.
CASES = (
    (0, "nothing"),
    (0, "one ask each"),
    (0, "labels"),
    (1, "one ask each"),
    (3, "nothing"),
    (3, "one ask each"),
    (3, "labels"),
    (10, "one ask each"),
    (0, "`per_block`"),
    (3, "`per_block`"),
)


def run(seed: int, shift: float, known: str, plates: int = 5, wells: int = 16) -> tuple[bool, float, float]:
    """Whether `expected` holds, its width, and the loss left."""
    world = World(seed)
    study = world.study(budget=plates * wells, first={"per_block": known == "`per_block`"})
    for plate, offset in enumerate(shift * NOISE * world.rng.normal(size=plates)):
        trials = [study.ask()[0] for _ in range(wells)] if known == "nothing" else study.ask(wells)
        for trial in trials:
            label = {"block": f"plate {plate}"} if known == "labels" else {}
            study.tell(trial.id, world.reading(trial.params) + offset, **label)
    said, loss = study.describe()["expected"], world.loss(study.estimate)
    return (
        (said["low"] <= loss <= said["high"], said["high"] - said["low"], loss) if said else (False, 1, loss)
    )


def measured(starmap: Callable, seeds: Sequence[int]) -> str:
    lines = []
    for shift, known in CASES:
        holds, widths, losses = np.array(starmap(run, [(seed, shift, known) for seed in seeds])).T
        figures = f"{holds.mean():.0%}", f"{np.median(widths) / NOISE:.1f}", f"{losses.mean() / NOISE:.2f}"
        lines.append([shift, known, *figures])
    return table(
        ["plates' offsets", "the study is told", "`expected` holds", "its width", "loss left"], *lines
    )
