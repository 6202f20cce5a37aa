"""How the headings of run sheets and exports are written."""

import json
import re
from typing import NamedTuple

from spsa_service.files.cells import keyword, tidy

READ = ("trial", "value", "failed", "note", "measured_at", "worker", "standard_error")
ONLY_WRITTEN = ("state", "group", "role", "seed", "repeats", "issued_at", "told_at", "metadata")
_OWN = {keyword(name): name for name in (*READ, *ONLY_WRITTEN)} | {"trialid": "trial", "notes": "note"}
# These yield to a parameter of the same name, whose sheets of release 1.1 had it as a bare heading.
BLOCK = re.compile(r"(?:blocks?|plate|platte)(?:#|no|nr|id|label|name|number)?")
PREFIXED = re.compile(
    r"(param|gradient|covariate|context|value|against|outcome)\s*:\s*(.+)", re.IGNORECASE | re.DOTALL
)
# A spreadsheet makes a date of MAR1 and translates TRUE.
_CONVERTED = re.compile(r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. ]*\d+")


class Meaning(NamedTuple):
    kind: str  # own, param, against, gradient, covariate, outcome, or value for a repeat
    name: str


# What a reader would take for our guard against formulas, or for a workbook's escape of a character.
_ESCAPE_LIKE = re.compile(r";(?=')|_(?=x[0-9A-Fa-f]{4}_)")


def prefixed(kind: str, name: str) -> str:
    """A name that would not survive trimming, or that a workbook cannot hold, is written as a JSON string."""
    if name != tidy(name) or not name.isprintable() or name.startswith('"') or _ESCAPE_LIKE.search(name):
        name = _ESCAPE_LIKE.sub(lambda match: f"\\u{ord(match[0]):04x}", json.dumps(name))
    return f"{kind}:{name}"


def parameter_heading(name: str) -> str:
    """The bare name, unless a spreadsheet would change it or it could be taken for another column."""
    marked = prefixed("param", name)
    mistakable = own_column(name) or PREFIXED.fullmatch(name) or _CONVERTED.fullmatch(name.lower())
    return name if name[0].isalpha() and marked == f"param:{name}" and not mistakable else marked


def own_column(heading: str) -> str | None:
    return _OWN.get(keyword(heading))
