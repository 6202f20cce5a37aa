"""Run as a program: an .xls workbook on standard input, and its visible worksheets as JSON out.

A few bytes of such a file can ask the reader for all the memory there is, which would end the server.
"""

import io
import json
import sys
from datetime import date

_MEMORY_BYTES = 2**30


def _cell(value: object) -> object:
    if isinstance(value, date):
        return [value.isoformat()]
    if isinstance(value, bool):
        return str(value).upper()
    return float(value) if isinstance(value, int | float) else str(value)


def main() -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, most = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), int(sys.argv[1])
    sheets = {}
    for sheet in book.sheets_metadata:
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet:
            rows = enumerate(book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False), 1)
            filled = [(number, row) for number, row in rows if row.count("") < len(row)][: most + 1]
            sheets[sheet.name] = [(number, list(map(_cell, row))) for number, row in filled]
    json.dump(sheets, sys.stdout)


if __name__ == "__main__":
    main()
