"""Findings as the report that a user reads."""

from collections.abc import Iterator, Sequence

from spsa_service.optimizer.auto.findings import Findings
from spsa_service.optimizer.protocol import Notice, Report

_MOST_NAMED = 6


def report(findings: Findings, names: Sequence[str]) -> Report:
    return Report(
        noise=findings.noise,
        improvement=findings.improvement,
        no_intervals=findings.no_intervals,
        importance=findings.importance,
        interactions=findings.interactions,
        warnings=tuple(_notices(findings, names)),
    )


def _notices(findings: Findings, names: Sequence[str]) -> Iterator[Notice]:
    if findings.drowned:
        yield Notice(
            "noise_dominates",
            "Noise drowns the effect of the parameters, and no improvement is certain yet. "
            "Repeat each measurement, raise the budget, or allow larger changes.",
        )
    if findings.pressed:
        yield Notice(
            "at_bound",
            f"Pressed against a bound: {_listed([names[i] for i in findings.pressed])}. "
            "The result would be better beyond it; widen the bound if that is safe.",
        )
    if findings.lost >= 0.1:
        yield Notice(
            "points_lost",
            f"{findings.lost:.0%} of the latest points kept failing or were told a penalty value. "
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


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
