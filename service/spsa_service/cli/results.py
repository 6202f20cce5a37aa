"""Commands for when a result is in: confirm it, and hand it over."""

import itertools
import uuid
from pathlib import Path
from typing import Annotated

import typer

from spsa_service.cli.common import (
    DEFAULT_URL,
    ContextOption,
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
from spsa_service.cli.settings import typed_context
from spsa_service.cli.trials import show_trials
from spsa_service.errors import InvalidError
from spsa_service.files.upload import file_stem
from spsa_service.web import words
from spsa_service.web.words import Document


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
    point: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="NUMBER", help="This point of the front, in place of the recommended setting."
        ),
    ] = None,
    context: ContextOption = None,
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Take runs of the start and of the recommended setting.

    They cost no budget. Tell their results as usual, and `spsa status` shows the gain measured in them alone.
    """
    client = connect(url, token)
    request: dict[str, object] = {"count": count, "worker": worker, "lease_seconds": lease, "queue": queue}
    study, chosen = client.study(name).status(), None
    request["context"] = typed_context(study, context)
    if point is not None:
        request["params"] = params = _of_the_front(study, point)
        chosen = f"Point {point}: {words.setting_line(study, params)}"
    path, key = f"{client.study(name).path}/confirm", {"Idempotency-Key": uuid.uuid4().hex}
    reply = client.request("POST", path, json=request, headers=key).json()
    if as_json:
        print_json(reply)
        return
    if chosen:  # the numbers can shift when a reading comes in
        say(chosen)
    if queue:
        which = " that name the same context" if context else ""
        say(f"Queued. The next workers or run sheets{which} get these runs.")
    else:
        show_trials(reply)


def _of_the_front(study: Document, number: int) -> Document:
    if (front := study.get("front")) is None:
        raise InvalidError("--point: only a study with several goals has a front")
    if number > len(front):
        raise InvalidError(f"--point: the front has {len(front)} points so far; `spsa status` lists them")
    params: Document = front[number - 1]["params"]
    return params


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
