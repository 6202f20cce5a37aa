"""Bringing a database to this release's schema, safely even when many servers start at once."""

import time
from importlib.resources import files

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from spsa_service.errors import ConflictError, UnavailableError
from spsa_service.store import schema
from spsa_service.store.database import Database

_ADVISORY_LOCK = int.from_bytes(b"spsa")


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(files("spsa_migrations")).replace("%", "%%"))
    return config


def known_revision(database: Database, connection: sa.Connection) -> str | None:
    """The schema's revision, or None for a database that is not ours yet. Refuses what we cannot read."""
    revision = MigrationContext.configure(connection).get_current_revision()
    known = {script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()}
    if revision is not None and revision not in known:
        raise ConflictError(
            f"{database} has schema revision {revision}, from a newer release or another program; "
            "it was left untouched. Upgrade spsa-service, or choose another database",
            code="newer_database",
        )
    return revision


def migrate(database: Database, connection: sa.Connection, revision: str) -> None:
    """Apply the migrations up to `revision`, inside the caller's transaction."""
    if not database.is_sqlite:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
    if known_revision(database, connection) is None and (
        taken := sorted(set(sa.inspect(connection).get_table_names()) & set(schema.metadata.tables))
    ):
        raise ConflictError(f"{database} has another program's table {taken[0]}; choose another database")
    config = _config()
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


def open_database(location: str) -> Database:
    """The database at `location`, created or migrated as needed."""
    database = Database(location)
    try:
        with database.transaction() as connection:
            migrate(database, connection, "head")
        if database.is_sqlite:
            _use_write_ahead_log(database)
    except UnavailableError as error:
        database.close()
        raise UnavailableError(f"cannot open the database {database}: {error.__cause__}") from None
    except BaseException:
        database.close()
        raise
    return database


def _use_write_ahead_log(database: Database) -> None:
    # SQLite does not wait for the lock that this one statement needs.
    for attempts_left in reversed(range(100)):
        with database.connection() as connection:
            try:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
                return
            except sa.exc.OperationalError as error:
                if "locked" not in str(error) or not attempts_left:
                    raise
        time.sleep(0.1)
