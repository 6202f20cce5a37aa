"""Trial ids, such as `t17-kxfqbdhw`.

No spreadsheet takes one for a number or a date. The first five letters are a tag made from the trial's point:
a database that was set back to a backup lends the same numbers again, but not the same ids. The last three
are a checksum of the rest and the study, so a typo, a dragged cell or a sheet of another study is refused.
Trials of format 1 have no tag, and a checksum of four letters.
"""

import hashlib
import re

from spsa_service.errors import NotFoundError
from spsa_service.optimizer.protocol import Vector

FORM = re.compile(r"t([0-9]{1,15})-(?:([a-z]{5})[a-z]{3}|[a-z]{4})", re.IGNORECASE)
_LETTERS = "bcdfghjkmnpqrstvwxz"


def _letters(data: bytes, count: int) -> str:
    digest = hashlib.blake2s(data, digest_size=count).digest()
    return "".join(_LETTERS[byte % len(_LETTERS)] for byte in digest)


def tag_of(number: int, point: Vector) -> str:
    return _letters(number.to_bytes(8) + point.tobytes(), 5)


def trial_id(salt: str, number: int, tag: str) -> str:
    return f"t{number}-{tag}" + _letters(f"{salt}/{number}{tag}".encode(), 3 if tag else 4)


def parse(salt: str, text: str) -> tuple[int, str]:
    """The number and tag of an id that this study has lent, though its database may have lost the trial."""
    tidy = text.strip().lower()
    if (match := FORM.fullmatch(tidy)) and trial_id(salt, int(match[1]), match[2] or "") == tidy:
        return int(match[1]), match[2] or ""
    detail = f"trial: this study has no trial {text!r}; copy the id exactly as it was handed out"
    raise NotFoundError(detail, code="trial_not_found")


def lost_trial(text: str) -> NotFoundError:
    return NotFoundError(
        f"trial: this study has no trial {text!r}; it was lent after the backup or export that the study was "
        "restored from. To keep its reading as an earlier measurement, give every parameter in `params`",
        code="trial_not_found",
    )
