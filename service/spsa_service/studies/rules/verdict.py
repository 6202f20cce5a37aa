"""What the confirmation runs show, and what they hold against the findings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import bdtr, ndtri, stdtrit

from spsa_service.optimizer.protocol import CONFIDENCE, Interval, Notice, Vector
from spsa_service.studies.rules import figures
from spsa_service.studies.rules.conditions import is_like
from spsa_service.studies.rules.confirmation import Confirmation, Run, interval
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema import replies as d
from spsa_service.studies.schema.spec import OutcomeSpec

# The chances of a false alarm. That for a limit is reached only by a mean that lies right at the limit.
_FALSE_ALARM, _FALSE_ALARM_AT_LIMIT = 0.005, 0.05  # on each side
_NOISE_DEGREES = 6  # of freedom, granted to the model's noise: it may differ at the estimate
# Exact readings need only match a figure to a share of it or of the gain, or to the gain's last digits.
_NEGLIGIBLE, _ROUNDING = 0.01, 1e-6
_ALL_PAST = 4  # so many runs, all past a limit, break it however they scatter
_NO_GAIN = {"value": 0.0, "low": 0.0, "high": 0.0}
_ADVICE = "Check those runs, and whether conditions have changed, before you rely on {}."

Said = Mapping[str, Any] | None  # a figure, if the study states it


class Verdict:
    def __init__(self, study: Study, runs: Confirmation, found: d.Findings) -> None:
        self._study, self._plan, self._runs, self._found = study, study.plan, runs, found
        self._setting = "the chosen setting" if runs.is_chosen else "the recommended setting"
        self._gains = runs.gains(of_matches=study.plan.spec.comparison, target=study.plan.spec.target)
        self._between_blocks = figures.between_blocks(found)
        space = study.plan.space
        # Whether the runs are of a setting that the study still recommends, or still allows if it was chosen.
        self._stands = runs.context.keys() == set(study.plan.context) and (
            space.allows(runs.estimate)
            if runs.is_chosen
            else runs.stands_for(figures.setting_for(study, runs.context), space)
        )

    def document(self) -> d.ConfirmationDocument | None:
        runs = self._runs
        if (gain := figures.figure(interval(self._gains, self._shared_error()))) is None:
            return None
        document: d.ConfirmationDocument = {
            "value": gain["value"],
            "low": gain["low"],
            "high": gain["high"],
            "pairs": len(self._gains),
            "current": self._stands and np.array_equal(runs.start, self._plan.space.start),
        }
        if runs.is_chosen or runs.context:
            document["params"] = self._plan.params(runs.estimate)
        if runs.context:
            document["context"] = dict(runs.context)
        return document

    def objections(self) -> list[Notice]:
        """The warning `not_confirmed`, or nothing."""
        with np.errstate(all="ignore"):
            reasons = list(self._reasons()) if self._stands else []
        if not reasons:
            return []
        sentences = ["The confirmation runs contradict the result.", *reasons, _ADVICE.format(self._setting)]
        return [Notice("not_confirmed", " ".join(sentences))]

    def _shared_error(self) -> float:
        """Of all gains alike. A block's offset cancels only in a plain difference within that block."""
        if self._plan.spec.target is not None:
            return 2 * self._between_blocks
        is_one_block = is_like(self._plan, self._runs.start, self._runs.estimate)
        return 0.0 if is_one_block else math.sqrt(2) * self._between_blocks

    def _reasons(self) -> Iterator[str]:
        plan, runs, found = self._plan, self._runs, self._found
        expected, outcomes = self._said()
        # Limits are promised only for the settings that the study puts forward.
        yield from _broken_limits(runs.at_estimate, plan.spec.outcomes) if outcomes is not None else ()
        # `expected` is adjusted for covariates. The runs are not, so then only gains compare.
        by_level = expected is not None and set(self._study.ledger.covariates) <= set(plan.context)
        if by_level:
            name = plan.spec.objective.name if plan.spec.objective else "reading"
            readings = plan.sign * np.array([run.loss for run in runs.at_estimate])
            noise = max([found.get("noise") or 0.0, *(run.error or 0.0 for run in runs.at_estimate)])
            gain = found.get("improvement")
            yield from self._other_level(name, readings, expected, gain, noise, self._between_blocks)
        if by_level and not found.get("blocks"):  # the outcomes' offsets are not known
            for at, outcome in ((at, each) for at, each in enumerate(plan.spec.outcomes) if each.is_goal):
                readings = np.array([run.outcomes[at] for run in runs.at_estimate])
                said = (outcomes or {}).get(outcome.name)
                yield from self._other_level(
                    f"outcome {outcome.name}", readings[~np.isnan(readings)], said, said
                )
        if not runs.is_chosen and np.array_equal(runs.start, plan.space.start):
            yield from self._smaller_gain(None if by_level or runs.context else found.get("improvement"))

    def _said(self) -> tuple[Said, Mapping[str, Said] | None]:
        """The reading and the outcomes expected of the setting. No outcomes unless it is put forward."""
        study, runs, found = self._study, self._runs, self._found
        if not (runs.is_chosen or runs.context):
            return found.get("expected"), found.get("outcomes", {})
        params, told = self._plan.params(runs.estimate), [run.covariates for run in runs.at_estimate]
        really = {n: float(np.mean([each[n] for each in told] or x)) for n, x in runs.context.items()}
        expected = figures.figure(Interval(*figures.expected_at(study, runs.estimate[None], [really])[0]))
        if runs.context:
            return expected, None if runs.is_chosen else {}
        front = (point["outcomes"] for point in found.get("front") or () if point["params"] == params)
        return expected, next(front, None)

    def _other_level(
        self, name: str, readings: Vector, said: Said, scale: Said, noise: float = 0.0, shared: float = 0.0
    ) -> Iterator[str]:
        if said and _side(readings, said, scale, noise, shared):
            measured, stated = _distinct(readings.mean(), said["value"] or 0.0)
            found = _averaged(readings, measured)
            yield f"The {name} {found} at {self._setting}, where {stated} was expected."

    def _smaller_gain(self, improvement: Said) -> Iterator[str]:
        """With no `improvement` to compare with, the estimate must only be no worse than the start."""
        spec, gains, shared = self._plan.spec, np.array(self._gains), self._shared_error()
        noise = (self._found.get("noise") or 0.0) * (1 if spec.comparison else math.sqrt(2))
        scale = self._found.get("improvement")
        # A compromise between goals may well give up some of the objective.
        if spec.goals == 1 and _side(gains, _NO_GAIN, scale, noise, shared) < 0:
            yield f"The start did better than the recommended setting, by {-gains.mean():.3g}."
        elif improvement and _side(gains, improvement, scale, noise, shared) < 0:
            measured, stated = _distinct(gains.mean(), improvement["value"])
            yield f"The gain over the start was {measured}, where {stated} was expected."


def _side(readings: Vector, figure: Mapping[str, Any], scale: Said, noise: float, shared: float) -> int:
    """1 or −1 if the readings' mean lies above or below a figure by more than the errors of both explain.

    `shared` is an error that all the readings have in common. A gap that is tiny beside `scale` is ignored.
    """
    degrees = len(readings) - 1 + (_NOISE_DEGREES if noise else 0)
    if not len(readings) or degrees < 1 or None in (figure["value"], figure["low"], figure["high"]):
        return 0
    gap = readings.mean() - figure["value"]
    scatter = max(noise, readings.std(ddof=1) if len(readings) > 1 else 0.0)
    error = math.hypot(scatter / math.sqrt(len(readings)), _error_of(figure, gap), shared)
    gain = abs(scale["value"] or 0.0) if scale else 0.0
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
