"""Commands that work on the database itself. They import late, so that the others start quickly."""

from enum import StrEnum
from typing import Annotated

import typer

from spsa_service.cli.common import DEFAULT_DB, DbOption, say


class LogLevel(StrEnum):
    INFO = "info"
    WARNING = "warning"


def serve(
    db: DbOption = DEFAULT_DB,
    host: Annotated[str, typer.Option(help="Any address but loopback requires tokens.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    log_level: Annotated[LogLevel, typer.Option(help="`info` logs every request.")] = LogLevel.INFO,
) -> None:
    """Serve the API and the dashboard.

    Creates the database, or migrates it to this release.
    """
    from spsa_service.api.server import serve

    serve(db, host, port, log_level)


def backup(
    file: Annotated[str, typer.Argument(help="A new file.")],
    db: DbOption = DEFAULT_DB,
) -> None:
    """Copy every study and token to a file.

    The copy is of one moment, and servers can keep running. The file is a SQLite database.
    """
    from spsa_service.store.backup import copy_database

    say(f"Saved {file}; studies: {copy_database(db, file)}")


def restore(
    file: Annotated[str, typer.Argument(help="A backup, or any SQLite database of the service.")],
    db: DbOption = DEFAULT_DB,
) -> None:
    """Copy a backup into an empty database."""
    from spsa_service.store.backup import copy_database

    say(f"Restored {file}; studies: {copy_database(file, db)}")
