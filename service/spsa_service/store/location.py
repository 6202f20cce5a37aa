"""Where a database is: a file's path or a URL, as SQLAlchemy takes it."""

import re
from pathlib import Path

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict

from spsa_service.errors import InvalidError

_POSTGRESQL_DEFAULTS = {"connect_timeout": "5", "keepalives_idle": "20", "tcp_user_timeout": "30000"}
_SEVERAL_HOSTS = re.compile(r"postgres(?:ql)?(?:\+\w+)?(://(?:[^/?]*@)?[^/?@]*,[^/?@]*(?:[/?].*)?)")


def parse_location(location: str) -> sa.URL:
    try:
        url = _url(location)
    except (sa.exc.ArgumentError, psycopg.ProgrammingError, ValueError):
        raise InvalidError("db: cannot read this URL; write postgresql://user:password@host/name") from None
    backend = url.drivername.partition("+")[0]
    if backend in ("postgres", "postgresql"):
        query = {**_POSTGRESQL_DEFAULTS, **url.query, "client_encoding": "utf8"}
        return url.set(drivername="postgresql+psycopg", query=query)
    if backend != "sqlite" or url.database in (None, "", ":memory:"):
        raise InvalidError("db: give the path of a SQLite file or a postgresql:// URL")
    return sa.URL.create("sqlite", database=str(Path(url.database or "").expanduser().absolute()))


def _url(location: str) -> sa.URL:
    if "://" not in location:
        return sa.URL.create("sqlite", database=location)
    if not (match := _SEVERAL_HOSTS.fullmatch(location)):
        return sa.make_url(location)
    # libpq's own form, which SQLAlchemy takes only as a query. A standby among the hosts is passed over.
    query = {name: str(value) for name, value in conninfo_to_dict(f"postgresql{match[1]}").items()}
    user, password, name = (query.pop(key, None) for key in ("user", "password", "dbname"))
    query.setdefault("target_session_attrs", "read-write")
    return sa.URL.create("postgresql", user, password, database=name, query=query)


def shown(url: sa.URL) -> str:
    """Without any password."""
    if url.drivername == "sqlite":
        return url.database or ""
    hosts = {name: url.query[name] for name in ("host", "port") if name in url.query}
    return (
        url.set(drivername="postgresql", query=hosts).render_as_string(hide_password=True).replace("%2C", ",")
    )
