"""Opening, migrating, refusing and copying databases."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from spsa_service.errors import ConflictError, InvalidError, UnavailableError
from spsa_service.store import schema
from spsa_service.store.backup import copy_database
from spsa_service.store.database import Database
from spsa_service.store.upgrade import open_database
from tests.support.api import Remote, serving, spec
from tests.support.postgres import free_port


def execute(location, statement):
    with closing(Database(location)) as database, database.connection() as connection:
        result = connection.exec_driver_sql(statement)
        return result.all() if result.returns_rows else None


def test_migrated_schema_equals_a_fresh_one(db):
    with closing(open_database(db)) as database, database.connection() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        inspector = sa.inspect(connection)
        for table in schema.metadata.sorted_tables:
            key = inspector.get_pk_constraint(table.name)["constrained_columns"]
            assert key == [column.name for column in table.primary_key]


def test_commits_are_durable(db):
    if db.startswith("postgresql"):
        execute(db, f"ALTER DATABASE {db.rpartition('/')[2]} SET synchronous_commit = off")
        with closing(Database(db)) as database, database.transaction() as connection:
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"
    else:
        open_database(db).close()
        assert (execute(db, "PRAGMA journal_mode"), execute(db, "PRAGMA synchronous")) == ([("wal",)], [(2,)])


def test_database_of_a_newer_release_is_refused_untouched(db):
    with serving(db) as http:
        Remote.create(http, spec()).measure(3)
    execute(db, "UPDATE alembic_version SET version_num = '9999'")

    def contents():
        if not db.startswith("postgresql"):
            return Path(db).read_bytes()
        return [
            execute(db, f"SELECT xmin, * FROM {table}")
            for table in (*schema.metadata.tables, "alembic_version")
        ]

    before = contents()
    with pytest.raises(ConflictError, match="9999, from a newer release"):
        open_database(db)
    assert contents() == before


def test_database_of_another_program_is_refused(db):
    execute(db, "CREATE TABLE trials (x INTEGER)")
    with pytest.raises(ConflictError, match="another program's table trials"):
        open_database(db)


def test_unusable_location_is_named_without_its_password(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, but long enough to have a header" * 9)
    unreachable = f"postgresql://spsa:hunter2@127.0.0.1:{free_port()}/spsa?password=hunter2"
    for location in (tmp_path / "notes.txt", tmp_path / "no" / "folder.db", unreachable):
        with pytest.raises(UnavailableError, match="cannot open the database") as raised:
            open_database(str(location))
        assert "hunter2" not in str(raised.value)
    with pytest.raises(InvalidError, match="postgresql://"):
        open_database("mysql://127.0.0.1/spsa")


def test_backup_of_a_live_database_restores_and_continues(db, tmp_path, postgres):
    backup, restored = str(tmp_path / "backup.db"), postgres.new_database()
    with serving(db) as http:
        study = Remote.create(http, spec(method="2spsa"))
        study.measure(450, batch=50)
        (open_trial,) = study.ask()
        expected = study.get(), study.get("trials"), study.get("history")
        secret = http.app.state.services.access.create("admin")[1]
        assert copy_database(db, backup) == 1
    assert copy_database(backup, restored) == 1
    with pytest.raises(ConflictError, match="already holds studies"):
        copy_database(db, restored)
    for location in (backup, restored):
        with serving(location) as http:
            assert http.get("/v1/studies").status_code == 401
            http.headers["Authorization"] = f"Bearer {secret}"
            study = Remote(http)
            assert (study.get(), study.get("trials"), study.get("history")) == expected
            assert study.tell(open_trial, 1.0) == "accepted"
            assert Remote.create(http, spec("new")).ask()


def test_backup_is_of_one_moment_while_workers_write(db, tmp_path):
    with serving(db) as http, ThreadPoolExecutor(1) as pool:
        work = pool.submit(Remote.create(http, spec(method="spsa")).measure, 120)
        for index in range(3):
            copy_database(db, str(tmp_path / f"{index}.db"))
            with serving(tmp_path / f"{index}.db") as copy:
                measured = Remote(copy).get("trials", state="measured")["trials"]
                assert len(measured) == Remote(copy).get()["measurements"]
        work.result()
