"""Commands for when a result is in: confirm it, and hand it over."""

import itertools
import uuid
from pathlib import Path
from typing import Annotated

import typer

from spsa_service.cli.common import (
    DEFAULT_URL,
    JsonOption,
    StudyArgument,
    TokenOption,
    UrlOption,
    connect,
    duration,
    print_json,
    say,
)
from spsa_service.cli.files import writing
from spsa_service.cli.trials import show_trials
from spsa_service.files.upload import file_stem


def confirm(
    name: StudyArgument,
    count: Annotated[int, typer.Option(min=1, help="Runs, half of each setting.")] = 8,
    queue: Annotated[
        bool, typer.Option("--queue", help="Leave them for `spsa run`, a sheet or the bench page.")
    ] = False,
    worker: Annotated[str | None, typer.Option(help="Who measures.")] = None,
    lease: Annotated[
        float, typer.Option(parser=duration, metavar="DURATION", help="Until they are offered again.")
    ] = "30d",  # type: ignore[assignment]
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Take runs of the start and of the recommended setting.

    They cost no budget. Tell their results as usual, and `spsa status` shows the gain measured in them alone.
    """
    client, request = (
        connect(url, token),
        {"count": count, "worker": worker, "lease_seconds": lease, "queue": queue},
    )
    path, key = f"{client.study(name).path}/confirm", {"Idempotency-Key": uuid.uuid4().hex}
    reply = client.request("POST", path, json=request, headers=key).json()
    if as_json:
        print_json(reply)
    elif queue:
        say("Queued. The next workers or run sheets get these runs.")
    else:
        show_trials(reply)


def report(
    name: StudyArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Default: NAME-report.html. - is standard output."
        ),
    ] = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Write the result, its evidence and every measurement as one HTML file."""
    client = connect(url, token)
    content = client.request("GET", f"{client.study(name).path}/report").content
    if output is None:  # an earlier report may have been handed over, so it stays
        stem = file_stem(name)
        names = (Path(f"{stem}-report{f'-{at}' if at > 1 else ''}.html") for at in itertools.count(1))
        output = next(path for path in names if not path.exists())
    with writing(output) as stream:
        stream.write(content)
        stream.flush()
    if str(output) != "-":
        say(f"Wrote {output}")
