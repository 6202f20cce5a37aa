"""`spsa revise`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from spsa_service.cli.common import DEFAULT_URL, StudyArgument, TokenOption, UrlOption, connect, say


def revise(
    name: StudyArgument,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="JSON, TOML or YAML with parameters, constraints or outcomes."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME.KEY=NUMBER", help="Of a parameter or outcome; `none` removes the key."
        ),
    ] = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Change the bounds, steps, constraints or limits of a study. No measurement is lost.

    \b
    spsa revise anneal --set temperature.max=260 --set passes.min=4 --set passes.max=4
    """
    if (file is None) == (not settings):
        raise typer.BadParameter("give either a file or --set")
    client = connect(url, token)
    study = client.study(name)
    before = study.status()
    changes = _read(file) if file else _changes(settings or [], before["spec"].get("outcomes", []))
    after = client.request("PATCH", study.path, json=changes).json()
    made = [change for each in after["revisions"][len(before["revisions"]) :] for change in each["changes"]]
    made += [f"budget: {after['budget']}"] * (after["budget"] != before["budget"])
    for line in made or ["Nothing changed."]:
        say(line)


def _read(file: Path) -> dict[str, Any]:
    from spsa_service.files import documents, text
    from spsa_service.files.upload import Upload

    content = text.decode(Upload(file.read_bytes()))
    if (kind := documents.language(file.suffix.lower(), content)) is None:
        raise typer.BadParameter(f"{file} must end in .json, .toml or .yaml")
    return documents.load(kind, content)


def _changes(settings: list[str], outcomes: list[dict[str, Any]]) -> dict[str, Any]:
    by_name, parameters = {outcome["name"]: outcome for outcome in outcomes}, dict[str, dict[str, Any]]()
    for setting in settings:
        target, _, text = setting.rpartition("=")
        name, _, key = target.rpartition(".")
        try:
            number = None if text.lower() == "none" else float(text)
        except ValueError:
            number = math.nan
        if not name or (number is not None and not math.isfinite(number)):
            raise typer.BadParameter(f"{setting!r}: write it like temperature.max=260")
        (by_name.get(name) or parameters.setdefault(name, {"name": name}))[key] = number
    return {"parameters": list(parameters.values()), "outcomes": outcomes}
