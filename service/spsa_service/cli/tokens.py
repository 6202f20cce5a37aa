"""`spsa token`. It works on the database, so the first token needs no other."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from spsa_service.cli.common import DEFAULT_DB, DbOption, console, duration, plain, say, table

if TYPE_CHECKING:
    from spsa_service.auth import Access

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke access tokens.", rich_markup_mode=None)


class Role(StrEnum):
    ADMIN = "admin"
    WORKER = "worker"
    VIEWER = "viewer"


@contextmanager
def _access(db: str) -> Iterator[tuple["Access", str]]:
    from spsa_service.auth import Access
    from spsa_service.store.upgrade import open_database

    with closing(open_database(db)) as database:
        yield Access(database, exposed=False), str(database)


@app.command()
def create(
    role: Annotated[Role, typer.Option(help="A viewer reads; a worker also asks and tells.")] = Role.ADMIN,
    study: Annotated[str | None, typer.Option(help="Limit it to this study.")] = None,
    expires: Annotated[
        float | None, typer.Option(parser=duration, metavar="DURATION", help="For example 12h or 30d.")
    ] = None,
    label: Annotated[str | None, typer.Option(help="Whose it is.")] = None,
    db: DbOption = DEFAULT_DB,
) -> None:
    """Print a new token. From then on, every server of this database requires one."""
    with _access(db) as (access, location):
        token_id, secret = access.create(role.value, study, expires, label)
    print(plain(f"Token {token_id} ({role}) for {location}. It is shown only this once."), file=sys.stderr)
    print(secret)


@app.command("list")
def list_tokens(db: DbOption = DEFAULT_DB) -> None:
    """List the tokens, without their secrets."""
    listed = table("id", "label", "role", "study", "expires (UTC)", "state")
    with _access(db) as (access, _):
        for token in access.tokens():
            until = token.expires_at and f"{datetime.fromtimestamp(token.expires_at, UTC):%Y-%m-%d %H:%M}"
            cells = (token.id, token.label or "", token.role, token.study or "all", until or "never")
            listed.add_row(*map(plain, cells), access.state(token))
    console().print(listed)


@app.command()
def revoke(
    token_id: Annotated[int, typer.Argument(metavar="ID", min=1, max=2**31 - 1, help="From `token list`.")],
    db: DbOption = DEFAULT_DB,
) -> None:
    """Revoke a token, at once and on every server."""
    with _access(db) as (access, _):
        access.revoke(token_id)
    say(f"Revoked token {token_id}")
