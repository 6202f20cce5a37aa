"""A parameter's choices, and which of them a user means."""

import math
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from spsa_service import limits
from spsa_service.studies.schema.inputs import Name, Number, listed

_SHOWN = 40  # choices in a message

Setting = Annotated[
    Annotated[Number, Tag("number")] | Annotated[Name, Tag("text")],
    Discriminator(lambda given: "text" if isinstance(given, str) else "number"),
]


def _distinct(choices: list[float | str]) -> list[float | str]:
    texts = [choice for choice in choices if isinstance(choice, str)]
    if 0 < len(texts) < len(choices):
        number = next(choice for choice in choices if not isinstance(choice, str))
        raise ValueError(f"mixes texts and numbers; put {number:.15g} in quotes to make it a text too")
    if not all(text.strip() for text in texts):
        raise ValueError("a choice cannot be blank; give it a name such as none")
    # Letter case may be all that tells two apart, as with Co and CO.
    choice, times = Counter(map(_unspaced, texts) if texts else choices).most_common(1)[0]
    if times > 1:
        raise ValueError(f"{shown(choice)} is listed {times} times; list each choice once")
    return choices


Choices = Annotated[
    list[Setting],
    Field(min_length=1, max_length=limits.CHOICES),
    BeforeValidator(listed),
    AfterValidator(_distinct),
]


def shown(setting: float | str) -> str:
    return setting if isinstance(setting, str) else f"{setting:.15g}"


def _unspaced(text: str) -> str:
    return "".join(unicodedata.normalize("NFC", text).split())


def _listing(known: Sequence[float | str]) -> str:
    names = [repr(each) if isinstance(each, str) else shown(each) for each in known[:_SHOWN]]
    return ", ".join(names) + (f" and {len(known) - _SHOWN} more" if len(known) > _SHOWN else "")


def unknown(given: float | str, known: Sequence[float | str]) -> str:
    return f"{_listing([given])} is not one of the choices, which are {_listing(known)}"


def matched(given: str, known: Sequence[str], offered: Sequence[str] = ()) -> str:
    """The known text that is `given`, or else the only one that differs from it in spaces or letter case.

    A refusal lists the texts still `offered`, where a revision has withdrawn some of the known ones.
    """
    if given in known:
        return given
    plain = _unspaced(given)
    alike = [text for text in known if _unspaced(text) == plain]
    alike = alike or [text for text in known if _unspaced(text).casefold() == plain.casefold()]
    if len(alike) > 1:
        raise ValueError(f"{given!r} could be any of {_listing(alike)}; write it exactly")
    if not alike:
        raise ValueError(unknown(given, offered or known))
    return alike[0]


def text_for(given: float | str, known: Sequence[str], offered: Sequence[str] = ()) -> str:
    """A number stands for the text that reads the same: a form or a sheet cannot tell 7 from "7"."""
    return matched(shown(given), known, offered)


def number_for(given: float | str, known: Sequence[float | str]) -> float:
    """For a parameter with listed numbers. The number need not be on the list."""
    try:
        if math.isfinite(number := float(given)):
            return number
    except ValueError:
        pass
    raise ValueError(unknown(given, known))
