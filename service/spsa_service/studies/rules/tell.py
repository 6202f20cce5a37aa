"""Taking in results, whenever and however often they come."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from spsa_service.errors import ConflictError, InvalidError, Location, path_of
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules import ids
from spsa_service.studies.rules.measurements import measurement, same, setting
from spsa_service.studies.rules.records import TrialRecord, mean_value
from spsa_service.studies.rules.transaction import Transaction
from spsa_service.studies.schema.replies import Outcome
from spsa_service.studies.schema.requests import Result, metadata_text

FAILURES_TO_DROP = 3
FAILURES_TO_PAUSE = 20


def accept(tx: Transaction, results: Sequence[Result]) -> list[tuple[int, Outcome]]:
    """The trial number and outcome of each result."""
    found = iter(tx.find([result.trial for result in results if result.trial is not None]))
    numbers = [None if result.trial is None else next(found) for result in results]
    results = [
        r if number or r.trial is None else _as_earlier(tx, r)
        for r, number in zip(results, numbers, strict=True)
    ]
    keys, known = _known(tx, results)
    batch = tx.ledger.trials + 1 if len(set(keys.values()) - known.keys()) > 1 else None
    outcomes: list[tuple[int, Outcome]] = []
    for index, (result, number) in enumerate(zip(results, numbers, strict=True)):
        where = ("results", index)
        if number is not None:
            outcomes.append((number, _tell_trial(tx, tx.record(number), result, where)))
        elif (key := keys[index]) in known:
            outcomes.append((known[key], _tell_trial(tx, tx.record(known[key]), result, where)))
        else:
            known[key] = _add_earlier(tx, result, key, batch, where)
            outcomes.append((known[key], "accepted"))
    return outcomes


def _as_earlier(tx: Transaction, result: Result) -> Result:
    """The reading of a trial that a restore has lost is still a measurement, if its setting is known."""
    trial = result.trial or ""
    if result.failed is not None or not (result.params or {}).keys() >= set(tx.plan.space.names):
        raise ids.lost_trial(trial)
    return result.model_copy(update={"trial": None, "key": trial.strip().lower()})


def _known(tx: Transaction, results: Sequence[Result]) -> tuple[dict[int, str], dict[str, int]]:
    """A key for each earlier measurement, and the trial number of those that the study has.

    Equal readings in two blocks or contexts are two measurements. But a measurement that was first sent
    with neither is the same one, or labelling a file and importing it again would count all of it twice.
    """
    plain, keys = _keys(results, None), _keys(results, tx.plan.context)
    records = tx.archive.by_key({*plain.values(), *keys.values()}) if keys else ()
    known = {record.key or "": record.number for record in records}
    return {
        at: plain[at] if key not in known and plain[at] in known else key for at, key in keys.items()
    }, known


def _keys(results: Sequence[Result], context: Sequence[str] | None) -> dict[int, str]:
    """Equal rows in a request are repeats, and so are numbered. With no `context`, blocks do not count."""
    keys: dict[int, str] = {}
    seen: Counter[str] = Counter()
    for index, result in enumerate(results):
        if result.trial is not None:
            continue
        moment = result.measured_at.timestamp() if result.measured_at else None
        values = result.values if result.value is None else [result.value]
        parts = [result.params, values, result.gradient, moment, result.worker]
        under = {name: x for name, x in (result.covariates or {}).items() if name in (context or ())}
        extras = [result.against] if context is None else [result.against, result.block, under]
        content = json.dumps([*parts, *filter(None, extras)], sort_keys=True)
        seen[content] += 1
        identity = f"key {result.key}" if result.key else f"{seen[content]} {content}"
        keys[index] = hashlib.sha256(identity.encode()).hexdigest()[:32]
    return keys


def _remarks(result: Result) -> e.Remarks:
    return e.Remarks(result.note, None if result.metadata is None else metadata_text(result.metadata))


def _add_earlier(tx: Transaction, result: Result, key: str, batch: int | None, where: Location) -> int:
    for name in (name for name in tx.plan.context if name not in (result.covariates or {})):
        problem = f"{name} is missing; an earlier measurement must give each of the study's contexts"
        raise InvalidError.at((*where, "covariates"), problem)
    number, point = tx.ledger.trials + 1, setting(tx.plan, result.params or {}, None, (*where, "params"))
    against = (
        setting(tx.plan, result.against or {}, None, (*where, "against")) if tx.plan.spec.comparison else None
    )
    told, tag = measurement(tx.study, result, (point, against), where), ids.tag_of(number, point)
    event = e.Measured(tx.now, number, told, _remarks(result), worker=result.worker, batch=batch)
    tx.write(replace(event, planned=point, key=key, tag=tag, against=against))
    return number


def _tell_trial(tx: Transaction, record: TrialRecord, result: Result, where: Location) -> Outcome:
    if record.original is not None:
        _require_repeat(tx, record, result, where)
        return "duplicate"
    if result.failed is not None:
        if record.state == "failed":
            return "duplicate"
        _fail(tx, record, result.failed, _remarks(result))
        return "accepted"
    told = measurement(tx.study, result, record.sides, where, e.Measurement(covariates=record.context))
    event = e.Measured(
        tx.now, record.number, told, _remarks(result), record.group, record.slot, record.role, record.worker
    )
    group = tx.ledger.groups.get(record.group or 0)
    if group is None or not all(map(np.array_equal, group.design.sides(record.slot), record.sides)):  # type: ignore[arg-type]
        event = replace(event, planned=record.planned, against=record.against)
    tx.write(replace(event, batch=record.batch))
    return "accepted"


def _require_repeat(tx: Transaction, record: TrialRecord, result: Result, where: Location) -> None:
    """A slow retry of the first value is still a repeat after that value has been corrected."""
    if result.failed is None:
        for version in record.versions:
            if same(measurement(tx.study, result, record.sides, where, version), version):
                return
    value = mean_value(record.versions[-1])
    has = "another result" if value is None else f"another result (value {value!r})"
    raise ConflictError(
        f"{path_of(where)}: trial {tx.id_of(record.number)} already has {has}; to change it, send a "
        "correction (POST /v1/studies/{name}/corrections, or `spsa correct`)",
        code="conflicting_result",
    )


def _fail(tx: Transaction, record: TrialRecord, reason: str, remarks: e.Remarks) -> None:
    ledger = tx.ledger
    tx.write(e.Failed(tx.now, record.number, reason, remarks))
    if record.group is not None and (group := ledger.groups.get(record.group)):
        hopeless = record.slot in group.waiting and group.failures.count(record.slot) >= FAILURES_TO_DROP
        if hopeless:
            tx.write(e.Dropped(tx.now, record.group, f"a point failed {FAILURES_TO_DROP} times"))
    if ledger.failures_in_a_row >= FAILURES_TO_PAUSE and ledger.paused is None:
        # The SDK of release 1.0.0 knows this kind of pause by the word "failed".
        why = f"{ledger.failures_in_a_row} trials failed in a row, last: {reason}"
        tx.write(e.Paused(tx.now, why, "trials_failing"))
