"""Switch off each mechanism of `auto` in turn, and compare the loss left on the sets it is developed on."""

import argparse
from multiprocessing import Pool
from unittest.mock import patch

from scipy.stats import gmean

from benchmarks import markdown
from benchmarks.simulators import runs, tables
from benchmarks.simulators.__main__ import RECORDED
from benchmarks.simulators.problems import SETS
from spsa_service.optimizer import constants as c

_FIRST_SEED = 100  # apart from the seeds that are reported


def _pinned(log: float, *names: str) -> dict:
    return {"PRIORS": c.PRIORS | {n: c.PRIORS[n]._replace(mean=log, low=log, high=log) for n in names}}


WITHOUT = {
    "nothing": {},
    "the process": _pinned(-30, "process"),
    "the quadratic": _pinned(-30, "bowl", "axes", "cross"),
    "the warp": _pinned(20, "warp"),
    "far noise": _pinned(-30, "far_noise"),
    "relevances": {"RELEVANCE": c.RELEVANCE._replace(low=0, high=0)},
    "outliers": {"BAD_OUTLIER": 1e9, "GOOD_OUTLIER": 1e9},
    "doubting a shift": {"SAME_PLACE": 1e9},
    "the incumbent": {"CANDIDATES": 1},
    "the margin for doubt": {"CAUTION": 0},
    "learning from shortfalls": {"SHORTFALL_RATE": 0},
    "shrinking the trust region": {"SHORTEST_RADIUS": c.LONGEST_RADIUS},
    "cutting it sharply": {"SHARPEST_CUT": 0.5},
    "letting unused room fade": {"RADIUS_KEPT": 2},
    "shaping the probes": {"SHAPING": 0},
    "narrowing for misfit": {"MISFIT_LEFT": 0},
    "the tilt": {"TILT": 0},
    "homing": {"HOMING": 0},
}


def _run(job: tuple[str, str, int]) -> dict:
    name, mechanism, seed = job
    with patch.dict(vars(c), WITHOUT[mechanism]):
        row = runs.run((name, "auto", seed))
    assert row is not None
    return row | {"solver": "auto" if mechanism == "nothing" else mechanism}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.simulators.ablation", description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="(default: %(default)s)")
    parser.add_argument(
        "--most-budget", type=int, default=300, help="skip longer cases (default: %(default)s)"
    )
    options = parser.parse_args()

    names = [n for n, case in (SETS["main"] | SETS["further"]).items() if case.budget <= options.most_budget]
    jobs = [(n, m, _FIRST_SEED + seed) for n in names for m in WITHOUT for seed in range(options.seeds)]
    with Pool() as pool:
        found = tables.outcomes(runs.load(RECORDED) + pool.map(_run, jobs, chunksize=1)).values()
    rows = (
        [m, *(f"{gmean([o.share(m, f) / o.share('auto', f) for o in found]):.2f}" for f in ("loss", "tried"))]
        for m in list(WITHOUT)[1:]
    )
    print(markdown.table(["without", "loss left, relative", "trials' share, relative"], *rows))


if __name__ == "__main__":
    main()
