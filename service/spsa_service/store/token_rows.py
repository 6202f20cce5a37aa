"""The rows of access tokens."""

from typing import NamedTuple

import sqlalchemy as sa

from spsa_service.store.database import Database
from spsa_service.store.schema import tokens


class TokenRow(NamedTuple):
    id: int
    label: str | None
    role: str
    study: str | None
    created_at: float
    expires_at: float | None
    revoked_at: float | None


_ALL = sa.select(*(tokens.c[field] for field in TokenRow._fields)).order_by(tokens.c.id)
_BY_DIGEST = _ALL.where(tokens.c.digest == sa.bindparam("digest"))
_ANY = sa.text("SELECT 1 FROM tokens LIMIT 1")


class TokenRows:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, **columns: object) -> int:
        with self._database.transaction() as connection:
            key = connection.execute(tokens.insert(), columns).inserted_primary_key
        assert key is not None
        return int(key[0])

    def revoke(self, token_id: int, now: float) -> bool:
        change = tokens.update().values(revoked_at=sa.func.coalesce(tokens.c.revoked_at, now))
        with self._database.transaction() as connection:
            return connection.execute(change.where(tokens.c.id == token_id)).rowcount == 1

    def all(self) -> list[TokenRow]:
        with self._database.connection() as connection:
            return [TokenRow(*row) for row in connection.execute(_ALL)]

    def by_digest(self, digest: str) -> TokenRow | None:
        with self._database.connection() as connection:
            row = connection.execute(_BY_DIGEST, {"digest": digest}).first()
        return None if row is None else TokenRow(*row)

    def any(self) -> bool:
        with self._database.connection() as connection:
            return connection.execute(_ANY).first() is not None
