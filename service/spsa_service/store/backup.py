"""Copying a whole database, as of one moment, between SQLite and PostgreSQL in any direction."""

from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from spsa_service.errors import ConflictError, InvalidError, UnavailableError
from spsa_service.store.database import Database
from spsa_service.store.upgrade import known_revision, migrate

_ROWS_AT_ONCE = 200


def copy_database(source_location: str, target_location: str) -> int:
    """Copy every study and token into an empty target, all or nothing. Returns the number of studies.

    The source is only read, and the copy keeps its schema revision: a backup can precede an upgrade.
    """
    with closing(Database(source_location)) as source, closing(Database(target_location)) as target:
        if source.is_sqlite and not Path(str(source)).is_file():
            raise InvalidError(f"{source} does not exist")
        try:
            with source.frozen() as reading:
                if (revision := known_revision(source, reading)) is None:
                    raise InvalidError(f"{source} is not a spsa-service database")
                with target.transaction() as writing:
                    _prepare(target, writing, revision)
                    return _copy(reading, writing)
        except UnavailableError as error:
            raise UnavailableError(f"cannot copy {source} to {target}: {error.__cause__}") from None


def _prepare(target: Database, writing: sa.Connection, revision: str) -> None:
    if (present := known_revision(target, writing)) not in (None, revision):
        raise ConflictError(f"{target} has schema revision {present}; copy into a new database")
    migrate(target, writing, revision)
    for table in ("studies", "tokens"):
        if writing.execute(sa.select(1).select_from(sa.table(table)).limit(1)).first():
            raise ConflictError(f"{target} already holds {table}; copy into a new database")


def _copy(reading: sa.Connection, writing: sa.Connection) -> int:
    layout = sa.MetaData()
    layout.reflect(
        writing, only=lambda name, _: name != "alembic_version" and sa.inspect(reading).has_table(name)
    )
    for table in layout.sorted_tables:
        key = sa.tuple_(*table.primary_key)
        page = sa.select(table).order_by(*table.primary_key).limit(_ROWS_AT_ONCE)
        rows = reading.execute(page).mappings().all()
        while rows:
            writing.execute(table.insert(), [dict(row) for row in rows])
            last = tuple(rows[-1][column.name] for column in table.primary_key)
            rows = reading.execute(page.where(key > last)).mappings().all()
        if "id" in table.c and writing.dialect.name == "postgresql":
            sequence = sa.func.pg_get_serial_sequence(table.name, "id")
            writing.execute(sa.select(sa.func.setval(sequence, sa.func.max(table.c.id))))
    return writing.execute(sa.select(sa.func.count()).select_from(layout.tables["studies"])).scalar_one()
