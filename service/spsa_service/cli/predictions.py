"""Commands that put a question to a study's model."""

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
    print_json,
    remark,
    say,
)
from spsa_service.cli.settings import typed_context, typed_params, written
from spsa_service.web import words
from spsa_service.web.words import Document

_TOO_LITTLE = (
    "The readings say too little about this setting. A prediction needs about ten readings that show more "
    "than noise, and a setting near those measured and within the constraints. A named choice must have "
    "been tried."
)
_NOT_MEASURED = (
    "The readings say too little about these conditions. This is the best setting known for the nearest "
    "conditions measured, and what to expect from it here is not known."
)


def predict(
    name: StudyArgument,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Of a parameter or a context.")
    ] = None,
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Say what to expect at a setting, without measuring it.

    \b
    spsa predict coupling --set temperature=70 --set ligand=XPhos

    A parameter that you leave out stands at its recommended value, and a context at its usual value.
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
        remark(f"note: {warning['message']}")


def recommend(
    name: StudyArgument,
    context: ContextOption = None,
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Say which setting is best in given conditions.

    \b
    spsa recommend coating --context humidity=40
    """
    client = connect(url, token)
    study = client.study(name)
    conditions = typed_context(status := study.status(), context)
    reply = client.request("POST", f"{study.path}/recommend", json={"context": conditions}).json()
    if as_json:
        print_json(reply)
        return
    lead = f"For {words.context_text(status, conditions)}, use" if conditions else "Use"
    say(f"{lead} {words.setting_line(status, reply['estimate'])}.")
    if conditions and reply["expected"] is None:
        say(_NOT_MEASURED)
        return
    # The status's gain and warnings are of the usual conditions, and so is whether a limit binds.
    there = {**status, **reply, "improvement": None, "warnings": ()}
    for line in filter(None, [words.headline(there), *words.outcome_lines(there)]):
        say(line)


def _expectation(study: Document, figure: Document | None) -> str:
    if study["method"] != "auto":
        return f"Not known. The method {study['method']} has no model to predict with; auto has one."
    if figure is None:
        return f"Not known. {_TOO_LITTLE}"
    name, unit = words.objective(study)
    name = "gain over the start" if study["spec"].get("comparison") else name
    return f"{name} about {words.figure_text(figure, unit)}. The brackets hold a 90% interval of the average."
