"""Which phases of a program are plainly main greens. Every other phase is held, with its reason.

A main green opens with a link turning green and closes with a link losing its green and none gaining one.
Any other phase may be what keeps two streams apart, even though some links are green during it.
"""

from collections.abc import Mapping
from dataclasses import replace

from spsa_service.traffic.signals import GREEN, YELLOW, Signal


def classified(signal: Signal) -> Signal:
    """A phase that is held already stays so."""
    clearing = _pedestrian_clearances(signal)
    phases = (
        replace(phase, held=_reason(signal, index, index in clearing) or phase.held)
        for index, phase in enumerate(signal.phases)
    )
    return replace(signal, phases=tuple(phases))


def _reason(signal: Signal, index: int, pedestrians_clear: bool) -> str | None:
    states = [phase.state for phase in signal.phases]
    before, now = states[index - 1], states[index]
    after = next((state for state in states[index + 1 :] + states[:index] if state != now), now)
    if set(now) & set(YELLOW):
        return "yellow"
    if not _greens(now) - set.intersection(*map(_greens, states)):
        return "all-red"
    if pedestrians_clear:
        return "pedestrian clearance"
    if _greens(before) - _greens(now):
        return "clearance of a link that has no yellow"
    # A turn that gains right of way may be clearing the junction, unless its author gave it a minimum.
    is_protected_turn = signal.phases[index].minimum and ("g", "G") in zip(before, now, strict=True)
    if not (_greens(now) - _greens(before) or is_protected_turn):
        return "no link turns green, so it may be a clearance"
    if _greens(after) >= _greens(now) or _greens(after) - _greens(now):
        return "leads straight into another green"
    return None


def _greens(state: str) -> set[int]:
    return {link for link, light in enumerate(state) if light in GREEN}


def _pedestrian_clearances(signal: Signal) -> set[int]:
    """The phases from the end of each walk until traffic is let across that crossing."""
    states, count = [phase.state for phase in signal.phases], len(signal.phases)
    greens = [_greens(state) for state in states]
    clearing: set[int] = set()
    for crossing in signal.junction.crossings:
        foes = {other for link, other in signal.junction.foes if link == crossing}
        for end in (i for i in range(count) if crossing in greens[i - 1] - greens[i]):
            later = [(end + ahead) % count for ahead in range(count)]
            released = [{states[i][link] for link in foes & greens[i] - greens[i - 1]} for i in later]
            # A turn that must yield to pedestrians does not end their clearance, if another stream does.
            ends = [n for n, lights in enumerate(released) if "G" in lights]
            ends = ends or [n for n, lights in enumerate(released) if lights]
            clearing.update(later[: min(ends, default=0)])
    return clearing


def described(signal: Signal, least: Mapping[int, int]) -> list[str]:
    """A line for each phase."""
    return [
        f"phase {index:<2} {phase.state} {phase.duration:>4g} s  "
        + (f"held: {phase.held}" if phase.held else f"tuned: main green, at least {least[index]} s")
        for index, phase in enumerate(signal.phases)
    ]
