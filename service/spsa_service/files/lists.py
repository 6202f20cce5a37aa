"""A list in one cell, taken apart.

Semicolons, bars and line breaks always separate. Commas separate only where there is none of those, because
they also stand in `0,5` and `1,4-dioxane`. Quotes and brackets keep what they enclose together.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from spsa_service import limits
from spsa_service.files.cells import CellError, tidy
from spsa_service.files.upload import shown

_LONGEST = limits.CHOICES * (limits.NAME_LENGTH + 5)
_QUOTES = {'"': '"', "'": "'", "“": "”", "„": "“”", "‘": "’", "«": "»"}
_OPENING, _CLOSING = "([{", ")]}"
_WIDE = str.maketrans("；｜、\r", ";|;\n")
_END_OF_ITEM = re.compile(r"[ \t]*(?:[;|,\n]|\Z)")
_BULLET = re.compile(r"^[ \t]*[-*•][ \t]+", re.MULTILINE)
# A locant says where a group sits on a molecule: the 1 and 4 of 1,4-dioxane, or the N of N,N-dimethyl.
_LOCANT = r"(?:\d{1,2}[a-zHRSEZαβ]?|[NOSPCRSEZnomp]|[α-ω]|cis|trans)['′’″]{0,3}"
_ENDS_IN_LOCANT = re.compile(rf"(?:^|[-\s]){_LOCANT}$")
_OPENS_WITH_LOCANT = re.compile(rf"(?:{_LOCANT},)*{_LOCANT}[-‐‑–]\(?[^\W\d]")
_DECIMAL = re.compile(r"[-+−]?\d+,\d+(?:[eE][-+]?\d+)?(?:[ %°][^,]*|[^\W\d]+)?")
_WHOLE = re.compile(r"[-+−]?\d{1,15}")
_SEVERAL_NUMBERS = re.compile(r"[-+−]?\d[\d.,]{0,30}(?:(?: ?/ ?| +)[-+−]?\d[\d.,]{0,30})+")
_CONJUNCTION = re.compile(r"(?:^| )(?:or|and|oder|und) ")
_AND_SO_ON = re.compile(r"(?:^| )etc\.?$|\.{3}|…")
_HOW = "put ; between the choices, as in THF; 1,4-dioxane or 0,5; 1,5"


def looks_like_list(text: str) -> bool:
    return re.search(r"[;|,\n]", text.translate(_WIDE)) is not None


def is_one_name(left: str, right: str) -> bool:
    """Whether a comma between the two would be that of a chemical name."""
    return bool(_ENDS_IN_LOCANT.search(left[-20:]) and _OPENS_WITH_LOCANT.match(right[:100]))


def split_list(text: str) -> list[str]:
    """The items, without their quotes. Raises `CellError` if the cell has two readings."""
    if len(text) > _LONGEST:
        raise CellError(f"is too long for a list; the limit is {limits.CHOICES} choices")
    text = _BULLET.sub("", text) if "\n" in text else text
    text = _unbracketed(text.translate(_WIDE))
    signs = {text[at] for at in _separators(text)}
    if {";", "|"} <= signs:
        raise CellError(
            f"{shown(text)} has both ; and |; use one, and put a choice that holds the other in quotes"
        )
    items = _cut(text, ";|\n") if signs - {","} else _at_commas(text)
    if signs == {"\n", ","} and not all(map(_is_one_item, items)):
        raise _ambiguous(text, "both line breaks and commas could separate the choices")
    if any(_AND_SO_ON.search(item) and not _is_quoted(item) for item in items):
        raise CellError(f"{shown(text)} leaves some choices out; write each of them")
    return [tidy(item[1:-1]) if _is_quoted(item) else item for item in items]


def _ambiguous(text: str, why: str) -> CellError:
    return CellError(f"{shown(text)} is ambiguous: {why}; {_HOW}")


def _closing_quote(text: str, start: int) -> int | None:
    """A quote counts only around a whole item, so that 2,2'-bipyridine and 1/4" keep theirs."""
    closing = _QUOTES.get(text[start], "")
    ahead = range(start + 1, min(start + limits.NAME_LENGTH + 2, len(text)) if closing else 0)
    return next((at for at in ahead if text[at] in closing and _END_OF_ITEM.match(text, at + 1)), None)


def _is_quoted(item: str) -> bool:
    return _closing_quote(item, 0) == len(item) - 1


def _separators(text: str) -> Iterator[int]:
    """The places of those outside quotes and brackets."""
    nests = sum(map(text.count, _OPENING)) == sum(map(text.count, _CLOSING))
    at, depth, opens_item = 0, 0, True
    while at < len(text):
        if opens_item and (closing := _closing_quote(text, at)):
            at, opens_item = closing + 1, False
            continue
        sign = text[at]
        depth = max(depth + nests * ((sign in _OPENING) - (sign in _CLOSING)), 0)
        if separates := sign in ";|,\n" and not depth:
            yield at
        at, opens_item = at + 1, separates or (opens_item and sign.isspace())


def _cut(text: str, signs: str) -> list[str]:
    return _between(text, [at for at in _separators(text) if text[at] in signs])


def _between(text: str, places: Sequence[int]) -> list[str]:
    pieces = (tidy(text[start + 1 : end]) for start, end in pairwise([-1, *places, len(text)]))
    return [piece for piece in pieces if piece]


def _unbracketed(text: str) -> str:
    """`[a, b]` is a list, but `[Rh(cod)Cl]` and `[bmim][BF4]` are names."""
    if text[:1] + text[-1:] not in ("[]", "{}", "()"):
        return text
    depth = 0
    for sign in text[:-1]:
        if not (depth := depth + (sign in _OPENING) - (sign in _CLOSING)):
            return text
    inside = text[1:-1].strip()
    return inside if inside and (any(True for _ in _separators(inside)) or _is_quoted(inside)) else text


def _is_one_item(item: str) -> bool:
    """Whether each of its commas belongs to a number or a name."""
    parts = _cut(item, ",")
    if len(parts) == 1:
        return not item.endswith(",")
    joints = ((left, ",".join(parts[at + 1 : at + 12])) for at, left in enumerate(parts[:-1]))
    return ", " not in item and bool(_DECIMAL.fullmatch(item) or all(is_one_name(*each) for each in joints))


def _at_commas(text: str) -> list[str]:
    commas = list(_separators(text))
    clear = [at for at in commas if text[at + 1 : at + 2].strip() in ("", *_QUOTES) or text[at - 1] == '"']
    if clear or not commas:
        items = _between(text, clear)
        _check_spaced(text, items)
    else:
        items = _at_bare_commas(text)
    if items and not _is_quoted(items[-1]) and _CONJUNCTION.search(items[-1]):
        raise _ambiguous(text, f"{shown(items[-1])} could be one choice or two")
    return items


def _check_spaced(text: str, items: list[str]) -> None:
    """Of items that were cut at each comma with a space after it."""
    for item in items:
        if not _is_one_item(item) or _SEVERAL_NUMBERS.fullmatch(item):
            raise _ambiguous(text, f"{shown(item)} could be one choice or several")
    for left, right in pairwise(items):
        if re.fullmatch(rf"(?:.*-)?{_LOCANT}", left) and is_one_name(left, right):
            raise _ambiguous(text, f"{shown(f'{left},{right}')} could be one name")
    decimals = [item for item in items if _DECIMAL.fullmatch(item)]
    # In `10,20, 30` a space may be missing. `0,5, 1, 1,5` and `1,5, 2,5` show their author's habit.
    is_habit = len(decimals) > 1 or any(re.match(r"[-+−]?0,", item) for item in decimals)
    if decimals and not is_habit:
        raise _ambiguous(text, f"{shown(decimals[0])} could be one number or two")


def _at_bare_commas(text: str) -> list[str]:
    if _DECIMAL.fullmatch(text) and not is_one_name(*text.split(",")):
        raise _ambiguous(text, "it could be one number or two")
    if _is_one_item(text):
        return [text]
    items = _cut(text, ",")
    for left, right in pairwise(items):
        if is_one_name(left, right):
            raise _ambiguous(text, f"{shown(f'{left},{right}')} could be one name")
    halves = any(re.search(r"(?<![\w.])\d+$", a) and re.match(r"\d+(?![\d.])", b) for a, b in pairwise(items))
    if halves and not (re.search(r"\d\.\d", text) or _are_ordered_wholes(items)):
        raise _ambiguous(text, "a comma could be a decimal comma, or separate thousands")
    return items


def _are_ordered_wholes(items: list[str]) -> bool:
    if not all(_WHOLE.fullmatch(item) and not re.match(r"0\d", item) for item in items):
        return False
    numbers = [int(item.replace("−", "-")) for item in items]
    return sorted(set(numbers)) in (numbers, numbers[::-1])
