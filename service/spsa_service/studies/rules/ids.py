"""Trial ids, such as `t17-kxfq`.

No spreadsheet takes one for a number or a date. The letters are a checksum of the number and the study, so
a typo, a cell filled by dragging, or a sheet of another study is refused instead of told to the wrong trial.
"""

import hashlib
import re

from spsa_service.errors import NotFoundError

_LETTERS = "bcdfghjkmnpqrstvwxz"
_FORM = re.compile(r"t([0-9]{1,15})-[a-z]{4}")


def trial_id(salt: str, number: int) -> str:
    digest = hashlib.blake2s(f"{salt}/{number}".encode(), digest_size=4).digest()
    return f"t{number}-" + "".join(_LETTERS[byte % len(_LETTERS)] for byte in digest)


def trial_number(salt: str, text: str) -> int:
    tidy = text.strip().lower()
    if (match := _FORM.fullmatch(tidy)) and trial_id(salt, int(match[1])) == tidy:
        return int(match[1])
    raise unknown_trial(text)


def unknown_trial(text: str) -> NotFoundError:
    detail = f"trial: this study has no trial {text!r}; copy the id exactly as it was handed out"
    return NotFoundError(detail, code="trial_not_found")
