"""Reading the last numbers that a program printed."""

import json
import re
from collections.abc import Iterator
from enum import StrEnum
from itertools import islice
from typing import Any

from spsa_service.errors import InvalidError


class DecimalMark(StrEnum):
    auto = "auto"
    point = "point"
    comma = "comma"


_READINGS = {"value", "values", "gradient", "failed"}
_EXTRAS = {"standard_error", "outcomes", "params", "against", "covariates", "measured_at", "note", "metadata"}
_TERMINAL_CODES = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[ -/]*[0-~])")
# All that has digits but is no reading comes first, so that no part of it is taken for one.
_TOKEN = re.compile(
    r"""
      \d{4}-\d\d-\d\d(?:T[\d:.,+-]*Z?)? | \d+/\d+/\d+ | \d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?![\d.])
    | \d+(?:\.\d+){2,}(?![\d,]) | 0x[\da-f]+ | \^[-+]?\d+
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
    """The last line, if it is a JSON object with a result's reading and no field that a result lacks."""
    try:
        fields = json.loads(text.strip().rpartition("\n")[2])
    except (ValueError, RecursionError):
        return None
    is_result = (
        isinstance(fields, dict) and fields.keys() & _READINGS and fields.keys() <= _READINGS | _EXTRAS
    )
    return dict(fields) if is_result else None


def last_numbers(text: str, count: int, mark: DecimalMark) -> list[float]:
    """The last `count` numbers, in the order printed. A sign of a failed computation reads as NaN."""
    numbers = list(islice(_backwards(text.replace("−", "-"), mark), count))
    if len(numbers) < count:
        raise InvalidError("printed no number" if count == 1 else f"printed fewer than {count} numbers")
    return numbers[::-1]


def _backwards(text: str, mark: DecimalMark) -> Iterator[float]:
    for line in reversed(text.splitlines()):
        for token in reversed(list(_TOKEN.finditer(line))):
            if token["broken"]:
                yield float("nan")
            # Digits and letters in turn are a hash or an id, where letters alone are a unit.
            elif token["digits"] and not re.search(r"\d\D", token["unit"] or ""):
                yield from reversed(_numbers(token, mark))


def _numbers(token: re.Match[str], mark: DecimalMark) -> list[float]:
    *others, last = _split(token["digits"], mark)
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
