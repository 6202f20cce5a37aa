"""What is wrong with the rows of a table, with each cause said once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from spsa_service.errors import ServiceError
from spsa_service.files.cells import Row
from spsa_service.files.table import RowError, Table
from spsa_service.files.upload import listed, shown

T = TypeVar("T")

_SHOWN_CAUSES, _SHOWN_TEXTS = 5, 8


def each_row(table: Table, read: Callable[[Row], T]) -> list[T]:
    """`read` of every row. An error tells of all bad rows, to spare the user a round for each."""
    results, faults = [], []
    for row in table.rows:
        try:
            results.append(read(row))
        except RowError as fault:
            if fault.has_option:
                raise
            faults.append(fault)
    if faults:
        raise refusal(faults, summary(table, faults))
    return results


def refusal(faults: Sequence[RowError], detail: str) -> ServiceError:
    return faults[0].kind(detail, code=faults[0].reason)


def summary(table: Table, faults: Iterable[RowError], *, advises: bool = True) -> str:
    """A sentence for each cause in each column. Sentences that share their advice give it once."""
    causes: dict[tuple[int | None, str], list[RowError]] = defaultdict(list)
    for fault in faults:
        causes[fault.column, fault.why.removeprefix(_subject(fault))].append(fault)
    by_advice: dict[str, list[str]] = defaultdict(list)
    for (column, why), alike in list(causes.items())[:_SHOWN_CAUSES]:
        texts = list(dict.fromkeys(filter(None, map(_subject, alike))))
        subject = "each of " * (len(texts) > 1) + listed(texts, _SHOWN_TEXTS)
        cause, _, advice = why.partition("; ")
        place = table.where([fault.row for fault in alike], column)
        by_advice[advice * advises].append(f"{place}: {subject}{cause}")
    sentences = [". ".join(each) + (f"; {advice}" if advice else "") for advice, each in by_advice.items()]
    if others := [fault.row for alike in list(causes.values())[_SHOWN_CAUSES:] for fault in alike]:
        sentences.append(f"There is more to mend in {table.where(others)}")
    return ". ".join(sentences)


def _subject(fault: RowError) -> str:
    """The cell's text, if the sentence opens with it."""
    text = shown(fault.row.at(fault.column))
    return text if fault.why.startswith(f"{text} ") else ""
