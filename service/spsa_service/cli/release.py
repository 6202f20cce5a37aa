"""`spsa release`: give trials back."""

from typing import Annotated, Any

import typer

from spsa_client import Client
from spsa_service import limits
from spsa_service.cli.common import DEFAULT_URL, StudyArgument, TokenOption, UrlOption, connect, say


def _lending(trial: dict[str, Any]) -> tuple[str, str | None]:
    """Equal for the trials of one sheet."""
    return trial["issued_at"], trial["worker"]


def _list(out: list[dict[str, Any]]) -> None:
    batches: dict[tuple[str, str | None], list[str]] = {}
    for trial in out:
        batches.setdefault(_lending(trial), []).append(trial["id"])
    for (moment, worker), ids in batches.items():
        more = f" and {len(ids) - 1} more" * (len(ids) > 1)
        say(f"{ids[0]}{more}, lent {moment[:16].replace('T', ' ')} UTC{f' to {worker}' if worker else ''}")


def _give_back(client: Client, name: str, ids: list[str]) -> int:
    path, batches = f"{client.study(name).path}/release", range(0, len(ids), limits.BATCH)
    replies = (client.request("POST", path, json={"trials": ids[at : at + limits.BATCH]}) for at in batches)
    return sum(len(reply.json()["released"]) for reply in replies)


def release(
    name: StudyArgument,
    trials: Annotated[list[str] | None, typer.Argument(metavar="TRIAL", help="Their ids.")] = None,
    sheet: Annotated[bool, typer.Option("--sheet", help="Also those lent together with them.")] = False,
    worker: Annotated[str | None, typer.Option(help="All trials of this worker.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every open trial.")] = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Give trials back unmeasured, so that their settings are offered again.

    With none named, it lists those that are out. A reading that comes later still counts.
    """
    client, ids = connect(url, token), [trial.strip().lower() for trial in trials or ()]
    study = client.study(name)
    out = list(study.records(state="open"))
    if not (ids or worker or everything):
        _list(out)
        raise typer.BadParameter(
            "name a TRIAL (with --sheet for all lent with it), --worker or --all"
            if out
            else "no trial is out"
        )
    lendings = {
        _lending(client.request("GET", f"{study.path}/trials/{each}").json()) for each in ids if sheet
    }
    ids += [
        t["id"] for t in out if everything or (worker and t["worker"] == worker) or _lending(t) in lendings
    ]
    count = _give_back(client, name, ids)
    say(f"Released {count} trial{'s' * (count != 1)}.")
