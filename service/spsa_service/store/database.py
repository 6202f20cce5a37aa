"""Connections and transactions: the one place that knows how SQLite and PostgreSQL differ."""

import logging
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from spsa_service.errors import InvalidError, UnavailableError

logger = logging.getLogger(__name__)

_WAIT_SECONDS = 30
_ON_CONNECT = {
    "sqlite": ("PRAGMA synchronous = FULL", "PRAGMA fullfsync = ON", "PRAGMA foreign_keys = ON"),
    "postgresql": (
        f"SET lock_timeout = '{_WAIT_SECONDS}s'",
        # A server that froze while it held a study's row must not hold it for ever.
        "SET idle_in_transaction_session_timeout = '10min'",
        # Acknowledged means stored, whatever the database's default. Stricter settings stay.
        "SELECT set_config('synchronous_commit', 'on', false)"
        " WHERE current_setting('synchronous_commit') = 'off'",
    ),
}
_POSTGRESQL_DEFAULTS = {"connect_timeout": "5", "keepalives_idle": "20", "tcp_user_timeout": "30000"}


def parse_location(location: str) -> sa.URL:
    """A file path or a database URL, as a URL with the driver we use."""
    try:
        url = sa.make_url(location) if "://" in location else sa.URL.create("sqlite", database=location)
    except (exc.ArgumentError, ValueError):
        raise InvalidError("db: cannot read this URL; write postgresql://user:password@host/name") from None
    backend = url.drivername.partition("+")[0]
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={**_POSTGRESQL_DEFAULTS, **url.query})
    if backend != "sqlite" or url.database in (None, "", ":memory:"):
        raise InvalidError("db: give the path of a SQLite file or a postgresql:// URL")
    return sa.URL.create("sqlite", database=str(Path(url.database or "").expanduser().absolute()))


class Database:
    def __init__(self, location: str) -> None:
        self.url = parse_location(location)
        self.is_sqlite = self.url.drivername == "sqlite"
        # Autocommit: a read is one statement, and `transaction` begins exactly the kind it needs.
        self._engine = sa.create_engine(
            self.url,
            isolation_level="AUTOCOMMIT",
            pool_size=8,
            max_overflow=8,
            pool_timeout=_WAIT_SECONDS,
            pool_use_lifo=True,
            hide_parameters=True,
            connect_args={"timeout": _WAIT_SECONDS} if self.is_sqlite else {},
        )
        sa.event.listen(self._engine, "connect", self._configure)
        # Only a queue: SQLite makes a second writer poll, and so can pass it over for seconds.
        self._writers: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()

    def __str__(self) -> str:
        """Where the data is, without any password."""
        if self.is_sqlite:
            return self.url.database or ""
        return self.url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)

    def _configure(self, connection: Any, _: object) -> None:
        for statement in _ON_CONNECT[self._engine.name]:
            connection.execute(statement)
        connection.commit()

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def connection(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (exc.IntegrityError, exc.DataError):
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
        with self._writers, self._begun("BEGIN IMMEDIATE", "BEGIN ISOLATION LEVEL READ COMMITTED") as begun:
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
