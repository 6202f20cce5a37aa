"""Axes and marks in SVG. Text is escaped here, and a NaN leaves a gap."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from spsa_service.optimizer.protocol import Vector

Numbers = Vector | Sequence[float]

_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 14, 10, 40
_LONGEST_LABEL = 36
_LETTER, _WIDE_LETTER = 6.4, 7.5  # widths in a row's name: on average, and in a short name of capitals
_LONGEST_BESIDE = 18  # letters; a longer name gets a line of its own
_STYLE = """
svg.plot{font:12px system-ui,sans-serif}
svg.plot{--ink:#5a6478;--grid:#e4e7ee;--line:#2458d3;--paper:#fff;--bad:#b92b2b}
.plot text{fill:var(--ink)} .plot .grid{stroke:var(--grid)}
.plot .line{fill:none;stroke:var(--line);stroke-width:2} .plot .band{fill:var(--line);opacity:.16}
.plot .rule{fill:none;stroke:var(--ink);stroke-dasharray:4 4}
.plot .limit{stroke:var(--bad);stroke-dasharray:5 4}
.plot .dots{stroke:var(--ink);stroke-width:5;stroke-linecap:round;opacity:.35}
.plot .mark{stroke:var(--bad);stroke-width:9;stroke-linecap:round}
.plot .target{stroke:#10a050;stroke-width:1.5;stroke-dasharray:5 4}
.plot .whisker{stroke:var(--line);stroke-width:1.5;opacity:.4}
.plot .confirming{stroke:#d3600c;stroke-width:8;stroke-linecap:round}
.plot .level{fill:var(--line);fill-rule:evenodd} .plot .safe{fill:#10a050;opacity:.13}
.plot .range{stroke:var(--line);stroke-width:4;stroke-linecap:round;opacity:.35}
.plot .point{stroke:var(--line);stroke-width:8;stroke-linecap:round}
.plot .name{font-size:11px} .plot .marked{font-weight:700}
.plot .value{stroke:var(--paper);stroke-width:3;paint-order:stroke;font-size:11px}
@media(prefers-color-scheme:dark){
  svg.plot:root{--ink:#9ba6b9;--grid:#2b3443;--line:#82aaff;--paper:#181e28}
}
"""


def round_numbers(low: float, high: float, most: int) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(each * power for each in (1, 2, 5, 10, 20) if each * power * most >= high - low)
    return [float(f"{at * step:.12g}") for at in range(math.ceil(low / step), math.floor(high / step) + 1)]


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    log: bool = False
    whole: bool = False

    @classmethod
    def around(cls, label: str, *values: Numbers, whole: bool = False) -> "Axis":
        known = np.concatenate([np.asarray(each, dtype=float).ravel() for each in values])
        known = np.clip(known[np.isfinite(known)], -1e300, 1e300)
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        margin = max(0.05 * (high - low), 1e-9 * abs(high), 1e-300) if high > low else max(abs(high), 1) / 10
        return cls(label, low - margin, high + margin, whole=whole)

    def share(self, values: Numbers) -> Vector:
        scale = np.log if self.log else np.asarray
        with np.errstate(all="ignore"):
            return np.asarray(
                (scale(np.asarray(values, dtype=float)) - scale(self.low))
                / (scale(self.high) - scale(self.low))
            )

    def ticks(self, most: int) -> list[float]:
        if self.log and self.high > 8 * self.low:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            found = [float(f"{d}e{p}") for p in powers for d in ((1, 3) if len(powers) <= most else (1,))]
            found = [each for each in found if self.low <= each <= self.high]
            return found[:: 1 + len(found) // (most + 1)]
        return [
            each for each in round_numbers(self.low, self.high, most) if not self.whole or each.is_integer()
        ]


class Plot:
    def __init__(self, title: str, x: Axis, y: Axis, width: int = 340, height: int = 220) -> None:
        self._title, self.x, self.y, self._size = title, x, y, (width, height)
        self._inner = width - _LEFT - _RIGHT, height - _TOP - _BOTTOM
        self._marks: list[str] = []

    def _places(self, x: Numbers, y: Numbers) -> list[str | None]:
        across, down = self.x.share(x) * self._inner[0], (1 - self.y.share(y)) * self._inner[1]
        pairs = np.clip(np.column_stack([across, down]), -1e5, 1e5).tolist()
        return [None if math.isnan(a + b) else f"{a:.1f} {b:.1f}" for a, b in pairs]

    def _path(self, kind: str, steps: str, more: str = "") -> None:
        if steps:
            self._marks.append(f'<path class="{kind}" d="{steps}"{more}/>')

    def line(self, x: Numbers, y: Numbers, kind: str = "line") -> None:
        places = self._places(x, y)
        self._path(kind, "".join(f"M{'L'.join(str(places[at]) for at in run)}" for run in _runs(places)))

    def levels(self, heights: Sequence[float], kind: str) -> None:
        for height in heights:
            self.line([self.x.low, self.x.high], [height, height], kind)

    def band(
        self,
        x: Numbers,
        low: Numbers,
        high: Numbers,
        kind: str = "band",
    ) -> None:
        under, over = self._places(x, low), self._places(x, high)
        for run in _runs([a and b for a, b in zip(under, over, strict=True)]):
            outline = [*(under[at] for at in run), *(over[at] for at in reversed(run))]
            self._path(kind, f"M{'L'.join(map(str, outline))}Z")

    def dots(self, x: Numbers, y: Numbers, kind: str = "dots") -> None:
        self._path(kind, "".join(f"M{place}h0" for place in self._places(x, y) if place))

    def region(self, rings: Sequence[Vector], opacity: float) -> None:
        steps = (f"M{'L'.join(map(str, self._places(ring[:, 0], ring[:, 1])))}Z" for ring in rings)
        self._path("level", "".join(steps), f' opacity="{opacity:.2f}"')

    def value(self, x: float, y: float, text: str, *, beside: bool = False) -> None:
        more = ' class="value" dx="-9" dy="-5"' if beside else ' class="value" dy="4"'
        self._marks.append(_label(text, f"translate({self._places([x], [y])[0]})", more))

    def svg(self) -> str:
        (width, height), (across, down) = self._size, self._inner
        parts = []
        for tick in self.x.ticks(across // 60):
            at = _LEFT + across * self.x.share([tick])[0]
            parts.append(f'<path class="grid" d="M{at:.1f} {_TOP}v{down}"/>')
            parts.append(f'<text x="{at:.1f}" y="{_TOP + down + 16}" text-anchor="middle">{tick:.7g}</text>')
        for tick in self.y.ticks(down // 32):
            at = _TOP + down * (1 - self.y.share([tick])[0])
            parts.append(f'<path class="grid" d="M{_LEFT} {at:.1f}h{across}"/>')
            parts.append(f'<text x="{_LEFT - 5}" y="{at + 4:.1f}" text-anchor="end">{tick:.7g}</text>')
        parts.append(_label(self.x.label, f"translate({_LEFT + across / 2} {height - 5})"))
        parts.append(_label(self.y.label, f"translate(12 {_TOP + down / 2}) rotate(-90)"))
        marks = f'<svg x="{_LEFT}" y="{_TOP}" width="{across}" height="{down}">{"".join(self._marks)}</svg>'
        return _picture(self._title, width, height, [*parts, marks])


@dataclass(frozen=True)
class Row:
    """A named value with its interval, or NaN."""

    name: str
    value: float
    low: float
    high: float
    marked: bool = False
    safe: bool = False


def dot_plot(
    title: str,
    x: Axis,
    rows: Sequence[Row],
    footnote: str = "",
    targets: Sequence[float] = (),
    width: int = 340,
) -> str:
    """A dot and an interval for each row, from the top down. The picture is as tall as its rows need."""
    longest = max(len(row.name) for row in rows)
    beside = longest <= _LONGEST_BESIDE
    left, pitch = (round(_WIDE_LETTER * longest) + 16, 20) if beside else (_RIGHT, 30)
    across, bottom = width - left - _RIGHT, _TOP + pitch * len(rows)
    parts = []
    for tick in x.ticks(across // 45):
        at = left + across * x.share([tick])[0]
        parts.append(f'<path class="grid" d="M{at:.1f} {_TOP}V{bottom}"/>')
        parts.append(f'<text x="{at:.1f}" y="{bottom + 16}" text-anchor="middle">{tick:.7g}</text>')
    for at in left + across * x.share(targets):
        parts.append(f'<path class="target" d="M{at:.1f} {_TOP}V{bottom}"/>')
    for index, row in enumerate(rows):
        top = _TOP + pitch * index
        level = top + (10 if beside else 22)
        if not beside:
            parts.append(f'<path class="grid" d="M0 {top}H{width}"/>')
        if row.safe:
            parts.append(f'<path class="safe" d="M0 {top}H{width}v{pitch}H0Z"/>')
        place = f'x="{left - 8}" y="{level + 4}" text-anchor="end"' if beside else f'x="4" y="{top + 13}"'
        name = _text(_elided(row.name, int(width / _LETTER)))
        parts.append(f'<text class="name{" marked" * row.marked}" {place}>{name}</text>')
        value, low, high = left + across * np.clip(x.share([row.value, row.low, row.high]), 0, 1)
        if math.isnan(value) and math.isnan(low + high):
            parts.append(
                f'<text class="name" x="{left + across}" y="{level + 4}" text-anchor="end">not known</text>'
            )
            continue
        if not math.isnan(low + high):
            parts.append(f'<path class="range" d="M{low:.1f} {level}H{high:.1f}"/>')
        if not math.isnan(value):
            parts.append(f'<path class="{"mark" if row.marked else "point"}" d="M{value:.1f} {level}h0"/>')
    parts.append(_label(x.label, f"translate({left + across / 2} {bottom + _BOTTOM - 5})"))
    if footnote:
        parts.append(f'<text class="name" x="4" y="{bottom + _BOTTOM + 12}">{_text(footnote)}</text>')
    return _picture(title, width, bottom + _BOTTOM + 18 * bool(footnote), parts)


def _picture(title: str, width: int, height: int, parts: Sequence[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" class="plot" role="img" viewBox="0 0 {width} {height}">'
        f"<title>{_text(title)}</title><style>{_STYLE}</style>{''.join(parts)}</svg>"
    )


def _elided(name: str, most: int) -> str:
    """Without its middle, since chemical names often differ only at one end."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _text(text: str) -> str:
    return escape(re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text))


def _label(text: str, transform: str, more: str = "") -> str:
    short = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
    return f'<text text-anchor="middle" transform="{transform}"{more}>{_text(short)}</text>'


def _runs(places: Sequence[str | None]) -> Iterator[range]:
    for run in re.finditer("1+", "".join("1" if place else "0" for place in places)):
        yield range(*run.span())
