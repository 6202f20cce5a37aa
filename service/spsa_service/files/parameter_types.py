"""The words for a parameter's type."""

from typing import Literal

from spsa_service.files.cells import Cell, CellError, as_text, folded
from spsa_service.files.upload import shown

# A `choice` is among numbers if all its items are numbers. A `text` is among texts whatever they look like.
Kind = Literal["int", "float", "periodic", "choice", "text"]

_WORDS: dict[Kind, str] = {
    "int": "int integer whole",
    "float": "float real double continuous decimal numeric numerical number quantitative range",
    "periodic": "periodic cyclic cyclical circular periodisch",
    "choice": "choice choices discrete list listed levels ordinal enum diskret",
    "text": "categorical categoric category nominal qualitative text string str kategorial",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_NUMERIC = frozenset(["numeric", "numerical", "number", "quantitative"])


def kind_of(cell: Cell) -> Kind | None:
    words = folded(str(cell)[:100]).replace("_", " ").split()
    # `discrete numeric` and `numerical_discrete` are listed numbers.
    words = [word for word in words if word not in _NUMERIC] or words
    return _KINDS.get(words[0]) if len(words) == 1 else None


def has_choices(cell: Cell) -> bool:
    return kind_of(cell) in ("choice", "text")


def is_continuous(cell: Cell) -> bool:
    """Whether the word rules out a list, as `float` and `numeric` do not."""
    return folded(str(cell)) in ("continuous", "range") or kind_of(cell) == "periodic"


def read_kind(cell: Cell) -> Kind:
    if (kind := kind_of(as_text(cell))) is None:
        raise CellError(f"{shown(cell)} is not a type; write int, float, periodic, discrete or categorical")
    return kind
