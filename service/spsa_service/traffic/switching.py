"""Keeps a change of program as safe as it was.

SUMO changes programs at once, in whatever phases they have reached. With other timings that could be
from one green to a conflicting one, so a new program must be in the old one's phase at each change.
"""

from dataclasses import replace

from spsa_service.traffic.rules import Rules, share_out, spare_seconds
from spsa_service.traffic.signals import Signal, Switch


def in_step(old: Signal, new: Signal, rules: Rules) -> Signal:
    """`new`, or the nearest to it that suits every change of program, or else `old`.

    The offset suits the first change. Any others can be met only through the cycle.
    """
    if not old.switches:
        return new
    (low, high), wanted = rules.green_time(new), sum(new.greens.values())
    for total in sorted(range(low, high + 1), key=lambda total: abs(total - wanted)):
        timed = _anchored(old, share_out(new, total, spare_seconds(new, rules), rules), old.switches[0])
        if all(_suits(old, timed, switch, rules) for switch in old.switches):
            return timed
    return old


def _cut(signal: Signal, switch: Switch) -> tuple[int, float]:
    """The phase that a change cuts through, and the seconds of it that are shown."""
    elapsed = round((switch.time - signal.offset) % signal.cycle, 3) % signal.cycle
    if not switch.takes_over:
        elapsed = elapsed or signal.cycle
    for index, phase in enumerate(signal.phases):
        if elapsed < phase.duration or (elapsed == phase.duration and not switch.takes_over):
            return index, round(phase.duration - elapsed, 3) if switch.takes_over else elapsed
        elapsed = round(elapsed - phase.duration, 3)
    raise AssertionError("the phases fill the cycle")


def _anchored(old: Signal, new: Signal, switch: Switch) -> Signal:
    index, shown = _cut(old, switch)
    duration = new.phases[index].duration
    shown = duration if shown == old.phases[index].duration else min(shown, duration)
    elapsed = sum(p.duration for p in new.phases[:index]) + (duration - shown if switch.takes_over else shown)
    return replace(new, offset=round((switch.time - elapsed) % new.cycle, 3))


def _suits(old: Signal, new: Signal, switch: Switch, rules: Rules) -> bool:
    (index, was), (new_index, now) = _cut(old, switch), _cut(new, switch)
    return new_index == index and now >= min(was, rules.shortest(old).get(index, was))
