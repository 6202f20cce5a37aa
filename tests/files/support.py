"""Files as people save them, and a study to bring them to."""

import csv
import io
import itertools
import re
import zipfile

import openpyxl

from tests.support.api import Remote, ok

OVEN = [
    {"name": "Temperatur", "start": 180.123456789, "step": 5, "min": 120, "max": 240, "unit": "°C"},
    {"name": "Düse", "start": 0.41234567891, "step": 0.05, "min": 0.2, "max": 0.8, "unit": "mm"},
]
_numbers = itertools.count()


def as_csv(rows, separator=",", encoding="utf-8", line_end="\r\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(rows)
    return text.getvalue().encode(encoding)


def as_xlsx(rows, formats=(), **other_sheets):
    book = openpyxl.Workbook()
    for sheet, lines in [(book.active, rows), *((book.create_sheet(k), v) for k, v in other_sheets.items())]:
        for line in lines:
            sheet.append(line)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods_cell(value, attributes=""):
    kind = 'office:value-type="string"'
    if not isinstance(value, str):
        kind = f'office:value-type="float" office:value="{value}"'
    return f"<table:table-cell {attributes} {kind}><text:p>{value}</text:p></table:table-cell>"


def ods_row(cells, attributes=""):
    """A cell may be given as its XML."""
    written = (cell if str(cell).startswith("<table:") else ods_cell(cell) for cell in cells)
    return f"<table:table-row {attributes}>{''.join(written)}</table:table-row>"


def as_ods(rows, styles="", named_styles="", other_sheets=""):
    """A row may be given as its XML."""
    prefixes = ("office", "table", "text", "style")
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in prefixes)
    spaces += ' xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    body = "".join(row if isinstance(row, str) else ods_row(row) for row in rows)
    sheets = f'<table:table table:name="A">{body}</table:table>{other_sheets}'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "styles.xml",
            f"<office:document-styles {spaces}><office:styles>{named_styles}</office:styles>"
            "</office:document-styles>",
        )
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:automatic-styles>{styles}</office:automatic-styles>"
            f"<office:body><office:spreadsheet>{sheets}</office:spreadsheet></office:body>"
            "</office:document-content>",
        )
    return file.getvalue()


def patched(workbook, old, new, part="xl/worksheets/sheet1.xml"):
    """A workbook with a pattern in its XML replaced, for what openpyxl does not write."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        changed, times = re.subn(old, new, source.read(part))
        assert times
        for name in source.namelist():
            copy.writestr(name, changed if name == part else source.read(name))
    return file.getvalue()


def rows_of(content):
    if content.startswith(b"PK"):
        return [list(row) for row in openpyxl.load_workbook(io.BytesIO(content)).active.values]
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def column(rows, name):
    """Where it stands, with or without a unit in its heading."""
    return rows[0].index(name) if name in rows[0] else [each.split(" (")[0] for each in rows[0]].index(name)


def put(rows, heading, *cells):
    """Fill a column from its first row down."""
    for row, cell in zip(rows[1:], cells, strict=False):
        row[column(rows, heading)] = cell
    return rows


def refusal(response, status=422):
    return ok(response, status)["detail"]


class Bench(Remote):
    @classmethod
    def new(cls, api, parameters=OVEN, **fields):
        fields = {"method": "spsa", "options": {"gains": {"a": 0.01, "c": 0.7}}} | fields
        return cls.create(api, {"name": f"bench{next(_numbers)}", "parameters": parameters, **fields})

    def sheet(self, count=4, **query):
        response = self.http.post(f"{self.path}/sheet", params={"count": count, **query})
        assert response.status_code == 200, response.text
        return response.content

    def rows(self, count=4, **query):
        return rows_of(self.sheet(count, **query))

    def send(self, file, **query):
        content = as_csv(file) if isinstance(file, list) else file
        return self.http.post(f"{self.path}/results", content=content, params=query)

    def take(self, file, **query):
        """The counts that are not zero, and the lists that are not empty."""
        return {key: value for key, value in ok(self.send(file, **query)).items() if value}

    def told(self, field):
        return [trial[field] for trial in self.get("trials", state="measured")["trials"]]

    def export(self):
        return self.http.get(f"{self.path}/trials.csv").content
