"""What a finished study says, held against the truth.

A statement *holds* if its 90% interval has the truth. It is *gross* if the truth lies a whole interval's
width outside it, and by more than 3% of the spread; a sound interval almost never is. The *spread* is that of
the true mean over random settings, and a *width* is a share of it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.claims.events import CAMPAIGN, Run
from benchmarks.claims.world import CONTEXT, COST, OUTCOME, Setting

_ROUNDING, _MATERIAL = 0.001, 0.03  # of the spread
_GROSS_EXCESS = 0.2  # of a limit, or of the spread by which a point of the front is beaten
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
        self.status = run.study.describe()
        # A study with too few readings to have a usual context says nothing that depends on it.
        self.usual = ({CONTEXT: 0.5} if run.world.has_context else {}) | self.status["context"]
        self.estimate = run.study.estimate | self.usual
        self.level = fmean(run.offsets.values() or [0])  # the offset of an average block
        self.settings = [run.world.anywhere() for _ in range(_RANDOM_SETTINGS)]
        self.spread = float(np.ptp([run.world.mean_loss(each) for each in self.settings]))
        self.cost_spread = float(np.ptp([run.world.progress(each) for each in self.settings]))

    def of_reading(self, figure: Mapping[str, Any] | None, setting: Setting) -> Verdict:
        return _of_interval(figure, self.world.mean_loss(setting) + self.level, self.spread)

    def of_cost(self, outcomes: Mapping[str, Any], setting: Setting) -> Verdict:
        return _of_interval(outcomes[COST], self.world.progress(setting), self.cost_spread)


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
    yield seen.of_reading(seen.status["expected"], seen.estimate)


def improvement(seen: Evidence) -> Iterator[Verdict]:
    start, end = (seen.world.mean_loss(each) for each in (seen.run.start | seen.usual, seen.estimate))
    if (target := seen.world.target) is not None:
        start, end = (abs(each + seen.level - target) for each in (start, end))
    yield _of_interval(seen.status["improvement"], start - end, seen.spread)


def predictions(seen: Evidence) -> Iterator[Verdict]:
    """At two settings that were measured, and at two random ones."""
    measured = [seen.run.measured[at] for at in seen.world.rng.integers(len(seen.run.measured), size=2)]
    settings = [*measured, *seen.settings[:2]]
    for setting, figure in zip(settings, seen.run.study.predict(settings), strict=True):
        yield seen.of_reading(figure, setting)


def recommendations(seen: Evidence) -> Iterator[Verdict]:
    for load in (0.25, 0.75) if seen.world.has_context else ():
        best = seen.run.study.recommend({CONTEXT: load})
        yield seen.of_reading(best["expected"], best["estimate"] | {CONTEXT: load})


def front_figures(seen: Evidence) -> Iterator[Verdict]:
    """Of both goals, at the front's ends and in its middle."""
    if seen.world.has_cost and not seen.status["front"]:
        yield Verdict("no front", "", given=False)
    elif front := seen.status["front"]:
        for point in (front[at] for at in sorted({0, len(front) // 2, len(front) - 1})):
            yield seen.of_reading(point["expected"], setting := point["params"] | seen.usual)
            yield seen.of_cost(point["outcomes"], setting)


def front_unbeaten(seen: Evidence) -> Iterator[Verdict]:
    """It holds unless one of its points is materially worse than another on both goals."""
    if front := seen.status["front"]:
        settings = [point["params"] | seen.usual for point in front]
        truths = np.array([[seen.world.mean_loss(each), seen.world.progress(each)] for each in settings])
        truths /= [seen.spread, seen.cost_spread]
        beaten_by = float((truths[:, None] - truths[None]).min(axis=2).max())
        truth = f"one is beaten by {beaten_by:.1%}"
        yield Verdict(f"{len(front)} points", truth, True, beaten_by <= _MATERIAL, beaten_by > _GROSS_EXCESS)


def block_offsets(seen: Evidence) -> Iterator[Verdict]:
    """Of the first few blocks. Readings that were drawn with no block have no offset."""
    offsets = seen.run.offsets | {CAMPAIGN: seen.run.campaign_offset}
    for block in [each for each in seen.status["blocks"] if each["block"] or each["first_trial"]][:4]:
        truth = offsets.get(block["block"] or block["first_trial"], 0) - seen.level
        yield _of_interval(block["offset"], truth, seen.spread)


def outcome(seen: Evidence) -> Iterator[Verdict]:
    if drawn := seen.world.outcome:
        # Far past its limit a steep outcome is huge, and any error would be a small share of that.
        means = np.minimum([seen.world.mean_outcome(each) for each in seen.settings], 2 * drawn.limit + 1)
        figure, truth = seen.status["outcomes"].get(OUTCOME), seen.world.mean_outcome(seen.estimate)
        yield _of_interval(figure, truth, float(np.ptp(means)))
    if seen.world.has_cost:
        yield seen.of_cost(seen.status["outcomes"], seen.estimate)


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
    if seen.world.target is not None:  # several choices may reach it
        return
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
    "recommend": recommendations,
    "outcome": outcome,
    "a point of the front": front_figures,
    "the front is unbeaten": front_unbeaten,
    "a block's offset": block_offsets,
    "the limit is kept": limit_kept,
    "the best choice is in the running": best_choice_in_running,
}


def verdicts(run: Run) -> list[tuple[str, Verdict]]:
    seen = Evidence(run)
    return [(name, verdict) for name, judge in STATEMENTS.items() for verdict in judge(seen)]
