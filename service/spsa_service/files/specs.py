"""Any file that describes a study, as a spec."""

import re
from functools import partial
from pathlib import PureWindowsPath
from typing import Any

from spsa_service import limits
from spsa_service.errors import InvalidError
from spsa_service.files import (
    chess,
    documents,
    parameter_columns,
    parameters,
    run_columns,
    runs,
    text,
    workbook,
)
from spsa_service.files.layouts import Header, Layouts
from spsa_service.files.spellings import checked_spec
from spsa_service.files.upload import Upload
from spsa_service.studies.rules.plan import Plan


def read_spec(upload: Upload, **overrides: Any) -> dict[str, Any]:
    """The checked spec, as JSON. `overrides` that are given replace its top-level fields."""
    overrides = {key: value for key, value in overrides.items() if value is not None and value is not False}
    # A Windows path takes either slash.
    path = PureWindowsPath(upload.filename)
    written = _document(upload, path.suffix.lower())
    if written is None:
        written = _table(upload, overrides)
    if written.get("format") == "spsa-study":
        raise InvalidError("this is a whole exported study; bring it in with `spsa import NAME FILE`")
    # A key in another letter case would stand beside ours, and not in its place.
    named = {
        key.lower() if key.lower() in {"name", *overrides} - written.keys() else key: each
        for key, each in written.items()
    }
    spec = {"name": path.stem.strip() or None} | named | overrides
    if spec["name"] is None:
        raise InvalidError("name: the file does not name the study; give it a name")
    plan = Plan(checked_spec(spec))
    for remark in plan.off_grid_bounds:
        upload.notice(remark.message)
    return plan.written_spec()


def _document(upload: Upload, suffix: str) -> dict[str, Any] | None:
    if workbook.is_workbook(upload.data):
        return None
    content = text.decode(upload)
    kind = documents.language(suffix, content)
    return None if kind is None else documents.load(kind, content)


def _uncommented_score(headings: list[str]) -> int:
    """Above chess lines, a comment that names their fields is no header."""
    return 0 if re.match(r"(#|//) *\w", headings[0]) else parameter_columns.header_score(headings)


def _header(layouts: Layouts) -> Header | None:
    """A row of choices such as `speed, low, high` looks more like a header than `Factor, Levels` above it."""
    usual = layouts.header(_uncommented_score)
    listing = layouts.header(parameter_columns.listing_score, beside=usual)
    if usual is None or listing is None:
        return usual or listing
    name, below = parameter_columns.name_column(listing.headings), layouts.row_below(listing)
    if (
        name is None
        or below is None
        or len(listing.rows) > 1
        or listing.rows[0].number > usual.rows[0].number
    ):
        return usual
    is_heading = below.at(name) == "" or parameter_columns.name_column([str(below.at(name))]) is not None
    return usual if is_heading else listing


def _runs_header(layouts: Layouts, rival: Header | None) -> Header | None:
    """A run with the ligand `L1`, or a title such as `Values`, can pass for a parameter table's header."""
    header = layouts.header(run_columns.header_score, beside=rival)
    header = header and header.without_title()
    if header is None or rival is None or header.rows[0].number <= rival.rows[0].number:
        return header
    is_title = parameter_columns.name_column(rival.headings) is None
    return header if is_title and run_columns.header_score(header.headings) > 2 else None


def _table(upload: Upload, overrides: dict[str, Any]) -> dict[str, Any]:
    layouts = Layouts(upload, limits.PARAMETERS, f"{limits.PARAMETERS} parameters")
    header = _header(layouts)
    likeliest = _runs_header(layouts, header) or header or layouts.any_header()
    if likeliest and run_columns.lists_runs(layouts.glimpse(likeliest)):
        return runs.proposal(layouts.under(likeliest))
    table = (
        (header and layouts.under(header, partial(parameter_columns.lists_choices, header.headings)))
        or chess.find_lines(layouts)
        or layouts.table(parameter_columns.header_score)
        or layouts.any_table()
    )
    if table is None:
        raise InvalidError(
            "found no parameters. A table needs a header row with the column 'name', and 'start', or 'min' "
            "and 'max', or 'choices'. A table of past runs needs a header row, and a row for each run. "
            "A Fishtest line is name,start,min,max,c_end,r_end, and OpenBench adds "
            "int or float after the name. A spec file ends in .json, .toml or .yaml"
        )
    listed = parameters.ParameterTable(table)
    if {"c_end", "r_end"} & listed.columns.keys():
        return chess.study(
            listed, overrides.get("budget"), overrides.get("method"), bool(overrides.get("comparison"))
        )
    return listed.spec()
