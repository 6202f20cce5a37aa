"""Commands for measuring by hand or from a script."""

import sys
from typing import Annotated, Any

import typer

from spsa_client import Client
from spsa_service.cli.common import (
    DEFAULT_URL,
    BlockOption,
    ContextOption,
    JsonOption,
    StudyArgument,
    TokenOption,
    UrlOption,
    connect,
    duration,
    plain,
    print_json,
    say,
)
from spsa_service.cli.settings import typed_context, typed_number, typed_numbers, typed_params, written
from spsa_service.files.numbers import split_error_bar

# Lets a negative reading through as an argument.
NEGATIVE_NUMBERS = {"ignore_unknown_options": True}

TrialArgument = Annotated[str, typer.Argument(metavar="TRIAL", help="The trial's id.")]
ValuesArgument = Annotated[
    list[str] | None, typer.Argument(metavar="VALUE", help="The reading, or several repeats.")
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A number or choice as it really was.")
]
CovariateOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME=NUMBER", help="A condition, such as the day's load.")
]
GradientOption = Annotated[bool, typer.Option("--gradient", help="The values are a gradient (sg, 2sg).")]
OutcomeOption = Annotated[list[str] | None, typer.Option(metavar="NAME=NUMBER", help="Another outcome.")]
ErrorOption = Annotated[str | None, typer.Option(metavar="NUMBER", help="Of the reading.")]
ReasonOption = Annotated[str | None, typer.Option(help="Kept in the log.")]


def _observed(
    values: list[str] | None,
    gradient: bool,
    covariates: list[str] | None,
    error: str | None,
) -> dict[str, Any]:
    if error is None and len(parts := split_error_bar(" ".join(values or ()))) == 2:
        values, error = parts[:1], parts[1]
    numbers = [typed_number(text) for text in values or ()] or None
    return {
        "gradient" if gradient else "values": numbers,
        "standard_error": None if error is None else typed_number(error),
        "covariates": typed_numbers(covariates),
    }


def ask(
    name: StudyArgument,
    count: Annotated[int, typer.Option(min=1, help="The most trials to take.")] = 1,
    worker: Annotated[str | None, typer.Option(help="Who measures.")] = None,
    lease: Annotated[
        float, typer.Option(parser=duration, metavar="DURATION", help="Until the point is offered again.")
    ] = "1d",  # type: ignore[assignment]
    context: ContextOption = None,
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Take trials to measure."""
    client = connect(url, token)
    study = client.study(name)
    conditions = typed_context(study.status(), context)
    request = {"count": count, "worker": worker, "lease_seconds": lease, "context": conditions}
    reply = client.request("POST", f"{study.path}/ask", json=request).json()
    print_json(reply) if as_json else show_trials(reply)


def show_trials(reply: dict[str, Any]) -> None:
    for trial in reply["trials"]:
        sides = [trial[side] for side in ("params", "against") if side in trial]
        mark = "  (confirmation)" if trial.get("confirmation") else ""
        say(f"{trial['id']}  {'  against  '.join(map(written, sides))}{mark}")
    if not reply["trials"]:
        say(f"No trial ({reply['status']}): {reply['reason']}")


def tell(
    name: StudyArgument,
    trial: TrialArgument,
    values: ValuesArgument = None,
    failed: Annotated[str | None, typer.Option(metavar="WHY", help="There is no reading.")] = None,
    gradient: GradientOption = False,
    settings: SetOption = None,
    covariate: CovariateOption = None,
    outcome: OutcomeOption = None,
    standard_error: ErrorOption = None,
    block: BlockOption = None,
    measured_at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as 2026-03-01T08:00Z.")
    ] = None,
    note: Annotated[str | None, typer.Option(help="Any text.")] = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Report a trial's result."""
    if bool(values) == (failed is not None):
        raise typer.BadParameter("give either the reading or --failed WHY")
    result = _observed(values, gradient, covariate, standard_error)
    result |= {"outcomes": typed_numbers(outcome), "block": block}
    result |= {"trial": trial, "failed": failed, "measured_at": measured_at, "note": note}
    client = connect(url, token)
    study = client.study(name)
    result["params"] = typed_params(study, settings)
    reply = client.request("POST", f"{study.path}/tell", json={"results": [result], "check": True}).json()
    say("{trial}: {outcome}".format_map(receipt := reply["results"][0]))
    for warning in receipt.get("warnings", ()):
        remedy = "" if warning["code"] == "choice_respelled" else " If it is a typo, use `spsa correct`."
        print(plain(f"note: {warning['message']}.{remedy}"), file=sys.stderr)


def _mend(client: Client, name: str, correction: dict[str, Any], reason: str | None) -> None:
    request = {"corrections": [correction], "reason": reason}
    study = client.request("POST", f"{client.study(name).path}/corrections", json=request).json()
    say("Done. The estimate is recomputed, and the original stays in the log.")
    for warning in study["warnings"]:
        if warning["code"] in ("choice_respelled", "not_a_choice"):
            print(plain(f"note: {warning['message']}."), file=sys.stderr)


def correct(
    name: StudyArgument,
    trial: TrialArgument,
    values: ValuesArgument = None,
    gradient: GradientOption = False,
    settings: SetOption = None,
    covariate: CovariateOption = None,
    outcome: OutcomeOption = None,
    standard_error: ErrorOption = None,
    block: BlockOption = None,
    reason: ReasonOption = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Replace a result that was told wrongly."""
    correction = _observed(values, gradient, covariate, standard_error)
    correction |= {"trial": trial, "outcomes": typed_numbers(outcome), "block": block}
    client = connect(url, token)
    _mend(client, name, correction | {"params": typed_params(client.study(name), settings)}, reason)


def retract(
    name: StudyArgument,
    trial: Annotated[str | None, typer.Argument(metavar="TRIAL", help="The trial's id.")] = None,
    worker: Annotated[str | None, typer.Option(help="Every value of this worker instead.")] = None,
    reason: ReasonOption = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Withdraw a value, or all values of one worker."""
    _mend(connect(url, token), name, {"trial": trial, "worker": worker, "retract": True}, reason)
