"""What the wide search costs: CPU time on one thread, and the peak memory of the process."""

import argparse
import resource
import time

import numpy as np

from benchmarks import markdown
from spsa_service import Optimizer

LIGANDS = [f"ligand {number}" for number in range(12)]
PARAMETERS = [
    {"name": "ligand", "choices": LIGANDS},
    {"name": "base", "choices": ["a", "b", "c", "d"]},
    {"name": "concentration", "choices": [0.05, 0.1, 0.2]},
    *({"name": name, "min": 0, "max": 1} for name in ("x", "y", "z")),
]


def _reading(params: dict, rng: np.random.Generator) -> float:
    ligand = LIGANDS.index(params["ligand"])
    ripples = np.sin(9 * params["x"] + ligand) * np.cos(7 * params["y"] + ord(params["base"]))
    return float(ripples + (params["z"] - params["concentration"]) ** 2 + ligand / 10 + 0.1 * rng.normal())


def _study(readings: int, rng: np.random.Generator) -> Optimizer:
    """With that many earlier measurements, which leave the wide search all its trials."""
    optimizer = Optimizer({"name": "cost", "parameters": PARAMETERS})
    for _ in range(readings):
        params = {
            p["name"]: rng.choice(p["choices"]).item() if "choices" in p else rng.random() for p in PARAMETERS
        }
        optimizer.add(params, _reading(params, rng))
    return optimizer


def _seconds_a_round(optimizer: Optimizer, batch: int, rounds: int, rng: np.random.Generator) -> float:
    began = time.process_time()
    for _ in range(rounds):
        for trial in optimizer.ask(batch):
            assert trial.role in ("wide", "center")
            optimizer.tell(trial.id, _reading(trial.params, rng))
    return (time.process_time() - began) / rounds


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.labs.cost", description=__doc__)
    parser.add_argument("--docs", action="store_true", help="rewrite the table in docs/")
    options, rng, rows = parser.parse_args(), np.random.default_rng(0), []
    for readings in (50, 500):
        optimizer = _study(readings, rng)
        seconds = [_seconds_a_round(optimizer, *each, rng) for each in ((1, 10), (96, 1))]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows.append([readings, *(f"{each:.2g} s" for each in seconds), f"{peak:.0f} MB"])
    print(made := markdown.table(["readings", "one trial", "a batch of 96", "peak memory"], *rows))
    if options.docs:
        markdown.publish("benchmarks.md", {"wide_costs": made})


if __name__ == "__main__":
    main()
