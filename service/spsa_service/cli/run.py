"""`spsa run`: any program as a worker."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from spsa_client import Client, PausedError
from spsa_service.cli import report
from spsa_service.cli.common import (
    DEFAULT_URL,
    BlockOption,
    ContextOption,
    StudyArgument,
    TokenOption,
    UrlOption,
    connect,
    duration,
    plain,
)
from spsa_service.cli.folders import Folders
from spsa_service.cli.printed import DecimalMark
from spsa_service.cli.program import CannotStart, Program, settings_of
from spsa_service.cli.reader import Reader
from spsa_service.cli.settings import typed_context
from spsa_service.errors import InvalidError
from spsa_service.limits import NAME_LENGTH


def run(
    name: StudyArgument,
    command: Annotated[
        list[str], typer.Argument(metavar="COMMAND", help="After --, the program and its arguments.")
    ],
    workers: Annotated[int, typer.Option(min=1, help="How many programs run at once.")] = 1,
    timeout: Annotated[
        float | None,
        typer.Option(
            parser=duration, metavar="DURATION", help="Fail a trial that takes longer: 90s, 15m, 2h."
        ),
    ] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Stop after this many trials.")] = None,
    worker: Annotated[str | None, typer.Option(help="The name in the log. Default: the host name.")] = None,
    context: ContextOption = None,
    block: BlockOption = None,
    decimal: Annotated[DecimalMark, typer.Option(help="The program's decimal mark.")] = DecimalMark.auto,
    pattern: Annotated[
        str | None, typer.Option(metavar="REGEX", help="Where the result stands, such as 'loss = (\\S+)'.")
    ] = None,
    template: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Filled in, in a folder of the trial's own.")
    ] = None,
    result_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read the result from this file of that folder.")
    ] = None,
    keep_failed: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep the folders of failed trials here.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Run a program for each trial, and tell the last number it prints.

    \b
    spsa run anneal --workers 4 -- ./simulate --gain {gain} --seed {seed}

    The program also gets the parameters as JSON on standard input, and in variables such as SPSA_PARAM_GAIN.
    No shell is involved. A time-out or a non-zero exit is a failed trial.
    """
    with connect(url, token) as impatient:
        study = impatient.study(name).status()
    conditions = typed_context(study, context)
    if block is not None and not 0 < len(block) <= NAME_LENGTH:
        raise InvalidError(f"--block: give a label of 1 to {NAME_LENGTH} characters")
    needs_folders = template or result_file or keep_failed
    folders = Folders(template or (), result_file, keep_failed, settings_of(study)) if needs_folders else None
    program = Program(command, study, timeout, Reader(study, decimal, pattern, block), folders)
    try:
        with _signals_unwind(), _plain_messages(), Client(url, token) as client, closing(program):
            status = client.study(name).optimize(
                program,
                workers,
                limit=limit,
                pass_trial=True,
                worker=worker,
                progress=not quiet,
                context=conditions,
            )
    except (CannotStart, PausedError) as error:
        sys.exit(f"error: {_plain_lines(str(error))}")
    report.show(status)


@contextmanager
def _signals_unwind() -> Iterator[None]:
    """Make SIGTERM and a closed terminal clean up as Ctrl-C does."""
    with ExitStack() as restore:
        for number in [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]:
            # Under nohup, SIGHUP is ignored and must stay so.
            if signal.getsignal(number) is signal.SIG_DFL:
                signal.signal(number, lambda received, _: sys.exit(128 + received))
                restore.callback(signal.signal, number, signal.SIG_DFL)
        yield


class _PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _plain_lines(record.getMessage())


@contextmanager
def _plain_messages() -> Iterator[None]:
    """The client's messages quote other workers' failures, which must not steer this terminal."""
    logger, handler = logging.getLogger("spsa_client"), logging.StreamHandler()
    handler.setFormatter(_PlainFormatter())
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _plain_lines(text: str) -> str:
    return "\n  ".join(plain(line.expandtabs()) for line in text.splitlines())
