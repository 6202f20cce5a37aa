"""The `spsa` command: its subcommands, and errors in plain words."""

import io
import sys
from typing import Annotated

import typer

from spsa_client import SpsaError
from spsa_service import __version__
from spsa_service.cli import (
    demo,
    files,
    predictions,
    release,
    results,
    revise,
    run,
    server,
    studies,
    tokens,
    traffic,
    trials,
)
from spsa_service.cli.common import disconnect, plain, quoted
from spsa_service.errors import ServiceError
from spsa_service.files.questions import SKIP, in_words
from spsa_service.files.upload import Question

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"spsa-service {__version__}")
        raise typer.Exit


@app.callback()
def _spsa(
    context: typer.Context,
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Optimize noisy, costly measurements: ask for a design point, measure it, tell the result."""
    context.call_on_close(disconnect)


app.command()(demo.demo)
app.command()(server.serve)
app.command()(files.create)
app.command("list")(studies.list_studies)
app.command()(studies.status)
app.command()(run.run)
app.command()(trials.ask)
app.command(context_settings=trials.NEGATIVE_NUMBERS)(trials.tell)
app.command(context_settings=trials.NEGATIVE_NUMBERS)(trials.correct)
app.command()(trials.retract)
app.command()(release.release)
app.command()(files.sheet)
app.command("import")(files.import_file)
app.command()(predictions.predict)
app.command()(predictions.recommend)
app.command()(results.confirm)
app.command()(results.report)
app.command()(files.export)
app.command()(studies.pause)
app.command()(studies.resume)
app.command()(studies.budget)
app.command()(revise.revise)
app.command()(studies.delete)
app.command()(server.backup)
app.command()(server.restore)
app.command(context_settings=traffic.PASS_THROUGH)(traffic.traffic)
app.add_typer(tokens.app, name="token")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page or a C locale cannot print every name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="spsa")
    except (SpsaError, ServiceError, OSError) as error:
        sys.exit("error: " + "\n".join(map(plain, _with_our_remedy(error))))


def _with_our_remedy(error: Exception) -> list[str]:
    """The error's lines. The server words the answers to its questions about a file for HTTP."""
    problem = error.problem if isinstance(error, SpsaError) else {}
    if "cells" in problem:
        return [
            f"{problem['cause']}.",
            "Nothing was stored. Run the command again with an answer for each:",
            *map(_answer_to, problem["cells"]),
            f'To leave out every row that you have not answered, add --cell "*={SKIP}"',
        ]
    if answers := problem.get("answers"):
        options = " or ".join(f"--column {quoted(each)}" for each in answers)
        return [f"{problem['cause']}; say which is meant with {options}"]
    return [str(error)]


def _answer_to(question: Question) -> str:
    cell, meanings = question["cell"], question["meanings"]
    if meanings == [SKIP]:
        return f"  --cell {quoted(f'{cell}={SKIP}')}"
    return f"  --cell {quoted(f'{cell}=MEANING')}, where MEANING is {in_words(meanings)}"
