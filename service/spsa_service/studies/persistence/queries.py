"""Everything that reads stored studies. What a query costs follows its answer, not the study's age."""

import json
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from msgspec.structs import replace
from scipy.ndimage import median_filter

from spsa_service import limits
from spsa_service.errors import InvalidError
from spsa_service.optimizer.protocol import Interval, Vector
from spsa_service.store.catalog import Catalog
from spsa_service.studies.persistence import codec
from spsa_service.studies.persistence.repository import Repository
from spsa_service.studies.persistence.rows import records_of
from spsa_service.studies.rules import ids, views
from spsa_service.studies.rules.figures import finite
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.records import HistoryPoint
from spsa_service.studies.schema import replies as d


class Queries:
    def __init__(self, catalog: Catalog, repository: Repository, clock: Callable[[], float]) -> None:
        self._catalog, self._repository, self._clock = catalog, repository, clock

    def studies(self, cursor: int = 0, limit: int = 1_000, only: str | None = None) -> d.StudyPage:
        rows = self._catalog.summaries(cursor, limit + 1, only)
        return {
            "studies": [json.loads(summary) for _, summary in rows[:limit]],
            "cursor": str(rows[limit - 1][0]) if len(rows) > limit else None,
        }

    def plan(self, name: str) -> Plan:
        return self._repository.load(name).study.plan

    def study(self, name: str) -> d.StudyDocument:
        loaded = self._repository.load(name)
        return views.describe(loaded.study, loaded.created_at, self._clock())

    def hessian(self, name: str) -> d.HessianDocument:
        return views.hessian(self._repository.load(name).study)

    def trial(self, name: str, trial_id: str) -> d.TrialDocument:
        loaded = self._repository.load(name)
        plan = loaded.study.plan
        number, tag = ids.parse(plan.salt, trial_id)
        found = records_of(self._catalog.rows(loaded.id).trials_by_number([number]))
        if not found or found[0].tag != tag:
            raise ids.lost_trial(trial_id)
        return views.trial(loaded.study, found[0], self._clock())

    def trials(
        self,
        name: str,
        cursor: int | None = None,
        limit: int = 1_000,
        state: d.TrialState | None = None,
        worker: str | None = None,
        newest_first: bool = False,
    ) -> d.TrialPage:
        loaded, now = self._repository.load(name), self._clock()
        plan = loaded.study.plan
        limit = min(limit, limits.VALUES_PER_REPLY // len(plan.names))
        rows = self._catalog.rows(loaded.id).trials(
            worker=worker, state=state, now=now, beyond=cursor, newest_first=newest_first, limit=limit + 1
        )
        records = records_of(rows[:limit])
        return {
            "trials": [views.trial(loaded.study, record, now) for record in records],
            "cursor": str(records[-1].number) if len(rows) > limit else None,
        }

    def all_trials(self, name: str) -> Iterator[d.TrialDocument]:
        page = self.trials(name)
        yield from page["trials"]
        while page["cursor"] is not None:
            page = self.trials(name, int(page["cursor"]))
            yield from page["trials"]

    def still_out(self, name: str, trial_id: str | None, worker: str | None) -> list[d.LentTrial]:
        """The open trials that were lent together with one, or else those on run sheets."""
        loaded = self._repository.load(name)
        plan, rows = loaded.study.plan, self._catalog.rows(loaded.id)
        one = self.trial(name, trial_id) if trial_id else None
        return [
            views.lent_trial(loaded.study, record.under(plan))
            for record in sorted(
                records_of(rows.trials_by_number(list(loaded.study.ledger.leases))), key=lambda r: r.number
            )
            if worker in (None, record.worker)
            and (
                record.on_sheet
                if one is None
                else (views.moment(record.issued_at), record.worker) == (one["issued_at"], one["worker"])
            )
        ]

    def history(self, name: str, points: int, parameters: Sequence[str] = ()) -> d.History:
        """The start, evenly spaced iterations as they stood at the time, and the present."""
        loaded = self._repository.load(name)
        plan, present = loaded.study.plan, views.present(loaded.study)
        if unknown := [each for each in parameters if each not in plan.index]:
            raise InvalidError(f"parameter: no parameter is named {unknown[0]}")
        points = min(points, limits.VALUES_PER_REPLY // len(plan.names))
        kept = range(plan.history_stride, present.iteration, plan.history_stride)
        stored = self._catalog.rows(loaded.id).history(_spread(kept, points - 2))
        path = [HistoryPoint(0, 0, plan.space.start)] if present.iteration else []
        path += [*(codec.unpack(data, HistoryPoint) for data in stored), present]
        path = [
            replace(at, estimate=plan.padded(at.estimate), outcomes=plan.renamed(at.outcomes)) for at in path
        ]
        names = list(dict.fromkeys(parameters)) or plan.names
        columns, blank = [plan.index[each] for each in names], np.full(len(plan.names), np.nan)

        def lines(rows: list[Vector | None]) -> list[list[float]]:
            table = np.array(
                [(blank if row is None else np.append(row, blank[len(row) :]))[columns] for row in rows]
            )
            by_parameter: list[list[float]] = np.where(np.isfinite(table), table, None).T.tolist()  # type: ignore[call-overload]
            return by_parameter

        estimate, low, high = (
            lines([getattr(at, key) for at in path]) for key in ("estimate", "low", "high")
        )
        settings: list[list[float | str]] = [
            [labels[int(x)] for x in line] if (labels := plan.labels.get(each)) else list(line)
            for each, line in zip(names, estimate, strict=True)
        ]
        return {
            "iteration": [at.iteration for at in path],
            "measurements": [at.measurements for at in path],
            "trial": [at.measurements if at.trials is None else at.trials for at in path],
            "expected": _course([at.expected for at in path]),
            "outcomes": {
                each.name: _course([at.outcomes.get(each.name) for at in path]) for each in plan.spec.outcomes
            },
            "revisions": views.revisions(loaded.study),
            "parameters": {
                each: {"estimate": settings[i], "low": list(low[i]), "high": list(high[i])}
                for i, each in enumerate(names)
            },
        }

    def series(self, name: str, points: int) -> d.Series:
        """The values of evenly spaced trials and of the last confirmation runs, with their running median."""
        loaded = self._repository.load(name)
        confirming = sorted(loaded.study.ledger.confirmation_trials)
        spaced = range(1, loaded.study.ledger.trials + 1)
        kept = confirming[-(points // 2) :] if len(spaced) > points else []
        found = self._catalog.rows(loaded.id).values({*_spread(spaced, points - len(kept)), *kept})
        values = [value for _, value in found]
        window = 2 * min(max(2, len(values) // 30), len(values) // 2) + 1
        trend = median_filter(np.array(values), window, mode="mirror").tolist() if values else []
        series: d.Series = {"trial": [number for number, _ in found], "value": values, "trend": trend}
        if confirming:
            series["confirmations"] = sorted(set(confirming).intersection(series["trial"]))
        return series


def _course(figures: list[Interval | None]) -> d.Course:
    value, low, high = (
        [finite(getattr(each, key, None)) for each in figures] for key in ("value", "low", "high")
    )
    return {"value": value, "low": low, "high": high}


def _spread(among: range, most: int) -> list[int]:
    """At most `most` of `among`, evenly spaced, with both ends."""
    if len(among) <= most:
        return list(among)
    return [among[i] for i in np.linspace(0, len(among) - 1, most).round().astype(int)]
