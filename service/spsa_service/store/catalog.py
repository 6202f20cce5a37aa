"""Finding, listing, creating and deleting studies."""

from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from spsa_service.store.database import Database
from spsa_service.store.schema import heads, results, studies
from spsa_service.store.study_rows import Commit, StudyRows

_HEAD = (
    sa.select(studies.c.id, heads.c.version, studies.c.salt)
    .join(heads)
    .where(studies.c.name == sa.bindparam("name"))
)


class Head(NamedTuple):
    id: int
    version: int
    salt: str


class Definition(NamedTuple):
    name: str
    salt: str
    created_at: float
    spec: str
    defaults: bytes | None


class Catalog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def head(self, name: str) -> Head | None:
        with self._database.connection() as connection:
            row = connection.execute(_HEAD, {"name": name}).first()
        return None if row is None else Head(*row)

    def definition(self, study_id: int) -> Definition | None:
        query = sa.select(*(studies.c[field] for field in Definition._fields)).where(studies.c.id == study_id)
        with self._database.connection() as connection:
            row = connection.execute(query).first()
        return None if row is None else Definition(*row)

    def rows(self, study_id: int) -> StudyRows:
        return StudyRows(self._database, study_id)

    def summaries(self, after: int, limit: int, only: str | None) -> list[tuple[int, bytes]]:
        query = sa.select(studies.c.id, heads.c.summary).join(heads).where(studies.c.id > after)
        if only is not None:
            query = query.where(studies.c.name == only)
        with self._database.connection() as connection:
            return [
                (row.id, row.summary) for row in connection.execute(query.order_by(studies.c.id).limit(limit))
            ]

    def create(self, definition: Definition, commit: Commit) -> bool:
        """Store a study with any log it brings. False, with nothing stored, if its name is taken."""
        with self._database.transaction() as connection:
            insert = sqlite.insert if self._database.is_sqlite else postgresql.insert
            claim = insert(studies).values(definition._asdict()).on_conflict_do_nothing()
            # No RETURNING, which SQLite has only from 3.35.
            if not connection.execute(claim.inline().execution_options(preserve_rowcount=True)).rowcount:
                return False
            study_id = connection.execute(
                sa.select(studies.c.id).where(studies.c.name == definition.name)
            ).scalar_one()
            connection.execute(heads.insert().values(study_id=study_id, version=0, summary=b""))
            connection.execute(results.insert().values(study_id=study_id, release=""))
            return StudyRows(self._database, study_id, connection).commit(0, commit)

    def delete(self, name: str) -> bool:
        with self._database.transaction() as connection:
            # The head first, as every commit locks it first: the other order could deadlock with one.
            connection.execute(_HEAD.with_for_update(of=heads), {"name": name}).all()
            return connection.execute(studies.delete().where(studies.c.name == name)).rowcount == 1
