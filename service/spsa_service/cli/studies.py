"""Commands that read and steer studies."""

from typing import Annotated

import typer

from spsa_service.cli import report
from spsa_service.cli.common import (
    DEFAULT_URL,
    JsonOption,
    StudyArgument,
    TokenOption,
    UrlOption,
    connect,
    console,
    plain,
    print_json,
    say,
    table,
)
from spsa_service.web.words import Document


def list_studies(
    as_json: JsonOption = False, url: UrlOption = DEFAULT_URL, token: TokenOption = None
) -> None:
    """List the studies."""
    studies = connect(url, token).studies()
    if as_json:
        print_json(studies)
    elif not studies:
        say("No studies yet. Make one with `spsa create FILE`.")
    else:
        listed = table("name", "status", "method", "parameters", "measurements")
        for study in studies:
            cells = (study["name"], study["status"], study["method"], study["parameter_count"])
            listed.add_row(*map(plain, cells), report.progress(study))
        console().print(listed)


def status(
    name: StudyArgument, as_json: JsonOption = False, url: UrlOption = DEFAULT_URL, token: TokenOption = None
) -> None:
    """Show the estimate and how far to trust it."""
    (print_json if as_json else report.show)(connect(url, token).study(name).status())


def _say_standing(study: Document) -> None:
    say(f"{study['name']}: {study['status']}, {report.progress(study)} measurements")


def pause(name: StudyArgument, url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Stop lending trials. Results are still accepted."""
    _say_standing(connect(url, token).study(name).pause())


def resume(name: StudyArgument, url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Lend trials again."""
    _say_standing(connect(url, token).study(name).resume())


def budget(
    name: StudyArgument,
    total: Annotated[int, typer.Argument(help="Measurements, those already made included.")],
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Set a study's budget."""
    _say_standing(connect(url, token).study(name).set_budget(total))


def delete(
    name: StudyArgument,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Delete a study and all its measurements."""
    study = connect(url, token).study(name)
    if not yes:
        typer.confirm(
            plain(f"Delete {name} and its {study.status()['measurements']} measurements?"), abort=True
        )
    study.delete()
    say(f"Deleted {name}")
