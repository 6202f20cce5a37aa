"""The rows of a workbook. openpyxl reads .xlsx, `ods` reads .ods, and calamine .xls."""

import io
import json
import re
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

import openpyxl
from openpyxl.utils.escape import unescape

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.files import calamine, ods
from spsa_service.files.cells import UNCOMPUTED, Cell, Percent, Row, formula_error, tidy
from spsa_service.files.upload import Upload

_XLS = b"\xd0\xcf\x11\xe0"
_CALAMINE_SECONDS = 30
_LAST_ROW, _FIRST_ROWS = 2**20, 200
# A few bytes can name a cell in the 16,384th column, so the unpacked size alone does not bound the work.
_MOST_CELLS = limits.UNPACKED_XLSX_BYTES // 16
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


class Worksheet(NamedTuple):
    rows: list[Row]  # those that hold anything
    is_cut_short: bool  # it has too many, and only the first were read


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _XLS))


def worksheets(upload: Upload, most: int) -> dict[str, Worksheet]:
    """The visible worksheets. One with more than `most` rows is cut short."""
    try:
        if upload.data.startswith(_XLS):
            upload.notice(
                "hidden and struck-out rows, percentages and errors cannot be told apart in "
                "an .xls file; if it has any, save it as .xlsx"
            )
            return _by_calamine(upload.data, most)
        parts = _unpacked(upload.data)
        if b"opendocument" in parts.get("mimetype", b""):
            found = ods.worksheets(parts, most, _MOST_CELLS)
            return {title: Worksheet(rows, len(rows) > most) for title, rows in found.items()}
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return _by_openpyxl(parts, most)
    except InvalidError:
        raise
    # openpyxl has no error type of its own: a damaged part raises whatever its parser happens to.
    except Exception as error:
        detail = f"this is not a readable .xlsx, .xls or .ods workbook ({str(error)[:200]})"
        raise InvalidError(f"{detail}; save it again, with no password, as .xlsx or CSV") from None


def _unpacked(data: bytes) -> dict[str, bytes]:
    parts = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_XLSX_BYTES:
            limit = limits.UNPACKED_XLSX_BYTES // 2**20
            raise LimitError(f"the workbook unpacks to more than the limit of {limit} MiB; save it as CSV")
        for part in archive.infolist():
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unusual compression")
            # Asking for the declared size keeps a part that lies about it from filling the memory.
            with archive.open(part) as stream:
                content = parts[part.filename] = stream.read(part.file_size)
            if part.filename.endswith((".xml", ".rels")) and b"<!ENTITY" in content.replace(b"\0", b""):
                raise ValueError("it declares XML entities")
    return parts


def _by_calamine(data: bytes, most: int) -> dict[str, Worksheet]:
    command = [sys.executable, "-P", calamine.__file__, str(most)]
    done = subprocess.run(command, input=data, capture_output=True, timeout=_CALAMINE_SECONDS, check=False)
    if done.returncode:
        raise ValueError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2].rpartition(": ")[2])

    def cell(value: str | float | list[str]) -> Cell:
        if isinstance(value, list):
            return datetime.fromisoformat(value[0])
        return tidy(value) if isinstance(value, str) else value

    return {
        title: Worksheet(_filled(Row(number, list(map(cell, row))) for number, row in rows), len(rows) > most)
        for title, rows in json.loads(done.stdout).items()
    }


def _filled(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if any(cell != "" for cell in row.cells)]


def _by_openpyxl(parts: dict[str, bytes], most: int) -> dict[str, Worksheet]:
    long = {name for name, content in parts.items() if _has_more_rows(content, most)}
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as plain:
        for name, content in parts.items():
            plain.writestr(name, content)
    uncomputed = re.search(rb'fullCalcOnLoad="(1|true)"', parts.get("xl/workbook.xml", b"")) is not None
    sheets: dict[tuple[str, str], dict[int, Row]] = {}
    formulas: dict[tuple[tuple[str, str], int], list[int]] = {}
    for sheet, number, cells in _rows(archive, long, results=False):
        struck = any(cell.value is not None and cell.font.strike for cell in cells)
        row = Row(number, [_cell(cell) for cell in cells], "struck out" if struck else None)
        sheets.setdefault(sheet, {})[number] = row
        if columns := [column for column, cell in enumerate(cells) if cell.data_type == "f"]:
            formulas[sheet, number] = columns
    for sheet, number, cells in _rows(archive, long, results=True) if formulas else ():
        for column in formulas.get((sheet, number), ()):
            cell = cells[column]
            # Libraries that cannot compute save no result, or a zero. Empty text is a result.
            missing = cell.data_type != "str" if cell.value is None else uncomputed and cell.value == 0
            sheets[sheet][number].cells[column] = UNCOMPUTED if missing else _cell(cell)
    for (_, part), rows in sheets.items():
        for number in _hidden_rows(parts[part]) & rows.keys():
            rows[number] = rows[number]._replace(mark="hidden")
    return {title: Worksheet(_filled(rows.values()), part in long) for (title, part), rows in sheets.items()}


def _has_more_rows(xml: bytes, most: int) -> bool:
    """Counted in the text, since parsing them takes a second for every 20,000."""
    return (
        xml.count(b"</row>") > most
        and sum(b"</v>" in row or b"</is>" in row for row in xml.split(b"</row>")) > most
    )


def _hidden_rows(xml: bytes) -> set[int]:
    """openpyxl's streaming reader leaves them unmarked."""
    tags = (
        re.findall(rb'<(?:\w{1,9}:)?row [^<>]*?hidden="(?:1|true)"[^<>]*', xml) if b"hidden=" in xml else ()
    )
    return {int(number[1]) for tag in tags if (number := re.search(rb' r="(\d{1,9})"', tag))}


def _rows(
    archive: io.BytesIO, long: Collection[str], *, results: bool
) -> Iterator[tuple[tuple[str, str], int, tuple[Any, ...]]]:
    """The worksheet's title and part, and each row's number and cells."""
    seen = 0
    with closing(
        openpyxl.load_workbook(archive, read_only=True, data_only=results, keep_links=False)
    ) as book:
        visible: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in visible:
            # Some writers declare a smaller range than they fill.
            sheet.reset_dimensions()
            part = sheet._worksheet_path
            for number, cells in enumerate(
                islice(sheet.iter_rows(), _FIRST_ROWS if part in long else None), 1
            ):
                seen += len(cells) + 1
                if seen > _MOST_CELLS or number > _LAST_ROW:
                    raise LimitError(f"the workbook spans more than {_MOST_CELLS} cells; save it as CSV")
                if cells:
                    yield (sheet.title, part), number, cells


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None or cell.data_type == "f":
        return ""
    if cell.data_type == "e":
        return formula_error(value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        shown_as = cell.number_format
        return Percent(value) if "%" in shown_as and "%" in _LITERALS.sub("", shown_as) else float(value)
    if isinstance(value, datetime):
        return value
    return tidy(unescape(str(value)).encode("utf-16", "surrogatepass").decode("utf-16", "replace"))
