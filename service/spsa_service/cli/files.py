"""Commands that read and write files. The server does the reading, as it does for the dashboard."""

import json
import sys
import uuid
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, BinaryIO, Literal

import typer

from spsa_client import Client, SpsaError
from spsa_service.cli.common import (
    DEFAULT_URL,
    ContextOption,
    JsonOption,
    StudyArgument,
    TokenOption,
    UrlOption,
    connect,
    duration,
    plain,
    print_json,
    remark,
    say,
)
from spsa_service.cli.settings import typed_numbers
from spsa_service.errors import InvalidError
from spsa_service.files import text
from spsa_service.files.upload import DateOrder, DecimalMark, Hints, PercentReading, Upload

_SHOWN_PARAMETERS, _SHOWN_CHOICES = 20, 12

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="The file, or - for standard input.")]
OutputOption = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
]
EncodingOption = Annotated[str | None, typer.Option(help="The file's code page, such as cp1250.")]
DecimalOption = Annotated[DecimalMark | None, typer.Option(help="The decimal mark in 1,250 and 1.250.")]
PercentOption = Annotated[PercentReading | None, typer.Option(help="Whether 12% is 12 or 0.12.")]
ColumnOption = Annotated[
    list[str] | None, typer.Option(metavar="HEADING=ROLE", help="What a column holds, or HEADING=ignore.")
]
CellOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CELL=MEANING", help='What an odd cell means: "yield:<5=2.5", "row 7=skip", "*=skip".'
    ),
]
DatesOption = Annotated[DateOrder | None, typer.Option(help="The order in 01/02/2026.")]
BlockOption = Annotated[
    str | None, typer.Option(metavar="LABEL", help="The plate, day or campaign that all the rows belong to.")
]
WorksheetOption = Annotated[str | None, typer.Option(help="Which worksheet of a workbook to read.")]


def _read(file: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes()
    except OSError as error:
        raise InvalidError(f"cannot read {file}: {error.strerror}") from None


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'' if number == 1 else 's'}"


@contextmanager
def writing(output: Path | None) -> Iterator[BinaryIO]:
    """Opens the output before any work is done. A file that holds anything is never touched."""
    if output is None or str(output) == "-":
        yield sys.stdout.buffer
        return
    existed = output.exists()
    if output.is_file() and output.stat().st_size:
        raise InvalidError(f"{output} exists and may hold results; choose another name, or remove it first")
    try:
        with output.open("ab" if existed else "xb") as stream:
            yield stream
    except BaseException as error:
        if not existed:
            with suppress(OSError):
                output.unlink()
        if isinstance(error, OSError):
            raise InvalidError(f"cannot write {output}: {error.strerror}") from None
        raise


def _format(given: str | None, output: Path | None, known: tuple[str, str]) -> str:
    ending = output.suffix.lower().removeprefix(".") if output else ""
    chosen = given or (ending if ending in known else known[0])
    if ending != chosen and ending in ("csv", "xlsx", "json", "xls", "ods", "tsv"):
        raise typer.BadParameter(
            f"{output} would hold {chosen}; end its name in .{' or .'.join(known)} to match"
        )
    return chosen


def create(
    file: FileArgument,
    name: Annotated[str | None, typer.Option(help="Default: the spec's own, else the file's.")] = None,
    budget: Annotated[int | None, typer.Option(min=1, help="The number of measurements.")] = None,
    method: Annotated[str | None, typer.Option(help="auto, 2spsa, spsa, spsa1, fdsa, 2sg or sg.")] = None,
    direction: Annotated[Literal["minimize", "maximize"] | None, typer.Option(help="Of the value.")] = None,
    comparison: Annotated[bool, typer.Option("--comparison", help="Each trial is a match.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the spec; create nothing.")] = False,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    dates: DatesOption = None,
    percent: PercentOption = None,
    worksheet: WorksheetOption = None,
    column: ColumnOption = None,
    cell: CellOption = None,
    block: BlockOption = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Create a study from a file.

    The file is a spec (JSON, TOML, YAML), a table (CSV, xlsx, xls, ods), or Fishtest or OpenBench lines.
    A table has a row for each parameter, or a row for each past run, which the study then takes in.
    Past runs need --direction, unless a terminal can ask for it.
    """
    client = connect(url, token)
    query = {
        "name": name,
        "budget": budget,
        "method": method,
        "direction": direction,
        "comparison": comparison or None,
    }
    hints = Hints(encoding, decimal, dates, percent, worksheet, tuple(column or ()), tuple(cell or ()), block)
    upload = Upload(_read(file), hints=hints)
    query |= vars(hints) | {"filename": None if str(file) == "-" else plain(file.name)}
    reply = client.request("POST", "/v1/specs", content=upload.data, params=query)
    spec, notices = reply.json(), json.loads(reply.headers["X-Notices"])
    runs = int(reply.headers.get("X-Runs", 0))
    for notice in notices:
        remark(f"note: {notice}")
    if dry_run:
        if runs:
            remark(f"note: the file holds {_count(runs, 'run')}. `spsa import` takes them into a study")
        print_json(spec)
        return
    if runs and not direction:
        spec |= _direction(spec)
    created = client.request("POST", "/v1/studies", json=spec)
    study = created.json()
    limit = f"budget {study['budget']}" if study["budget"] else "no budget"
    summary = (
        f"{_count(study['parameter_count'], 'parameter')}, {study['direction']}, {study['method']}, {limit}"
    )
    for parameter in study["parameters"][:_SHOWN_PARAMETERS]:
        remark(f"  {_described(parameter)}" + ", one value for each sheet" * bool(parameter.get("per_block")))
    say(f"{'Created' if created.status_code == 201 else 'Already there:'} {study['name']} ({summary})")
    if runs:
        report = _take_in(client, study["name"], upload)
        counts = f"took in {_count(report['earlier'], 'earlier measurement')}"
        counts += f", had {report['duplicates']} already" * bool(report["duplicates"])
        if left_out := report["skipped"] + report["blank"]:
            counts += f", skipped {_count(left_out, 'row')}"
        say(f"{study['name']}: {counts}")
        _show_notes(report, said=notices)


def _direction(spec: dict[str, Any]) -> dict[str, str]:
    """Past runs do not show whether their reading should rise or fall."""
    reading = spec.get("objective", {}).get("name", "value")
    if not sys.stdin.isatty():
        raise InvalidError(
            f"nothing was created. Add --direction maximize for the highest {reading}, or --direction "
            "minimize for the lowest"
        )
    while True:
        answer = typer.prompt(
            plain(f"Do you want the highest or the lowest {reading}?"), prompt_suffix=" ", err=True
        )
        if direction := {"high": "maximize", "low": "minimize"}.get(
            answer.strip().lower().removesuffix("est")
        ):
            return {"direction": direction}


def _described(parameter: dict[str, Any]) -> str:
    unit = f" {parameter['unit']}" if parameter["unit"] else ""
    if choices := parameter.get("choices"):
        words = [each if isinstance(each, str) else f"{each:.15g}" for each in choices]
        more = f" and {len(words) - _SHOWN_CHOICES} more" * (len(words) > _SHOWN_CHOICES)
        return f"{parameter['name']}: one of {'; '.join(words[:_SHOWN_CHOICES])}{unit}{more}"
    ends = [
        f"{word} {parameter[end]:.15g}"
        for word, end in (("from", "min"), ("to", "max"))
        if parameter[end] is not None
    ]
    bounds = (" ".join(ends) or "with no bounds") + ", periodic" * bool(parameter.get("periodic"))
    if resolution := parameter.get("resolution"):
        bounds += f", in multiples of {resolution:.15g}"
    return f"{parameter['name']}: starts at {parameter['start']:.15g}{unit}, {bounds}"


def sheet(
    name: StudyArgument,
    count: Annotated[int, typer.Option(min=1, help="The most trials to take.")] = 8,
    output: OutputOption = None,
    form: Annotated[
        Literal["csv", "xlsx"] | None, typer.Option("--format", help="Default: by the output's ending.")
    ] = None,
    worker: Annotated[str | None, typer.Option(help="Who measures.")] = None,
    lease: Annotated[
        float, typer.Option(parser=duration, metavar="DURATION", help="Until the points are offered again.")
    ] = "30d",  # type: ignore[assignment]
    covariate: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Add a column for a condition.")
    ] = None,
    context: ContextOption = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="For a program: bare names, `value`, and group, role and seed.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Lend nothing: the trials still out on sheets.")
    ] = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Write a run sheet of trials, with an empty column for the readings."""
    client, chosen = connect(url, token), _format(form, output, ("csv", "xlsx"))
    path, key = client.study(name).path, {"Idempotency-Key": uuid.uuid4().hex}
    ask: dict[str, Any] = {"count": count, "worker": worker, "lease_seconds": lease}
    query = {**ask, "format": chosen, "covariate": covariate, "context": context, "raw": raw or None}
    ask["context"] = typed_numbers(context)
    with writing(output) as stream:
        if chosen == "xlsx" and stream.isatty():
            raise typer.BadParameter("a workbook cannot be shown in a terminal; give --output FILE.xlsx")
        try:
            reply = client.request("GET" if again else "POST", f"{path}/sheet", params=query, headers=key)
            stream.write(reply.content)
            stream.flush()
        except (OSError, KeyboardInterrupt):
            if not again:
                _give_back(client, path, ask, key)
            raise
    lent = int(reply.headers["X-Trials"])
    if lent < count and not again:
        remark(f"note: the study has only {_count(lent, 'trial')} to lend now")
    if output:
        remark(f"Wrote {_count(lent, 'trial')} to {output}. Fill it in, then run `spsa import`.")


def _give_back(client: Client, path: str, ask: dict[str, Any], key: dict[str, str]) -> None:
    """Release the trials of a sheet that could not be written. The same ask with its key lists them."""
    with suppress(SpsaError):
        trials = client.request("POST", f"{path}/ask", json=ask, headers=key).json()["trials"]
        client.request("POST", f"{path}/release", json={"trials": [trial["id"] for trial in trials]})


def import_file(
    name: StudyArgument,
    file: FileArgument,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    dates: DatesOption = None,
    percent: PercentOption = None,
    worksheet: WorksheetOption = None,
    column: ColumnOption = None,
    cell: CellOption = None,
    block: BlockOption = None,
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Read a filled run sheet, earlier measurements or an export.

    An exported study is created under NAME.
    """
    client = connect(url, token)
    hints = Hints(encoding, decimal, dates, percent, worksheet, tuple(column or ()), tuple(cell or ()), block)
    upload = Upload(_read(file), hints=hints)
    if text.is_json(upload.data):
        whole = text.decode(upload).encode()
        study = client.request("POST", "/v1/imports", content=whole, params={"name": name}).json()
        line = f"Imported {name} with {_count(study['measurements'], 'measurement')}"
        print_json(study) if as_json else say(line)
        return
    report = _take_in(client, name, upload)
    print_json(report) if as_json else _show_report(name, report)


def _take_in(client: Client, name: str, upload: Upload) -> Any:
    path = f"{client.study(name).path}/results"
    return client.request("POST", path, content=upload.data, params=vars(upload.hints)).json()


def _show_report(name: str, report: dict[str, Any]) -> None:
    counts = "{accepted} accepted, {failed} failed, {earlier} earlier, {duplicates} duplicates, {blank} blank"
    counts += ", {skipped} skipped" * bool(report.get("skipped"))
    say(f"{name}: {counts.format_map(report)}")
    _show_notes(report)


def _show_notes(report: dict[str, Any], said: Container[str] = ()) -> None:
    ignored = [f"ignored columns: {', '.join(report['ignored_columns'])}"] * bool(report["ignored_columns"])
    for notice in [*ignored, *report["notices"]]:
        if notice not in said:
            remark(f"note: {notice}")


def export(
    name: StudyArgument,
    output: OutputOption = None,
    form: Annotated[
        Literal["csv", "json"] | None,
        typer.Option(
            "--format", help="csv: the trials. json: the whole study. Default: by the ending, or csv."
        ),
    ] = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Write the trials as CSV, or the whole study as JSON.

    Another server can import the JSON and continue the study.
    """
    client = connect(url, token)
    route = "trials.csv" if _format(form, output, ("csv", "json")) == "csv" else "export"
    with writing(output) as stream:
        stream.write(client.request("GET", f"{client.study(name).path}/{route}").content)
        stream.flush()
