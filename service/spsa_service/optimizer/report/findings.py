"""What either search has found beyond its estimate, and the warnings that follow from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, repeat

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Mask
from spsa_service.optimizer.protocol import (
    BlockReport,
    Interval,
    Matrix,
    Notice,
    Outcome,
    OutcomeReport,
    Recommendation,
    Report,
    Vector,
)

TOO_FEW = "There are too few measurements so far."
UNSURE = (
    "The measurements are still too few or too noisy to say how far from the estimate the optimum may lie."
)
SEARCHING = (
    "Other regions of the range may still be better. Intervals need more measurements, to rule them out."
)
FENCED = "The estimate is held back by points that fail, and nothing is known of the loss beyond them."
LIMITED = "A limit on an outcome holds the estimate back, so it does not lie at the optimum."
FLAT = "Every reading has been the same."
_MOST_NAMED = 6


@dataclass(frozen=True)
class Findings:
    noise: float | None = None
    margins: Vector | None = None
    no_intervals: str | None = TOO_FEW
    improvement: Interval | None = None
    importance: Vector | None = None
    interactions: tuple[tuple[int, int, float], ...] = ()
    hessian: Matrix | None = None
    pressed: tuple[int, ...] = ()  # parameters that a bound holds back
    flat: bool = False
    drowned: bool = False
    settled: bool = False
    drifting: bool = False
    differences: bool = False  # the readings look like told differences
    expected: Interval | None = None
    outcomes: tuple[OutcomeReport, ...] = ()
    blocks: tuple[BlockReport, ...] = ()
    front: tuple[Recommendation, ...] = ()
    context: dict[str, float] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()  # on the goals


def report(findings: Findings, lost: Mask, names: Sequence[str], outcomes: Sequence[Outcome] = ()) -> Report:
    """`lost` marks the points that gave no value, oldest first."""
    on_limits = tuple(_limit_notices(findings, outcomes if len(lost) else ()))
    findings = replace(findings, settled=findings.settled and not on_limits)
    return Report(
        noise=findings.noise,
        improvement=findings.improvement,
        no_intervals=findings.no_intervals,
        importance=findings.importance,
        interactions=findings.interactions,
        warnings=(*on_limits, *findings.notices, *_notices(findings, lost, names)),
        expected=findings.expected,
        outcomes=findings.outcomes,
        search="local",
        front=findings.front,
        blocks=findings.blocks,
        context=findings.context,
    )


def _limit_notices(findings: Findings, outcomes: Sequence[Outcome]) -> Iterator[Notice]:
    broken, unknown = [], []
    # A retreat from failing points, or readings that are all equal, leave no findings on the outcomes.
    for outcome, found in zip(outcomes, chain(findings.outcomes, repeat(OutcomeReport())), strict=False):
        if found.expected is None:
            unknown += [outcome.name] * outcome.is_limited
        elif not outcome.low <= found.expected.value <= outcome.high:
            broken.append(outcome.name)
    if broken:
        yield Notice(
            "limits_not_met",
            f"No setting found so far seems to meet the limit on {', '.join(broken)}. The estimate is the "
            "nearest to it, so do not rely on it. If this lasts, loosen the limit or widen the bounds.",
        )
    if unknown:
        yield Notice(
            "limits_unknown",
            f"Too few readings of {', '.join(unknown)} bear on the estimate to tell if it meets the limit.",
        )


def _notices(findings: Findings, lost: Mask, names: Sequence[str]) -> Iterator[Notice]:
    if findings.flat:
        yield Notice(
            "flat",
            "Every reading has been the same. Check that the parameters are applied and that the right "
            "number is read, or give them larger steps.",
        )
    if findings.differences:
        yield Notice(
            "looks_like_differences",
            "The readings of each pair sum to the same number, as the two sides of a match do. Such readings "
            'say nothing of the level, and mislead this study. Make a new one with "comparison": true.',
        )
    if findings.drowned:
        yield Notice(
            "noise_dominates",
            "Noise drowns the effect of the parameters, and no improvement is certain yet. "
            "Repeat each measurement, raise the budget, or check that each `step` is a noticeable change.",
        )
    if findings.pressed:
        pressed = [names[i] for i in sorted(findings.pressed)]
        more = f" and {len(pressed) - _MOST_NAMED} more" if len(pressed) > _MOST_NAMED else ""
        yield Notice(
            "at_bound",
            f"Pressed against a bound: {', '.join(pressed[:_MOST_NAMED])}{more}. "
            "The result would be better beyond it; widen the bound if that is safe.",
        )
    if len(lost) and (share := lost[-4 * c.RECENT :].mean()) >= c.LOST_WORTH_A_WARNING:
        yield Notice(
            "points_lost",
            f"{share:.0%} of the latest points kept failing or were told a penalty value. "
            "They are left out of the fit, and the search keeps away where they cluster. "
            "Bounds would spare you these trials.",
        )
    if findings.drifting:
        yield Notice(
            "drift",
            "Readings drift or jump by much more than their noise. The estimate allows for that, "
            "but raw readings from different times cannot be compared.",
        )
    if findings.settled:
        yield Notice(
            "settled",
            "The estimate has settled: what is left to gain nearby is too small for one measurement to show.",
        )
