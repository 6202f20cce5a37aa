"""The rows of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from typing import Any

import openpyxl
from openpyxl.utils.escape import unescape

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.files.cells import Cell, Percent, Row, Unreadable, tidy

_LAST_ROW = 2**20
# A few bytes can name a cell in the 16,384th column, so the unpacked size alone does not bound the work.
_MOST_CELLS = limits.UNPACKED_XLSX_BYTES // 16
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')
_UNCOMPUTED = Unreadable(
    "holds a formula whose result was never saved; open the workbook in a spreadsheet and save it, "
    "or type the number"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def worksheets(data: bytes) -> dict[str, list[Row]]:
    """The rows that hold anything, for each visible worksheet."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return _read(*_unpacked(data))
    except InvalidError:
        raise
    # openpyxl has no error type of its own: a damaged part raises whatever its parser happens to.
    except Exception as error:
        detail = f"this is not a readable .xlsx workbook ({str(error)[:200]}); save it again as .xlsx or CSV"
        raise InvalidError(detail) from None


def _unpacked(data: bytes) -> tuple[io.BytesIO, bool]:
    """The archive without compression, and whether its writer left the formulas to be computed."""
    plain, uncomputed = io.BytesIO(), False
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(plain, "w") as copy:
        if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_XLSX_BYTES:
            limit = limits.UNPACKED_XLSX_BYTES // 2**20
            raise LimitError(f"the workbook unpacks to more than the limit of {limit} MiB; save it as CSV")
        for part in archive.infolist():
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unusual compression")
            # Asking for the declared size keeps a part that lies about it from filling the memory.
            with archive.open(part) as stream:
                content = stream.read(part.file_size)
            if part.filename.endswith((".xml", ".rels")) and b"<!ENTITY" in content.replace(b"\0", b""):
                raise ValueError("it declares XML entities")
            if part.filename.endswith("workbook.xml"):
                uncomputed = re.search(rb'fullCalcOnLoad="(1|true)"', content) is not None
            copy.writestr(part.filename, content)
    return plain, uncomputed


def _read(archive: io.BytesIO, uncomputed: bool) -> dict[str, list[Row]]:
    sheets: dict[str, dict[int, list[Cell]]] = {}
    formulas: dict[tuple[str, int], list[int]] = {}
    for title, number, cells in _rows(archive, results=False):
        sheets.setdefault(title, {})[number] = [_cell(cell) for cell in cells]
        if columns := [column for column, cell in enumerate(cells) if cell.data_type == "f"]:
            formulas[title, number] = columns
    for title, number, cells in _rows(archive, results=True) if formulas else ():
        for column in formulas.get((title, number), ()):
            cell = cells[column]
            # Libraries that cannot compute save no result, or a zero. Empty text is a result.
            missing = cell.data_type != "str" if cell.value is None else uncomputed and cell.value == 0
            sheets[title][number][column] = _UNCOMPUTED if missing else _cell(cell)
    return {
        title: [Row(number, cells) for number, cells in rows.items() if any(cell != "" for cell in cells)]
        for title, rows in sheets.items()
    }


def _rows(archive: io.BytesIO, *, results: bool) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    seen = 0
    with closing(
        openpyxl.load_workbook(archive, read_only=True, data_only=results, keep_links=False)
    ) as book:
        visible: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in visible:
            # Some writers declare a smaller range than they fill.
            sheet.reset_dimensions()
            for number, cells in enumerate(sheet.iter_rows(), 1):
                seen += len(cells) + 1
                if seen > _MOST_CELLS or number > _LAST_ROW:
                    raise LimitError(f"the workbook spans more than {_MOST_CELLS} cells; save it as CSV")
                if cells:
                    yield sheet.title, number, cells


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None or cell.data_type == "f":
        return ""
    if cell.data_type == "e":
        return Unreadable(f"holds the error {value}; mend the formula, or empty the cell")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        shown_as = cell.number_format
        return Percent(value) if "%" in shown_as and "%" in _LITERALS.sub("", shown_as) else float(value)
    if isinstance(value, datetime):
        return value
    return tidy(unescape(str(value)).encode("utf-16", "surrogatepass").decode("utf-16", "replace"))
