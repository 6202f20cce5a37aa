"""Connections and transactions: the one place that knows how SQLite and PostgreSQL differ."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import sqlalchemy as sa
from psycopg.errors import UntranslatableCharacter
from psycopg.pq import PipelineStatus
from sqlalchemy import exc

from spsa_service.errors import InvalidError, UnavailableError
from spsa_service.store.location import parse_location, shown

logger = logging.getLogger(__name__)

_WAIT_SECONDS = 30
_OLDEST_SQLITE = (3, 32)  # the first to take over 999 values in a statement
_PRAGMAS = ("synchronous = FULL", "fullfsync = ON", "foreign_keys = ON")
# Set for the transaction, not the connection: a pooler such as PgBouncer lends connections in turn.
_BEGIN_WRITING = (
    f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '{_WAIT_SECONDS}s';"
    # A server that froze while it held a study's row must not hold it for ever.
    " SET LOCAL idle_in_transaction_session_timeout = '10min';"
    # Acknowledged means stored, whatever the database's default. Stricter settings stay.
    " SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
)


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    for pragma in _PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


def _discard_if_left_in_pipeline(context: sa.engine.ExceptionContext) -> None:
    """psycopg sends a batch of rows as a pipeline, and cannot leave it if the server ends the session then.

    Until the socket's end is read, such a connection does not count as closed. SQLAlchemy would keep it,
    though it refuses every statement, even the pool's ROLLBACK.
    """
    connection = context.connection
    if connection is None or connection.closed or connection.invalidated:
        return
    driver = connection.connection.driver_connection
    if driver is not None and (driver.closed or driver.pgconn.pipeline_status != PipelineStatus.OFF):
        context.is_disconnect = True


class Database:
    def __init__(self, location: str) -> None:
        self.url = parse_location(location)
        self.is_sqlite = self.url.drivername == "sqlite"
        if self.is_sqlite and sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise InvalidError(
                f"db: this Python has SQLite {sqlite3.sqlite_version}; use 3.32 or later, or PostgreSQL"
            )
        # Autocommit: a read is one statement, and `transaction` begins exactly the kind it needs.
        self._engine = sa.create_engine(
            self.url,
            isolation_level="AUTOCOMMIT",
            pool_size=8,
            max_overflow=8,
            pool_timeout=_WAIT_SECONDS,
            pool_use_lifo=True,
            hide_parameters=True,
            # Prepared statements belong to a connection too.
            connect_args={"timeout": _WAIT_SECONDS} if self.is_sqlite else {"prepare_threshold": None},
        )
        if self.is_sqlite:
            sa.event.listen(self._engine, "connect", _configure_sqlite)
        else:
            sa.event.listen(self._engine, "handle_error", _discard_if_left_in_pipeline)
        # Only a queue: SQLite makes a second writer poll, and so can pass it over for seconds.
        self._writers: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()

    def __str__(self) -> str:
        return shown(self.url)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def connection(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (exc.IntegrityError, exc.DataError) as error:
            if isinstance(error.orig, UntranslatableCharacter):
                raise InvalidError(
                    f"a name, worker or key cannot be stored: {error.orig.diag.message_primary}; use other "
                    "characters, or move to a UTF8 database with `spsa backup` and `spsa restore`"
                ) from None
            raise
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            logger.warning("database %s: %s", self, cause)
            raise UnavailableError(
                "the database cannot be reached or written; send the same request again shortly"
            ) from RuntimeError(cause)

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """Commits, durably, when the block ends without an exception."""
        with self._writers, self._begun("BEGIN IMMEDIATE", _BEGIN_WRITING) as begun:
            yield begun

    def frozen(self) -> AbstractContextManager[sa.Connection]:
        """Reads that all see the same moment, and hold up no writer."""
        return self._begun("BEGIN", "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    @contextmanager
    def _begun(self, sqlite: str, postgresql: str) -> Iterator[sa.Connection]:
        with self.connection() as connection:
            connection.exec_driver_sql(sqlite if self.is_sqlite else postgresql)
            try:
                yield connection
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                # The database may have rolled back already, or be gone.
                with suppress(exc.SQLAlchemyError):
                    connection.exec_driver_sql("ROLLBACK")
                raise

    def check(self) -> None:
        with self.connection() as connection:
            connection.execute(sa.text("SELECT 1 FROM studies LIMIT 1")).all()
