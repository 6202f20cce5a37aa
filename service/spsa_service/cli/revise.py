"""`spsa revise`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from spsa_service.cli.changes import Changes
from spsa_service.cli.common import DEFAULT_URL, StudyArgument, TokenOption, UrlOption, connect, remark, say
from spsa_service.cli.settings import typed_number
from spsa_service.web.goals import objective_of


def revise(
    name: StudyArgument,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="JSON, TOML or YAML with the changes, as in a spec."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME.KEY=VALUE", help="Of a parameter or outcome; `none` removes the key."
        ),
    ] = None,
    add_choice: Annotated[
        list[str] | None, typer.Option(metavar="NAME=CHOICE", help="Offer one more choice.")
    ] = None,
    withdraw_choice: Annotated[
        list[str] | None, typer.Option(metavar="NAME=CHOICE", help="Offer a choice no more.")
    ] = None,
    direction: Annotated[
        str | None, typer.Option(metavar="minimize|maximize", help="Which is better.")
    ] = None,
    objective: Annotated[str | None, typer.Option(metavar="NAME", help="What the value is called.")] = None,
    objective_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The value's unit; `none` removes it.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="The value should equal this; `none` removes it.")
    ] = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Change the bounds, steps, choices, constraints, limits or goal of a study. No measurement is lost.

    \b
    spsa revise anneal --set temperature.max=260 --set passes.min=4 --set passes.max=4
    spsa revise coupling --add-choice ligand=RuPhos --withdraw-choice ligand=dppf
    spsa revise coupling --set "solvent.choices=THF;toluene" --set solvent.start=THF
    spsa revise antenna --set phase.periodic=true
    spsa revise coupling --direction maximize --objective yield --objective-unit %
    spsa revise buffer --target 7.4 --set cost.direction=minimize --set cost.weight=2
    """
    if (file is None) != any(
        (settings, add_choice, withdraw_choice, direction, objective, objective_unit, target)
    ):
        raise typer.BadParameter(
            "give either a file, or options such as --set, --add-choice, --direction or --target"
        )
    client = connect(url, token)
    study = client.study(name)
    before = study.status()
    changes = _read(file) if file else Changes(before).of(settings, add_choice, withdraw_choice)
    if direction and not target and objective_of(before).target is not None:
        raise typer.BadParameter("the study has a target, which overrides the direction; add --target none")
    if direction:
        changes["direction"] = direction
    if objective or objective_unit:
        now = before["spec"].get("objective") or {"name": "value"}
        unit = None if objective_unit == "none" else objective_unit or now.get("unit")
        changes["objective"] = {"name": objective or now["name"], "unit": unit}
    if target:
        wanted = None if target.lower() == "none" else typed_number(target)
        changes["objective"] = changes.get("objective", {}) | {"target": wanted}
    after = client.request("PATCH", study.path, json=changes).json()
    made = [change for each in after["revisions"][len(before["revisions"]) :] for change in each["changes"]]
    made += [f"budget: {after['budget']}"] * (after["budget"] != before["budget"])
    for line in made or ["Nothing changed."]:
        say(line)
    for warning in after["warnings"]:
        if warning["code"] == "bound_off_grid":
            remark(f"note: {warning['message']}")


def _read(file: Path) -> dict[str, Any]:
    from spsa_service.files import documents, text
    from spsa_service.files.upload import Upload

    content = text.decode(Upload(file.read_bytes()))
    if (kind := documents.language(file.suffix.lower(), content)) is None:
        raise typer.BadParameter(f"{file} must end in .json, .toml or .yaml")
    return documents.load(kind, content)
