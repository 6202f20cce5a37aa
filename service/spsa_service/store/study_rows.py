"""The rows of one study. Every write goes through one version check, which is what settles races."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from spsa_service.store.database import Database
from spsa_service.store.schema import heads, log, results, snapshots, studies, trials, waypoints

# Well under the number of bound values that either database allows in a statement.
_KEYS_AT_ONCE = 5_000
_LOG_ROWS_AT_ONCE = 100


class LogRow(NamedTuple):
    events: bytes
    amends: bool  # whether the log must be replayed from its start
    request_key: str | None = None
    request_digest: str | None = None


class TrialRow(NamedTuple):
    number: int
    state: str
    worker: str | None
    key: str | None
    expires_at: float | None
    value: float | None
    record: bytes


class Snapshot(NamedTuple):
    version: int
    release: str
    state: bytes


class ResultRow(NamedTuple):
    release: str
    result: bytes | None


@dataclass(frozen=True)
class Commit:
    summary: bytes
    log: Sequence[LogRow] = ()
    new_trials: Sequence[TrialRow] = ()
    changed_trials: Sequence[TrialRow] = ()
    history: Sequence[tuple[int, bytes]] = ()
    snapshot: Snapshot | None = None
    result: ResultRow | None = None
    defaults: bytes | None = None


def _mine(table: sa.Table) -> sa.ColumnElement[bool]:
    return table.c.study_id == sa.bindparam("study")


def _among(column: sa.Column[Any]) -> sa.ColumnElement[bool]:
    return column.in_(sa.bindparam("keys", expanding=True))


# Built once: on the path of every ask and tell, building a statement costs more than running it.
_ADVANCE = heads.update().where(_mine(heads), heads.c.version == sa.bindparam("expected"))
_APPEND, _ADD_TRIAL, _ADD_WAYPOINT = log.insert(), trials.insert(), waypoints.insert()
_CHANGE_TRIAL = trials.update().where(_mine(trials), trials.c.number == sa.bindparam("trial"))
_RECORDS = sa.select(trials.c.record).where(_mine(trials))
_BY_NUMBER = _RECORDS.where(_among(trials.c.number))
_SET_RESULT = results.update().where(_mine(results))
_LOG_COLUMNS = [log.c[field] for field in LogRow._fields]
_KEYED = sa.select(*_LOG_COLUMNS).where(_mine(log), _among(log.c.request_key))
_BETWEEN = (_mine(log), log.c.version > sa.bindparam("after"), log.c.version <= sa.bindparam("until"))
_LOG = (
    sa.select(log.c.version, *_LOG_COLUMNS).where(*_BETWEEN).order_by(log.c.version).limit(_LOG_ROWS_AT_ONCE)
)


class StudyRows:
    def __init__(self, database: Database, study_id: int, connection: sa.Connection | None = None) -> None:
        """With a `connection`, everything runs inside the transaction that is open on it."""
        self._database, self.id, self._connection = database, study_id, connection

    def _transaction(self) -> AbstractContextManager[sa.Connection]:
        return nullcontext(self._connection) if self._connection else self._database.transaction()

    def _read(self, query: sa.Executable, **values: object) -> Sequence[sa.Row[*tuple[Any, ...]]]:
        with nullcontext(self._connection) if self._connection else self._database.connection() as connection:
            return connection.execute(query, {"study": self.id, **values}).all()

    def _read_among(self, query: sa.Executable, keys: Collection[object]) -> Iterator[Any]:
        listed = list(keys)
        for start in range(0, len(listed), _KEYS_AT_ONCE):
            yield from self._read(query, keys=listed[start : start + _KEYS_AT_ONCE])

    def commit(self, expected: int, commit: Commit) -> bool:
        """Store all of `commit` if the study is still at version `expected`; else nothing, and False."""
        own = {"study_id": self.id}
        with self._transaction() as connection:
            head = {"version": expected + len(commit.log), "summary": commit.summary}
            if not connection.execute(_ADVANCE, {"study": self.id, "expected": expected, **head}).rowcount:
                return False
            entries = enumerate(commit.log, expected + 1)
            writes: list[tuple[sa.Executable, list[Mapping[str, object]]]] = [
                (_APPEND, [{**own, "version": version, **row._asdict()} for version, row in entries]),
                (_ADD_TRIAL, [own | row._asdict() for row in commit.new_trials]),
                (_CHANGE_TRIAL, [self._change(row) for row in commit.changed_trials]),
                (_ADD_WAYPOINT, [{**own, "iteration": k, "waypoint": data} for k, data in commit.history]),
            ]
            if commit.result:
                writes.append((_SET_RESULT, [{"study": self.id, **commit.result._asdict()}]))
            if commit.defaults:
                writes.append(
                    (studies.update().where(studies.c.id == self.id), [{"defaults": commit.defaults}])
                )
            if commit.snapshot:
                writes.append((snapshots.delete().where(_mine(snapshots)), [{"study": self.id}]))
                writes.append((snapshots.insert(), [own | commit.snapshot._asdict()]))
            for statement, rows in writes:
                if rows:
                    connection.execute(statement, rows)
        return True

    def _change(self, row: TrialRow) -> dict[str, object]:
        changing = {
            "state": row.state,
            "expires_at": row.expires_at,
            "value": row.value,
            "record": row.record,
        }
        return {"study": self.id, "trial": row.number, **changing}

    def renew(self, expiries: Mapping[int, float]) -> None:
        """Lengthen leases ahead of the log. It changes no version, so it makes no commit lose its race."""
        mine = (_mine(trials), trials.c.number == sa.bindparam("trial"), trials.c.state == "open")
        change = trials.update().where(*mine, trials.c.expires_at < sa.bindparam("until"))
        with self.locked() as (rows, _), rows._transaction() as connection:
            for number, until in expiries.items():
                connection.execute(
                    change, {"study": self.id, "trial": number, "until": until, "expires_at": until}
                )

    def unexpired(self, numbers: Collection[int], now: float) -> set[int]:
        query = sa.select(trials.c.number).where(
            _mine(trials), _among(trials.c.number), trials.c.expires_at > now
        )
        return {row.number for row in self._read_among(query, numbers)}

    def head(self) -> tuple[int, bytes] | None:
        """The version and the summary."""
        rows = self._read(sa.select(heads.c.version, heads.c.summary).where(_mine(heads)))
        return (rows[0].version, rows[0].summary) if rows else None

    def result(self) -> ResultRow | None:
        rows = self._read(sa.select(results.c.release, results.c.result).where(_mine(results)))
        return ResultRow(*rows[0]) if rows else None

    @contextmanager
    def locked(self) -> Iterator[tuple["StudyRows", int | None]]:
        """These rows and their version (None once deleted), which no one else can change in the block."""
        with self._database.transaction() as connection:
            rows = StudyRows(self._database, self.id, connection)
            head = rows._read(sa.select(heads.c.version).where(_mine(heads)).with_for_update())
            yield rows, head[0].version if head else None

    def log(self, after: int, until: int) -> Iterator[LogRow]:
        """Versions after + 1 to `until`, read a page at a time."""
        while after < until and (rows := self._read(_LOG, after=after, until=until)):
            yield from (LogRow(*row[1:]) for row in rows)
            after = rows[-1].version

    def is_amended(self, after: int, until: int) -> bool:
        query = sa.select(log.c.version).where(*_BETWEEN, log.c.amends).limit(1)
        return bool(self._read(query, after=after, until=until))

    def keyed(self, request_keys: Collection[str]) -> list[LogRow]:
        return [LogRow(*row) for row in self._read_among(_KEYED, request_keys)]

    def snapshot(self) -> Snapshot | None:
        rows = self._read(sa.select(*(snapshots.c[f] for f in Snapshot._fields)).where(_mine(snapshots)))
        return Snapshot(*rows[0]) if rows else None

    def trials_by_number(self, numbers: Collection[int]) -> list[bytes]:
        return [row.record for row in self._read_among(_BY_NUMBER, numbers)]

    def trials_by_key(self, keys: Collection[str]) -> list[bytes]:
        query = _RECORDS.where(trials.c.key.is_not(None), _among(trials.c.key))
        return [row.record for row in self._read_among(query, keys)]

    def trials(
        self,
        *,
        worker: str | None = None,
        state: str | None = None,
        now: float = 0.0,
        beyond: int | None = None,
        newest_first: bool = False,
        limit: int | None = None,
    ) -> list[bytes]:
        """Trials in order, from the one after `beyond`. An open trial past its lease counts as expired."""
        query = _RECORDS.order_by(trials.c.number.desc() if newest_first else trials.c.number).limit(limit)
        if beyond is not None:
            query = query.where(trials.c.number < beyond if newest_first else trials.c.number > beyond)
        if worker is not None:
            query = query.where(trials.c.worker == worker)
        if state == "open":
            query = query.where(trials.c.state == state, trials.c.expires_at > now)
        elif state == "expired":
            query = query.where(trials.c.state.in_(["open", state]), trials.c.expires_at <= now)
        elif state is not None:
            query = query.where(trials.c.state == state)
        return [row.record for row in self._read(query)]

    def values(self, numbers: Collection[int]) -> list[tuple[int, float]]:
        query = sa.select(trials.c.number, trials.c.value).where(_mine(trials), _among(trials.c.number))
        return sorted(
            tuple(row) for row in self._read_among(query.where(trials.c.value.is_not(None)), numbers)
        )

    def history(self, iterations: Collection[int]) -> list[bytes]:
        query = sa.select(waypoints.c.iteration, waypoints.c.waypoint)
        rows = self._read_among(query.where(_mine(waypoints), _among(waypoints.c.iteration)), iterations)
        return [row.waypoint for row in sorted(rows)]
