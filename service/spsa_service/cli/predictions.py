"""Commands that put a question to a study's model."""

import sys
from typing import Annotated

import typer

from spsa_service.cli.common import (
    DEFAULT_URL,
    JsonOption,
    StudyArgument,
    TokenOption,
    UrlOption,
    connect,
    plain,
    print_json,
    say,
)
from spsa_service.cli.settings import typed_params, written
from spsa_service.web import words
from spsa_service.web.words import Document

_TOO_LITTLE = (
    "The readings say too little about this setting. A prediction needs about ten readings, and a setting "
    "within the ranges measured and the constraints. A named choice must have been tried."
)


def predict(
    name: StudyArgument,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A number or a choice to try out.")
    ] = None,
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Say what to expect at a setting, without measuring it.

    \b
    spsa predict coupling --set temperature=70 --set ligand=XPhos

    A parameter that you leave out stands at its recommended value.
    """
    client = connect(url, token)
    study = client.study(name)
    point = typed_params(study, settings) or {}
    reply = client.request("POST", f"{study.path}/predict", json={"points": [point]}).json()
    if as_json:
        print_json(reply)
        return
    status = study.status()
    rest = ", with the rest as recommended" if set(status["estimate"]) - set(point) else ""
    say(f"At {written(point)}{rest}:" if point else "At the recommended setting:")
    say(_expectation(status, reply["predictions"][0]))
    for warning in reply.get("warnings", ()):
        print(plain(f"note: {warning['message']}"), file=sys.stderr)


def _expectation(study: Document, figure: Document | None) -> str:
    if study["method"] != "auto":
        return f"Not known. The method {study['method']} has no model to predict with; auto has one."
    if figure is None:
        return f"Not known. {_TOO_LITTLE}"
    name, unit = words.objective(study)
    name = "gain over the start" if study["spec"].get("comparison") else name
    return f"{name} about {words.figure_text(figure, unit)}. The brackets hold a 90% interval of the average."
