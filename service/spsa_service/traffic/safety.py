"""The last check of a plan: each link's lights and each intergreen, beside the old program's.

It works from the lights alone. It does not look at which phases were held, or at how the plan was made.
"""

from collections.abc import Iterator
from itertools import permutations

from spsa_service.traffic.rules import WALKING_SPEED, Rules
from spsa_service.traffic.signals import GREEN, YELLOW, Plan, Signal, TrafficError

Span = range  # of phases, counted on past the end of the cycle
Limit = tuple[str, Span, float]  # what it is, and the seconds that it needs, or that it had if fewer
_WHOLE = float("inf")


def require_safe(before: Plan, after: Plan, rules: Rules) -> None:
    found = [fault for old, new in zip(before, after, strict=True) for fault in faults(old, new, rules)]
    if found:
        more = f", and {len(found) - 3} more" if len(found) > 3 else ""
        raise TrafficError(f"the plan is unsafe, so it was not written: {'; '.join(found[:3])}{more}")


def faults(old: Signal, new: Signal, rules: Rules) -> list[str]:
    if [phase.state for phase in old.phases] != [phase.state for phase in new.phases]:
        return [f"signal {old.name}: the lights or their order have changed"]
    lights, found = _Lights(old), []
    for what, span, needed in (*lights.green_limits(rules), *lights.intergreen_limits(rules)):
        was, now = _seconds(old, span), _seconds(new, span)
        if not now >= (limit := min(was, needed)):
            found.append(f"signal {old.name}: {what} falls from {was:g} s to {now:g} s, below {limit:g} s")
    return found


def _seconds(signal: Signal, span: Span) -> float:
    return round(sum(signal.phases[index % len(signal.phases)].duration for index in span), 3)


class _Lights:
    def __init__(self, signal: Signal) -> None:
        self._signal, self._count = signal, len(signal.phases)
        links = range(len(signal.phases[0].state))
        self._greens = {link: self._runs(link, GREEN) for link in links}
        self._starts = {run.start for runs in self._greens.values() for run in runs}
        # A turn's time with right of way is a green of its own, where the program states a minimum for it.
        protected = {run.start for link in links for run in self._runs(link, "G")}
        self._starts |= {index for index in protected if signal.phases[index].minimum}
        self._ends = {run.stop % self._count for runs in self._greens.values() for run in runs}

    def _light(self, link: int, index: int) -> str:
        return self._signal.phases[index % self._count].state[link]

    def _runs(self, link: int, letters: str) -> list[Span]:
        """Each stretch in which a link shows one of `letters`. A link that always does has none."""
        shows = [self._light(link, index) in letters for index in range(self._count)] * 2
        starts = [index for index in range(self._count) if shows[index] and not shows[index - 1]]
        return [range(start, shows.index(False, start)) for start in starts]

    def green_limits(self, rules: Rules) -> Iterator[Limit]:
        for index, phase in enumerate(self._signal.phases):
            yield f"phase {index}", range(index, index + 1), max(phase.minimum, 0.001)
        crossings = self._signal.junction.crossings
        for link, runs in self._greens.items():
            for run in runs:
                if link in crossings:
                    yield (
                        f"the walk of link {link}",
                        run,
                        max(rules.min_walk, crossings[link] / WALKING_SPEED),
                    )
                else:
                    yield f"the green of link {link}", run, rules.min_green
            for run in self._runs(link, YELLOW):
                yield f"the yellow of link {link}", run, _WHOLE

    def intergreen_limits(self, rules: Rules) -> Iterator[Limit]:
        for first, second in permutations(self._greens, 2):
            if not self._conflict(first, second):
                continue
            for run in self._greens[first]:
                gap, what = self._gap(run.stop, second), f"the intergreen from link {first} to link {second}"
                yield what, gap, self._needed(gap, rules)
                if first in self._signal.junction.crossings:
                    yield what, gap, self._pedestrian_clearance(first, run.stop)

    def _conflict(self, first: int, second: int) -> bool:
        """Two links that a program never shows green together may conflict in ways that no map shows."""
        together = any(
            self._light(first, index) in GREEN and self._light(second, index) in GREEN
            for index in range(self._count)
        )
        return bool(self._greens[second]) and (not together or (first, second) in self._signal.junction.foes)

    def _gap(self, end: int, link: int) -> Span:
        """From the start of phase `end` until `link` is next green."""
        return range(end, next(i for i in range(end, end + self._count) if self._light(link, i) in GREEN))

    def _needed(self, gap: Span, rules: Rules) -> float:
        """All of a gap, unless other traffic is served within it. That part may shrink to a least green."""
        starts = [index for index in gap if index % self._count in self._starts]
        ends = [index for index in gap if index % self._count in self._ends]
        served = range(min(starts, default=gap.stop), max(ends, default=gap.start))
        return round(
            _seconds(self._signal, gap) - max(_seconds(self._signal, served) - rules.min_green, 0), 3
        )

    def _pedestrian_clearance(self, crossing: int, end: int) -> float:
        """The time that a crossing had until the first stream with right of way, whatever ran meanwhile."""
        starts = [
            run.start
            for link, foe in self._signal.junction.foes
            for run in self._greens.get(foe, ())
            if link == crossing and self._light(foe, run.start) == "G"
        ]
        spans = (range(end, end + (start - end) % self._count) for start in starts)
        return min((_seconds(self._signal, span) for span in spans), default=0.0)
