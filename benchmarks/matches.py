"""`auto` beside Fishtest's update on simulated chess matches. Rewrites its table in docs/benchmarks.md."""

import argparse
from dataclasses import dataclass
from multiprocessing import Pool

import numpy as np

from benchmarks import markdown
from spsa_service import Optimizer

PAIRS, IN_FLIGHT, SIZES, R_ENDS = 30_000, 16, (8, 30), (0.002, 0.01, 0.05)
START, LOW, HIGH, C_END, ELO_TO_GAIN = 100, 0, 200, 6, 24.0
_DRAW_ELO = 200  # about half of the games are drawn


@dataclass(frozen=True)
class Engine:
    """Its strength falls off quadratically around an optimum about 20 units from the start."""

    optimum: np.ndarray
    weights: np.ndarray

    @classmethod
    def random(cls, size: int, rng: np.random.Generator) -> "Engine":
        away, weights = (
            rng.choice([-1, 1], size) * rng.uniform(10, 30, size),
            np.exp(rng.uniform(-1, 1, size)),
        )
        return cls(START + away, weights * ELO_TO_GAIN / (weights @ away**2))

    def elo(self, x: np.ndarray) -> float:
        return ELO_TO_GAIN - float(self.weights @ (x - self.optimum) ** 2)

    def play(self, first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> int:
        """Wins less losses in a pair of games, by the BayesElo model."""
        lead, luck = self.elo(first) - self.elo(second), rng.random(2)
        win, loss = (1 / (1 + 10 ** ((_DRAW_ELO - side * lead) / 400)) for side in (1, -1))
        return int(np.sum(luck < win) - np.sum(luck > 1 - loss))


def fishtest(size: int, seed: int, r_end: float) -> float:
    engine, rng = Engine.random(size, np.random.default_rng(seed)), np.random.default_rng([seed, 1])
    theta, out = np.full(size, float(START)), []
    for played in range(PAIRS):
        while len(out) < IN_FLIGHT:
            c = C_END * (PAIRS / (played + 1)) ** 0.101
            a = r_end * C_END**2 * (1.1 * PAIRS / (PAIRS / 10 + played + 1)) ** 0.602
            flip = rng.choice([-1, 1], size)
            sides = (np.floor(np.clip(theta + s * c * flip, LOW, HIGH) + rng.random(size)) for s in (1, -1))
            out.append(a / c * flip * engine.play(*sides, rng))
        theta = np.clip(theta + out.pop(rng.integers(IN_FLIGHT)), LOW, HIGH)
    return engine.elo(np.round(theta))


def auto(size: int, seed: int) -> tuple[float, bool]:
    """The Elo gained in half the games, and whether the stated interval holds it."""
    engine, rng = Engine.random(size, np.random.default_rng(seed)), np.random.default_rng([seed, 1])
    line = {"type": "int", "start": START, "min": LOW, "max": HIGH, "step": C_END}
    spec = {"name": "engine", "direction": "maximize", "comparison": True, "budget": PAIRS // 2, "seed": seed}
    optimizer = Optimizer(spec | {"parameters": [{"name": f"x{i}", **line} for i in range(size)]})
    out = optimizer.ask(IN_FLIGHT)
    while out:
        trial = out.pop(rng.integers(len(out)))
        optimizer.tell(
            trial.id,
            engine.play(*(np.array([*side.values()]) for side in (trial.params, trial.against)), rng),
        )
        out += optimizer.ask()
    elo, stated = engine.elo(np.array([*optimizer.estimate.values()])), optimizer.describe()["improvement"]
    win, loss = (1 / (1 + 10 ** ((_DRAW_ELO - side * elo) / 400)) for side in (1, -1))
    return elo, stated["low"] <= 2 * (win - loss) <= stated["high"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.matches", description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5), help="(default: 0 to 4)")
    seeds, rows = parser.parse_args().seeds, []
    with Pool() as pool:
        for size in SIZES:
            theirs = [np.mean(pool.starmap(fishtest, [(size, seed, r) for seed in seeds])) for r in R_ENDS]
            elos, held = zip(*pool.starmap(auto, [(size, seed) for seed in seeds]), strict=True)
            ours = f"**{np.mean(elos):.1f}** ({min(elos):.1f} to {max(elos):.1f})"
            rows.append([size, *(f"{elo:.1f}" for elo in theirs), ours, f"{sum(held)} of {len(held)}"])
    heading = [
        "parameters",
        *(f"Fishtest, r_end {r}" for r in R_ENDS),
        "`auto`, half the games",
        "gain within its interval",
    ]
    print(table := markdown.table(heading, *rows))
    markdown.publish("benchmarks.md", {"matches": table})


if __name__ == "__main__":
    main()
