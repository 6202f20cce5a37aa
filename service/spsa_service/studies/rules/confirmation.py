"""Runs of the start and the estimate side by side, and the gain that they show with no model behind it.

They are groups like any other, so leases, failures and corrections work alike. The method never sees them:
readings that had moved the estimate could not vouch for it. `objection` compares them with the findings.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy.special import bdtr, ndtri, stdtrit

from spsa_service.optimizer.protocol import CONFIDENCE, Design, Interval, Notice, Reading, Vector
from spsa_service.optimizer.space import Space
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.schema.replies import Findings
from spsa_service.studies.schema.spec import OutcomeSpec

KIND = "confirmation"
_NEAR = 0.25  # of the distance between the two settings: a run set farther off stands for neither
_AT = 0.05  # of that distance: a run set farther off says too little about the estimate itself
_SAME = 1e-3  # of a step, or of that distance if it is less: an estimate that moved no more is the same
# The chances of a false alarm. That for a limit is reached only by a mean that lies right at the limit.
_FALSE_ALARM, _FALSE_ALARM_AT_LIMIT = 0.005, 0.05  # on each side
_NOISE_DEGREES = 6  # of freedom, granted to the model's noise: it may differ at the estimate
# Exact readings need only match a figure to a share of it or of the gain, or to the gain's last digits.
_NEGLIGIBLE, _ROUNDING = 0.01, 1e-6
_ALL_PAST = 4  # so many runs, all past a limit, break it however they scatter


class Run(Struct, frozen=True):
    """One of the estimate."""

    loss: float
    error: float | None
    outcomes: tuple[float, ...]  # NaN where not told


class Confirmation(Struct, frozen=True):
    """Those since the estimate to confirm last changed."""

    start: Vector
    estimate: Vector
    signs: dict[int, float] = {}  # by group: 1 where the start is the first point, and else −1
    losses: dict[int, tuple[int, int, float]] = {}  # by trial: its group, slot and mean loss
    at_estimate: tuple[Run, ...] = ()

    def is_of(self, start: Vector, estimate: Vector) -> bool:
        return np.array_equal(self.start, start) and np.array_equal(self.estimate, estimate)

    def stands_for(self, estimate: Vector, space: Space) -> bool:
        """Whether the setting that was run is `estimate`, but for a move too small to matter."""
        if np.array_equal(self.estimate, estimate):
            return True
        start, then, now = space.coordinates(np.array([self.start, self.estimate, estimate]))
        moved = np.linalg.norm(space.unwrapped(now, then) - then)
        return bool(
            moved <= _SAME * min(1.0, float(np.linalg.norm(then - start)))
            and np.array_equal(np.delete(self.estimate, space.free), np.delete(estimate, space.free))
            and space.allows(self.estimate)
        )

    def is_current(self, estimate: Vector, space: Space) -> bool:
        return np.array_equal(self.start, space.start) and self.stands_for(estimate, space)

    def taking(self, reading: Reading, slot: int, planned: Vector, apart: float) -> "Confirmation":
        """`planned` is the trial's point in coordinates, and `apart` the distance of the two settings."""
        off = np.linalg.norm(reading.z - planned)
        if reading.group not in self.signs or not reading.values or off > _NEAR * apart:
            return self
        mean = math.fsum(value / len(reading.values) for value in reading.values)
        losses, runs = self.losses | {reading.trial: (reading.group or 0, slot, mean)}, self.at_estimate
        if slot == 1 and off <= _AT * apart:  # a match has only slot 0
            runs += (Run(mean, reading.error, reading.outcomes),)
        return replace(self, losses=losses, at_estimate=runs)

    def gains(self, *, of_matches: bool) -> list[float]:
        """One for each complete pair. Drift and a shared seed cancel within it."""
        told: dict[tuple[int, int], list[float]] = {}
        for group, slot, loss in self.losses.values():
            told.setdefault((group, slot), []).append(loss)
        means = {place: sum(losses) / len(losses) for place, losses in told.items()}
        return [
            sign * (means[group, 0] - means.get((group, 1), 0.0))
            for group, sign in self.signs.items()
            if (group, 0) in means and (of_matches or (group, 1) in means)
        ]


def design(start: Vector, estimate: Vector, center: Vector, *, match: bool, swapped: bool) -> Design:
    """A match takes turns in which setting goes first."""
    if not match:
        return Design(KIND, center, np.array([start, estimate]), ("center", "center"), {"sign": 1.0})
    first, second = (estimate, start) if swapped else (start, estimate)
    return Design(KIND, center, first[None], ("center",), {"sign": -1.0 if swapped else 1.0}, second[None])


def opened(before: Confirmation | None, group: int, pair: Design) -> Confirmation:
    sign = pair.notes.get("sign", 1.0)
    both = pair.points[0], pair.points[-1] if pair.against is None else pair.against[0]
    start, estimate = both if sign > 0 else both[::-1]
    if before is None or not before.is_of(start, estimate):
        before = Confirmation(start, estimate)
    return replace(before, signs=before.signs | {group: sign})


def interval(gains: list[float]) -> Interval | None:
    """Student's, for the mean."""
    if len(gains) < 2:
        return Interval(gains[0]) if gains else None
    with np.errstate(all="ignore"):
        mean, error = float(np.mean(gains)), float(np.std(gains, ddof=1)) / math.sqrt(len(gains))
    margin = float(stdtrit(len(gains) - 1, (1 + CONFIDENCE) / 2)) * error
    return Interval(mean, mean - margin, mean + margin)


def objection(runs: Confirmation, plan: Plan, said: Findings, *, is_adjusted: bool) -> Notice | None:
    """The warning `not_confirmed`, if runs of the present estimate disagree with what is `said` of it.

    `is_adjusted` tells that `expected` is adjusted for covariates. The runs are not, so only gains compare.
    """
    with np.errstate(all="ignore"):
        reasons = list(_broken_limits(runs.at_estimate, plan.spec.outcomes))
        by_level = bool(said.get("expected")) and not is_adjusted
        if by_level:
            reasons += _other_level(runs.at_estimate, plan, said)
        if np.array_equal(runs.start, plan.space.start):
            reasons += _smaller_gain(runs, plan, said, None if by_level else said.get("improvement"))
    if not reasons:
        return None
    advice = (
        "Check those runs, and whether conditions have changed, before you rely on the recommended setting."
    )
    return Notice(
        "not_confirmed", " ".join(["The confirmation runs contradict the result.", *reasons, advice])
    )


def _other_level(runs: Sequence[Run], plan: Plan, said: Findings) -> Iterator[str]:
    readings, expected = plan.sign * np.array([run.loss for run in runs]), said["expected"]
    noise = max([said.get("noise") or 0.0, *(run.error or 0.0 for run in runs)])
    if expected and _side(readings, expected, noise, said):
        name = plan.spec.objective.name if plan.spec.objective else "reading"
        measured, stated = _distinct(readings.mean(), expected["value"] or 0.0)
        found = _averaged(readings, measured)
        yield f"The {name} {found} at the recommended setting, where {stated} was expected."


def _smaller_gain(
    runs: Confirmation, plan: Plan, said: Findings, improvement: Mapping[str, Any] | None
) -> Iterator[str]:
    """With no `improvement` to compare with, the estimate must only be no worse than the start."""
    gains = np.array(runs.gains(of_matches=plan.spec.comparison))
    noise = (said.get("noise") or 0.0) * (1 if plan.spec.comparison else math.sqrt(2))
    if _side(gains, {"value": 0.0, "low": 0.0, "high": 0.0}, noise, said) < 0:
        yield f"The start did better than the recommended setting, by {-gains.mean():.3g}."
    elif improvement and _side(gains, improvement, noise, said) < 0:
        measured, stated = _distinct(gains.mean(), improvement["value"])
        yield f"The gain over the start was {measured}, where {stated} was expected."


def _side(readings: Vector, figure: Mapping[str, Any], noise: float, said: Findings) -> int:
    """1 or −1 if the readings' mean lies above or below a figure by more than the errors of both explain."""
    degrees = len(readings) - 1 + (_NOISE_DEGREES if noise else 0)
    if not len(readings) or degrees < 1 or None in (figure["value"], figure["low"], figure["high"]):
        return 0
    gap = readings.mean() - figure["value"]
    scatter = max(noise, readings.std(ddof=1) if len(readings) > 1 else 0.0)
    error = math.hypot(scatter / math.sqrt(len(readings)), _error_of(figure, gap))
    gain = abs(improvement["value"] or 0.0) if (improvement := said.get("improvement")) else 0.0
    negligible = max(_NEGLIGIBLE * min(abs(figure["value"]), gain), _ROUNDING * gain)
    allowed = max(stdtrit(degrees, 1 - _FALSE_ALARM) * error, negligible)
    return int(np.sign(gap)) if abs(gap) > allowed else 0


def _error_of(figure: Mapping[str, Any], side: float) -> float:
    """The standard error that its interval implies on one side."""
    return float(abs(figure["high" if side > 0 else "low"] - figure["value"]) / ndtri((1 + CONFIDENCE) / 2))


def _broken_limits(runs: Sequence[Run], outcomes: Sequence[OutcomeSpec]) -> Iterator[str]:
    for at, outcome in enumerate(outcomes):
        readings = np.array([run.outcomes[at] for run in runs if not math.isnan(run.outcomes[at])])
        for limit, side, word in ((outcome.min, -1, "below"), (outcome.max, 1, "above")):
            if limit is not None and len(readings) and _is_past(readings, limit, side):
                measured, _ = _distinct(readings.mean(), limit)
                found = _averaged(readings, measured)
                yield f"The outcome {outcome.name} {found}, {word} its limit of {limit:.15g}."


def _is_past(readings: Vector, limit: float, side: int) -> bool:
    """Whether the true mean is. A limit is on the mean, so single readings may pass it by chance."""
    count, excess = len(readings), side * (readings - limit)
    if excess.mean() <= 1e-9 * abs(limit):
        return False
    if np.isin(readings, (0, 1)).all() and 0 <= limit <= 1:
        # Pass or fail: the binomial's mid-p value, from how many runs were on the safe side.
        safe, rate = int((excess <= 0).sum()), 1 - limit if side > 0 else limit
        chance = (bdtr(safe, count, rate) + (bdtr(safe - 1, count, rate) if safe else 0.0)) / 2
        return bool(chance < _FALSE_ALARM_AT_LIMIT)
    if count >= _ALL_PAST and (excess > 0).all():
        return True
    if count < 2:
        return False
    error = excess.std(ddof=1) / math.sqrt(count)
    return bool(excess.mean() > stdtrit(count - 1, 1 - _FALSE_ALARM_AT_LIMIT) * error)


def _averaged(readings: Vector, mean: str) -> str:
    return f"averaged {mean} in {len(readings)} runs" if len(readings) > 1 else f"was {mean} in one run"


def _distinct(one: float, other: float) -> tuple[str, str]:
    """Both with three digits, or with as many more as show their difference."""
    apart = abs(one - other) / max(abs(one), abs(other))
    digits = min(max(3, 2 - math.floor(math.log10(apart))), 15) if 0 < apart < math.inf else 3
    return f"{float(f'{one:.{digits}g}'):.15g}", f"{float(f'{other:.{digits}g}'):.15g}"
