"""Options and output that commands share."""

import json
import shlex
import sys
from contextlib import ExitStack
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

from spsa_client import Client

DEFAULT_URL = "http://127.0.0.1:8000"
DEFAULT_DB = "spsa.db"

StudyArgument = Annotated[str, typer.Argument(metavar="NAME", help="The study's name.")]
UrlOption = Annotated[str, typer.Option(envvar="SPSA_URL", help="The server.")]
TokenOption = Annotated[str | None, typer.Option(envvar="SPSA_TOKEN", help="An access token.")]
DbOption = Annotated[
    str, typer.Option(envvar="SPSA_DB", metavar="PATH_OR_URL", help="A SQLite file or a postgresql:// URL.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ContextOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=NUMBER", help="The conditions, once for each context of the study."),
]
BlockOption = Annotated[
    str | None,
    typer.Option(metavar="LABEL", help="The plate, day or batch of reagent that the reading is from."),
]

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_clients = ExitStack()


def connect(url: str, token: str | None) -> Client:
    """A client that lasts until the command ends. It soon gives up on a server that is not there."""
    return _clients.enter_context(Client(url, token, retry_seconds=1, timeout=3600, spool=False))


def disconnect() -> None:
    """Close every client that `connect` has made."""
    _clients.close()


def duration(text: str) -> float:
    """`90`, `90s`, `15m`, `12h`, `30d` or `2w`, in seconds."""
    unit = _SECONDS.get(text[-1:].lower())
    try:
        seconds = float(text[:-1] if unit else text) * (unit or 1)
    except ValueError:
        seconds = 0
    if not 0 < seconds < 1e10:
        raise typer.BadParameter(f"{text!r} is not a duration; write for example 90s, 15m, 12h or 30d")
    return seconds


def console() -> Console:
    """Users' text stays text: no markup, emoji codes or guessed colours."""
    return Console(markup=False, emoji=False, highlight=False)


def plain(text: object) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(text))


def quoted(text: str) -> str:
    """Double quotes suit every shell, but would let a POSIX one expand a $ or a backtick."""
    return shlex.quote(text) if set(text) & set('"$`\\!') else f'"{text}"'


def say(text: str) -> None:
    print(plain(text), flush=True)


def remark(text: str) -> None:
    """Beside the output, which a program may be reading."""
    print(plain(text), file=sys.stderr)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2))


def table(*headings: str) -> Table:
    made = Table(box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        made.add_column(heading, overflow="fold")
    return made
