"""Reading a result from what a program printed."""

import json
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import StrEnum
from itertools import islice
from typing import Any, NamedTuple

from spsa_service.errors import InvalidError


class Printed(NamedTuple):
    numbers: list[float]
    error: float | None  # the bar after the last
    line: str  # that the last stood in


class DecimalMark(StrEnum):
    auto = "auto"
    point = "point"
    comma = "comma"


_READINGS = {"value", "values", "gradient", "failed"}
_EXTRAS = {"standard_error", "outcomes", "params", "against", "covariates", "measured_at", "note", "metadata"}
_TERMINAL_CODES = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[ -/]*[0-~])")
_GROUPED = re.compile(r"(?<![\w.,'’])\d{1,3}(?:['’_\xa0\u2009\u202f]\d{3})+(?!\d)")
# 2.5 ± 0.1, 2.5 ms +/- 0.1 ms, and (2.5 ± 0.1)e-3 with its power.
_ERROR_BAR = re.compile(r"\s*+(?P<unit>[^\s\d±(]{0,8})\s*+\(?\s*+±\s*+")
_PLUS_MINUS = re.compile(r"\+/?-|\\pm")
_SUPERSCRIPT, _PLAIN = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+"), str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")
_SHARED_POWER = re.compile(r"\(([-+]?[\d.,]+) ?± ?([\d.,]+)\)([eE][-+]?\d+)")
_LAST_DIGITS = re.compile(r"(?<![\w.])(\d+\.(\d+))\((\d{1,3})\)([eE][-+]?\d+)?")
_TIMES_TEN = re.compile(r"(?<=[\d)]) ?[x×*·] ?10 ?(?:\^|\*\*)\(?([-+]?\d+)\)?")
# All that has digits but is no reading comes first, so that no part of it is taken for one.
_TOKEN = re.compile(
    r"""
      \d{4}-\d\d-\d\d(?:T[\d:.,+-]*Z?)? | \d+/\d+/\d+ | \d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?![\d.])
    | \d+(?:\.\d+){2,}(?![\d,]) | 0x[\da-f]+ | \^[-+]?\d+
    | ,\ *(?:device|dtype|shape|grad_fn|requires_grad)=(?:\([^()]*\)|[^,()])*  # after a tensor's value
    | \d+\ errors?(?=(?:\(s\))?(?:,|\ and)\ \d+\ warn) | \d+\ warnings?(?:\(s\))?(?:(?:,|\ and)\ \d+\ error)?
    | (?P<broken> [-+]?\d\.\#[a-z]+\d* | (?:nan[qs]?|inf(?:inity)?|(?-i:NA))\b | ∞ | (?<=[=:])\ *\*{3,} )
    | \.{2,} | [^\W\d\u2e80-\uffff]\w*(?:[-.]\w+)*  # a name; CJK text has no space before a number
    | (?P<digits> [-+]?\.?\d+(?:[.,]\d+|\.(?=[ed][-+]?\d))* )
      (?: [ed](?P<power>[-+]?\d+) )?
      (?P<bare_power> [-+]\d{3}(?![\d.,]) )?
      (?P<unit> [^\W\d]\w* )?
    """,
    re.VERBOSE | re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_DOTTED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+,\d+")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")


def text_of(output: bytes) -> str:
    """Output as a terminal would show it. Without its zero bytes, UTF-16 reads as ASCII."""
    text = output.replace(b"\xff\xfe", b"").replace(b"\0", b"").decode(errors="replace")
    return _TERMINAL_CODES.sub("", text)


def result_fields(text: str) -> dict[str, Any] | None:
    """A line of JSON with a result's reading, if no number follows it. Other keys become its metadata."""
    for line in reversed(text.splitlines()):
        with suppress(ValueError, RecursionError):
            if isinstance(fields := json.loads(line), dict) and _has_reading(fields):
                own = {key: fields.pop(key) for key in fields.keys() & (_READINGS | _EXTRAS)}
                own = {key: each for key, each in own.items() if key != "failed" or isinstance(each, str)}
                if isinstance(fields.get("block"), str):  # a number there is more likely a block size
                    own["block"] = fields.pop("block")
                return {"metadata": fields} | own if fields else own
        if _tokens(_plain(line)):
            return None
    return None


def _has_reading(fields: dict[str, Any]) -> bool:
    """A number under `failed` is a count of something else."""
    return bool(fields.keys() & (_READINGS - {"failed"})) or isinstance(fields.get("failed"), str)


def matched(text: str, pattern: re.Pattern[str], count: int) -> list[tuple[str, str]]:
    """What each of the last matches holds, which is its first group if it has one, and its line."""
    return [
        (match[min(pattern.groups, 1)] or "", _line_at(text, match.start()))
        for match in deque(pattern.finditer(text), maxlen=count)
    ]


def _line_at(text: str, place: int) -> str:
    end = text.find("\n", place)
    return text[text.rfind("\n", 0, place) + 1 : end if end >= 0 else None]


def last_numbers(pieces: Sequence[tuple[str, str]], count: int, mark: DecimalMark) -> Printed:
    """The last `count` numbers of the pieces, each of which comes with its line. NaN marks a failure."""
    found = ((*each, line) for piece, line in reversed(pieces) for each in _in_line(piece, mark))
    if len(last := list(islice(found, count))) < count:
        raise InvalidError("printed no number" if count == 1 else f"printed fewer than {count} numbers")
    return Printed([number for number, _, _ in reversed(last)], *last[0][1:])


def _plain(line: str) -> str:
    """With each number in a form that the tokens know."""
    line = _PLUS_MINUS.sub("±", _SUPERSCRIPT.sub(r"^\g<0>", line).translate(_PLAIN))
    line = _GROUPED.sub(lambda match: re.sub(r"\D", "", match[0]), line)
    line = _SHARED_POWER.sub(r"\1\3 ± \2\3", _TIMES_TEN.sub(r"e\1", line))
    return _LAST_DIGITS.sub(
        lambda m: f"{m[1]}{m[4] or ''} ± {m[3]}e{int((m[4] or 'e0')[1:]) - len(m[2])}", line
    )


def _tokens(line: str) -> list[re.Match[str]]:
    """Digits and letters in turn are a hash or an id, where letters alone are a unit."""
    return [
        token
        for token in _TOKEN.finditer(line)
        if token["broken"] or (token["digits"] and not re.search(r"\d\D", token["unit"] or ""))
    ]


def _in_line(line: str, mark: DecimalMark) -> Iterator[tuple[float, float | None]]:
    """From the end: each number, with its error bar if it has one."""
    line = _plain(line)
    tokens = _tokens(line)
    while tokens:
        token, error = tokens.pop(), None
        if tokens and (bar := _ERROR_BAR.fullmatch(line, tokens[-1].end(), token.start())):
            error, is_percent = abs(_numbers(token, mark)[-1]), line[token.end() :].lstrip().startswith("%")
            token = tokens.pop()
            error *= abs(_numbers(token, mark)[-1]) / 100 if is_percent and bar["unit"] != "%" else 1
        *others, last = _numbers(token, mark)
        yield last, error
        yield from ((number, None) for number in reversed(others))


def _numbers(token: re.Match[str], mark: DecimalMark) -> list[float]:
    if token["broken"]:
        return [float("nan")]
    is_decimal = mark is DecimalMark.auto and token["power"] and _DECIMAL_COMMA.fullmatch(token["digits"])
    *others, last = _split(token["digits"], DecimalMark.comma if is_decimal else mark)
    if token["power"]:
        last += f"e{token['power']}"
    # Fortran drops the letter from an exponent of three digits: 0.1234-100.
    if bare := token["bare_power"]:
        others, last = (others, f"{last}e{bare}") if "." in last else ([*others, last], bare)
    try:
        return [float(number) for number in [*others, last]]
    except ValueError:
        raise InvalidError(f"printed {token[0]:.40}, which is not a number") from None


def _split(digits: str, mark: DecimalMark) -> list[str]:
    """Decide what each comma is: a decimal mark, a mark of thousands, or the gap between two numbers."""
    thousands, dotted = _THOUSANDS.fullmatch(digits), _DOTTED_THOUSANDS.fullmatch(digits)
    if mark is DecimalMark.auto and (thousands or dotted):
        raise InvalidError(
            f"printed {digits:.40}, which can be read in two ways; pass --decimal point or --decimal comma"
        )
    if mark is DecimalMark.point:
        return [digits.replace(",", "")] if thousands else digits.split(",")
    if dotted or _DECIMAL_COMMA.fullmatch(digits):
        return [digits.replace(".", "").replace(",", ".")]
    return digits.split(",")
