"""The rows of an OpenDocument spreadsheet (OpenDocument 1.3, part 3, chapter 9).

calamine reads the values of such a file, but not what is hidden, struck out, a percentage or an error.
"""

import io
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Literal
from xml.etree.ElementTree import Element, iterparse

from spsa_service.errors import LimitError
from spsa_service.files.cells import UNCOMPUTED, Cell, Percent, Row, formula_error, tidy

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text", "style")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|#N/?[AVD]|(?:Err|Fehler|Erreur) ?: ?\d{3}")
_COLUMNS, _MOST_SPACES = 16_384, 8


class _Styles:
    """What a style says, or else the nearest of its parents."""

    def __init__(self) -> None:
        self._properties: dict[tuple[str, str], dict[str, str]] = {}

    def add(self, style: Element) -> None:
        key = (style.get(f"{_STYLE}family", ""), style.get(f"{_STYLE}name", ""))
        self._properties[key] = {name: said for each in (style, *style) for name, said in each.items()}

    def get(self, family: str, name: str | None, wanted: str) -> str | None:
        seen = set()
        while name and name not in seen:
            seen.add(name)
            properties = self._properties.get((family, name), {})
            if wanted in properties:
                return properties[wanted]
            name = properties.get(f"{_STYLE}parent-style-name")
        return None

    def strikes(self, family: str, name: str | None) -> bool:
        style, kind = (
            self.get(family, name, f"{_STYLE}text-line-through-{key}") for key in ("style", "type")
        )
        return (style or kind or "none") != "none"


def worksheets(parts: Mapping[str, bytes], most_rows: int, most_cells: int) -> dict[str, list[Row]]:
    """The filled rows of each visible worksheet. It is read no further than one row past `most_rows`."""
    styles, sheets, cells = _Styles(), dict[str, list[Row]](), 0
    rows: list[Row] = []
    column_styles: list[str | None] = []
    number = 0
    for element in _elements(parts):
        if element.tag == f"{_STYLE}style":
            styles.add(element)
        elif element.tag == f"{_TABLE}table-column":
            style = element.get(f"{_TABLE}default-cell-style-name")
            column_styles += [style] * min(_repeats(element, "columns"), _COLUMNS - len(column_styles))
        elif element.tag == f"{_TABLE}table-row":
            repeats = _repeats(element, "rows")
            if len(rows) <= most_rows and (row := _row(element, styles, column_styles)).cells:
                copies = min(repeats, most_rows + 1 - len(rows))
                if (cells := cells + copies * len(row.cells)) > most_cells:
                    raise LimitError(f"the workbook spans more than {most_cells} cells; save it as CSV")
                rows += [row._replace(number=number + 1 + at) for at in range(copies)]
            number += repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            if styles.get("table", element.get(f"{_TABLE}style-name"), f"{_TABLE}display") != "false":
                # The copy of a table that is linked from elsewhere has no name.
                sheets |= {name: rows for name in [element.get(f"{_TABLE}name")] if name}
            rows, column_styles, number = [], [], 0
    return sheets


def _elements(parts: Mapping[str, bytes]) -> Iterator[Element]:
    """Each once it is complete. The named styles come first, since the content refers to them."""
    for content in filter(None, (parts.get("styles.xml"), parts["content.xml"])):
        yield from (element for _, element in iterparse(io.BytesIO(content)))


def _repeats(element: Element, of: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{of}-repeated", 1)), 1)


def _row(element: Element, styles: _Styles, column_styles: list[str | None]) -> Row:
    cells: list[Cell] = []
    mark: Literal["hidden", "struck out"] | None = None
    column = 0
    for each in (each for each in element if each.tag in _CELLS):
        repeats = _repeats(each, "columns")
        if column < _COLUMNS and (cell := _cell(each)) != "":
            cells += [""] * (column - len(cells)) + [cell] * min(repeats, _COLUMNS - column)
            style = (
                each.get(f"{_TABLE}style-name")
                or element.get(f"{_TABLE}default-cell-style-name")
                or next(iter(column_styles[column : column + 1]), None)
            )
            if styles.strikes("table-cell", style) or _is_struck_text(each, styles):
                mark = "struck out"
        column += repeats
    is_hidden = element.get(f"{_TABLE}visibility", "visible") != "visible"
    return Row(0, cells, "hidden" if is_hidden else mark)


def _is_struck_text(cell: Element, styles: _Styles) -> bool:
    """All of it. A remark with one word struck out does not withdraw its row."""
    spans = cell.findall(f"{_TEXT}p/{_TEXT}span")
    struck = "".join(_text(each) for each in spans if styles.strikes("text", each.get(f"{_TEXT}style-name")))
    return bool(struck) and "".join(struck.split()) == "".join(_shown(cell).split())


def _cell(cell: Element) -> Cell:
    kind, text = cell.get(f"{_OFFICE}value-type"), _shown(cell)
    has_formula = f"{_TABLE}formula" in cell.attrib
    # Only LibreOffice marks an error. Other programs store a zero, and the error as the text shown.
    if cell.get(f"{_CALC}value-type") == "error" or (
        (has_formula or kind != "string") and _ERROR.fullmatch(text)
    ):
        return formula_error(text)
    if has_formula and not text and kind != "string" and not float(cell.get(f"{_OFFICE}value") or 0):
        # A result that is empty text has an empty paragraph.
        return "" if kind is None and cell.find(f"{_TEXT}p") is not None else UNCOMPUTED
    if text in ("TRUE", "FALSE"):
        return text  # though it may be stored as 1 or 0
    if kind in ("float", "currency", "percentage"):
        number = float(cell.attrib[f"{_OFFICE}value"])
        return Percent(number) if kind == "percentage" else number
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"].upper()
    return tidy(cell.get(f"{_OFFICE}string-value") or text)


def _shown(cell: Element) -> str:
    """Its own paragraphs, and not those of a comment."""
    return "\n".join(map(_text, cell.findall(f"{_TEXT}p"))).strip()


def _text(element: Element) -> str:
    if space := _SPACES.get(element.tag):
        return space * min(int(element.get(f"{_TEXT}c", 1)), _MOST_SPACES)
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
