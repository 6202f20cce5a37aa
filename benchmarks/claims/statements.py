"""What a finished study says, held against the truth.

A statement *holds* if its 90% interval has the truth. It is *gross* if the truth lies a whole interval's
width outside it, and by more than 3% of the spread; a sound interval almost never is. The *spread* is that of
the true mean over random settings, and a *width* is a share of it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.claims.events import Run
from benchmarks.claims.world import OUTCOME

_ROUNDING, _MATERIAL = 0.001, 0.03  # of the spread
_GROSS_EXCESS = 0.2  # of a limit
_GROSS_CHANCE = 0.01
_RANDOM_SETTINGS = 200


@dataclass(frozen=True)
class Verdict:
    said: str
    truth: str
    given: bool = True
    holds: bool = True
    gross: bool = False
    width: float | None = None


class Evidence:
    """A finished study, with what several statements need of it."""

    def __init__(self, run: Run) -> None:
        self.run, self.world = run, run.world
        self.status, self.estimate = run.study.describe(), run.study.estimate
        self.settings = [run.world.anywhere() for _ in range(_RANDOM_SETTINGS)]
        self.spread = float(np.ptp([run.world.mean_loss(each) for each in self.settings]))


def _of_interval(figure: Mapping[str, Any] | None, truth: float, spread: float) -> Verdict:
    if not figure or figure["low"] is None or figure["high"] is None:
        return Verdict("no interval", f"{truth:.4g}", given=False)
    width, miss = figure["high"] - figure["low"], max(figure["low"] - truth, truth - figure["high"])
    return Verdict(
        "{value:.4g} ({low:.4g} to {high:.4g})".format_map(figure),
        f"{truth:.4g}",
        holds=miss <= _ROUNDING * spread,
        gross=miss > max(width, _MATERIAL * spread),
        width=width / spread if spread else None,
    )


def expected(seen: Evidence) -> Iterator[Verdict]:
    yield _of_interval(seen.status["expected"], seen.world.mean_loss(seen.estimate), seen.spread)


def improvement(seen: Evidence) -> Iterator[Verdict]:
    gain = seen.world.mean_loss(seen.run.start) - seen.world.mean_loss(seen.estimate)
    yield _of_interval(seen.status["improvement"], gain, seen.spread)


def predictions(seen: Evidence) -> Iterator[Verdict]:
    """At two settings that were measured, and at two random ones."""
    measured = [seen.run.measured[at] for at in seen.world.rng.integers(len(seen.run.measured), size=2)]
    settings = [*measured, *seen.settings[:2]]
    for setting, figure in zip(settings, seen.run.study.predict(settings), strict=True):
        yield _of_interval(figure, seen.world.mean_loss(setting), seen.spread)


def outcome(seen: Evidence) -> Iterator[Verdict]:
    if drawn := seen.world.outcome:
        # Far past its limit a steep outcome is huge, and any error would be a small share of that.
        means = np.minimum([seen.world.mean_outcome(each) for each in seen.settings], 2 * drawn.limit + 1)
        figure, truth = seen.status["outcomes"].get(OUTCOME), seen.world.mean_outcome(seen.estimate)
        yield _of_interval(figure, truth, float(np.ptp(means)))


def limit_kept(seen: Evidence) -> Iterator[Verdict]:
    """A study says so by giving no warning about its limits."""
    if drawn := seen.world.outcome:
        warned = [each["code"] for each in seen.status["warnings"] if each["code"].startswith("limits")]
        truth = seen.world.mean_outcome(seen.estimate)
        excess = truth / drawn.limit - 1
        said = ", ".join(warned) or f"at most {drawn.limit:g}"
        yield Verdict(said, f"{truth:.4g}", not warned, excess <= _ROUNDING, excess > _GROSS_EXCESS)


def best_choice_in_running(seen: Evidence) -> Iterator[Verdict]:
    """Gross if the best choice was given under 1%, and all those in the running are materially worse."""
    for parameter in (each for each in seen.world.parameters if "choices" in each.spec):
        choices = {each["choice"]: each for each in seen.status["choices"].get(parameter.name, [])}
        if (best := choices.get(parameter.best)) is None or best["chance"] is None:
            yield Verdict("no chances", str(parameter.best), given=False)
            continue
        losses = {each: seen.world.mean_loss(seen.estimate | {parameter.name: each}) for each in choices}
        running = [choice for choice, each in choices.items() if each["in_running"]]
        cost = min(losses[choice] for choice in running) - losses[parameter.best]
        yield Verdict(
            ", ".join(map(str, running)),
            f"{parameter.best}, given {best['chance']:.1%}",
            holds=best["in_running"],
            gross=best["chance"] < _GROSS_CHANCE and cost > _MATERIAL * seen.spread,
        )


STATEMENTS: dict[str, Callable[[Evidence], Iterator[Verdict]]] = {
    "expected": expected,
    "improvement": improvement,
    "predict": predictions,
    "outcome": outcome,
    "the limit is kept": limit_kept,
    "the best choice is in the running": best_choice_in_running,
}


def verdicts(run: Run) -> list[tuple[str, Verdict]]:
    seen = Evidence(run)
    return [(name, verdict) for name, judge in STATEMENTS.items() for verdict in judge(seen)]
