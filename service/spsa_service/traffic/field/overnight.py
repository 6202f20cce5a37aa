"""The limit on a change from one day to the next.

A study's limits keep a trial near the estimate and each update small. Late results can bring several
updates in one night, so the limit itself is kept here, where yesterday is known.
"""

import math

from spsa_service.traffic.signals import Plan, TrafficError, largest_change
from spsa_service.traffic.timing import Json, Params, Timing, start


def require_reachable_start(existing: Plan, timing: Timing) -> None:
    change = largest_change(existing, timing.plan(start(timing.parameters)))
    if change > (timing.rules.max_daily_change or math.inf):
        raise TrafficError(
            f"the existing plan is {change:g} s from the nearest that keeps to the limits on greens and"
            " cycles; widen those, use --cycle bounded, or raise --max-daily-change"
        )


def towards(wanted: Params, yesterday: Params, on_street: Plan, timing: Timing) -> dict[str, float]:
    """As far from `yesterday` towards `wanted` as one night allows."""
    limit = timing.rules.max_daily_change or math.inf
    for tenths in range(10, -1, -1):
        params = (
            dict(wanted)
            if tenths == 10
            else {
                p["name"]: _between(p, yesterday[p["name"]], wanted[p["name"]], tenths / 10)
                for p in timing.parameters
            }
        )
        plan = timing.plan(params)
        if largest_change(on_street, plan) <= limit and all(map(timing.rules.allow, plan)):
            return params
    raise AssertionError("yesterday's plan is always allowed")


def _between(parameter: Json, old: float, new: float, part: float) -> float:
    if parameter.get("periodic"):
        low, period = parameter["min"], parameter["max"] - parameter["min"]
        return float(low + (old + part * math.remainder(new - old, period) - low) % period)
    mixed = old + part * (new - old)
    return round(mixed) if parameter.get("type") == "int" else mixed
