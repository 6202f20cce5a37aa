"""Studies and trials as users see them: by name, in their own units and their own direction."""

import copy
import json
import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain, repeat

import numpy as np
from msgspec.structs import replace

from spsa_service.optimizer.protocol import CONFIDENCE, ChoiceReport, Interval, Notice, OutcomeReport, Report
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules.figures import figure, finite, recommendation
from spsa_service.studies.rules.ids import trial_id
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.records import HistoryPoint, TrialRecord, history_point, mean_value
from spsa_service.studies.rules.state import Study
from spsa_service.studies.rules.verdict import Verdict
from spsa_service.studies.schema import replies as d
from spsa_service.studies.schema.parameter import Parameter

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RETRY_AFTER = {"wait": 0.5, "paused": 5.0}
_LONG_SHOT = (1 - CONFIDENCE) / 2
_ALL_LENT = Notice("all_lent", "every trial that can be lent is out; tell or release one, or wait")


def moment(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return (_EPOCH + timedelta(seconds=seconds)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def lent_trial(study: Study, record: TrialRecord) -> d.LentTrial:
    plan = study.plan
    lent: d.LentTrial = {
        "id": trial_id(plan.salt, record.number, record.tag),
        "params": plan.params(record.planned),
        "group": record.group,
        "role": record.role,
        "seed": record.seed,
        "lease_expires_at": moment(record.expires_at),
    }
    if record.against is not None:
        lent["against"] = plan.params(record.against)
    if record.context:
        lent["context"] = dict(record.context)
    if record.group in study.ledger.confirming:
        lent["confirmation"] = True
    return lent


def ask_reply(study: Study, lent: Sequence[TrialRecord], lease_seconds: float) -> d.AskReply:
    status, reason = study.status()
    reply: d.AskReply = {
        "status": "ok",
        "trials": [lent_trial(study, record) for record in lent],
        "retry_after": None,
        "reason": None,
        "reason_code": None,
        "measurements": study.ledger.measurements,
        "budget": study.ledger.budget,
        "lease_seconds": lease_seconds,
    }
    if not lent:
        reply["status"] = "wait" if status == "running" else status
        reason = reason or _ALL_LENT
        reply["reason"], reply["reason_code"] = reason.message, reason.code
        reply["retry_after"] = _RETRY_AFTER.get(reply["status"])
    return reply


def heartbeat_reply(salt: str, asked: Sequence[str], held: Sequence[TrialRecord]) -> d.HeartbeatReply:
    ids = dict.fromkeys(trial_id(salt, record.number, record.tag) for record in held)
    return {
        "held": list(ids),
        "lost": [tidy for text in asked if (tidy := text.strip().lower()) not in ids],
        "lease_expires_at": moment(min((record.expires_at or 0.0 for record in held), default=None)),
    }


def trial(study: Study, record: TrialRecord, now: float) -> d.TrialDocument:
    """A retracted trial shows no value; its `corrections` keep what it had."""
    plan = study.plan
    record = record.under(plan)
    last = record.versions[-1] if record.original else e.Measurement()
    told = record.measurement or e.Measurement()
    overdue = record.state == "open" and record.expires_at is not None and record.expires_at <= now
    document: d.TrialDocument = {
        **lent_trial(study, record),
        "state": "expired" if overdue else record.state,
        "worker": record.worker,
        "issued_at": moment(record.issued_at),
        "told_at": moment(record.told_at),
        "value": mean_value(told),
        "values": list(told.values) or None,
        "gradient": None if told.gradient is None else plan.params(told.gradient),
        "failed": record.failure if record.state == "failed" else None,
        "planned_params": None,
        "measured_at": moment(last.measured_at),
        "note": record.remarks.note,
        "metadata": json.loads(record.remarks.metadata or "null"),
        "covariates": last.covariates,
        "block": last.block,
        "standard_error": told.standard_error,
        "outcomes": told.outcomes,
        "corrections": _corrections(plan, record),
    }
    if last.against is not None:
        document["against"] = plan.params(last.against)
    if last.point is not None:
        document["planned_params"], document["params"] = document["params"], plan.params(last.point)
    return document


def _corrections(plan: Plan, record: TrialRecord) -> list[d.PastCorrection]:
    found: list[d.PastCorrection] = []
    before, set_to = record.original, record.setting_in(record.original)
    for amendment in record.amendments:
        after = amendment.measurement
        found.append(
            {
                "at": moment(amendment.at),
                "reason": amendment.reason,
                "retracted": after is None,
                "previous_value": mean_value(before),
                "value": mean_value(after),
            }
        )
        if after is not None and (changed := np.flatnonzero(record.setting_in(after) != set_to)).size:
            was = plan.params(set_to)
            found[-1]["previous_params"] = {plan.names[at]: was[plan.names[at]] for at in changed}
            set_to = record.setting_in(after)
        before = after
    return found


def summary(study: Study, created_at: float | None, *, with_estimate: bool = True) -> d.StudySummary:
    plan, ledger = study.plan, study.ledger
    status, reason = study.status()
    return {
        "name": plan.spec.name,
        "status": status,
        "reason": reason.message if reason else None,
        "reason_code": reason.code if reason else None,
        "method": plan.spec.method,
        "direction": plan.spec.direction,
        "budget": ledger.budget,
        "iteration": ledger.iteration,
        "measurements": ledger.measurements,
        "parameter_count": len(plan.names),
        "estimate": plan.params(study.estimate()) if with_estimate else None,
        "created_at": moment(created_at),
    }


def describe(study: Study, created_at: float | None, now: float) -> d.StudyDocument:
    plan, ledger, shown = study.plan, study.ledger, result(study)
    verdict = Verdict(study, ledger.confirmation, shown.findings) if ledger.confirmation else None
    intervals: dict[str, d.Range] | None = None
    if shown.low is not None and shown.high is not None:
        ranges = zip(plan.names, shown.low.tolist(), shown.high.tolist(), strict=True)
        intervals = {name: {"low": finite(low), "high": finite(high)} for name, low, high in ranges}
    queued = ledger.queued_confirmations()
    context = ledger.groups[queued[0][0]].design.context if queued else {}
    return {
        **summary(study, created_at),
        "earlier_measurements": ledger.earlier_measurements,
        "failures": ledger.failures,
        "open_trials": sum(lease.expires_at > now for lease in ledger.leases.values()),
        "confirmation": verdict.document() if verdict else None,
        "queued_confirmations": len(queued),
        "queued_context": dict(context) or None,
        "intervals": intervals,
        **shown.findings,
        "warnings": _after_confirmation(verdict, shown.findings),
        "parameters": _parameters(plan),
        "revisions": revisions(study),
        "spec": plan.written_spec(),
    }


def _after_confirmation(verdict: Verdict | None, found: d.Findings) -> list[d.StudyWarning]:
    """This is no part of the stored result, since a confirmation may follow an upgrade."""
    if not (against := verdict and verdict.objections()):
        return found["warnings"]
    return warnings(against) + [each for each in found["warnings"] if each["code"] != "settled"]


def revisions(study: Study) -> list[d.PastRevision]:
    return [
        {"at": moment(each.at), "measurements": each.measurements, "changes": list(each.changes)}
        for each in study.ledger.revisions
    ]


def result(study: Study) -> e.Result:
    method, ledger, point = study.plan.method, study.ledger, history_point(study)
    found = findings(study.plan, method.report(study.shown))
    if not (ledger.measurements or ledger.revisions):
        starts = {each.name: each.start for each in study.plan.spec.parameters if each.texts and each.start}
        found["warnings"] += warnings(study.plan.notes_on(starts))
    if ledger.measurements == (ledger.revisions[-1].measurements if ledger.revisions else 0):
        found["warnings"] += warnings(study.plan.off_grid_bounds)
    if published := ledger.published:
        found = _with_kept(study.plan, found, copy.deepcopy(published.findings))
        if what := published.recomputed:
            message = (
                f"The release that ran this study did not store {what}. This one has worked that out anew."
            )
            found["warnings"].append({"code": "recomputed", "message": message})
    found["warnings"] += warnings(study.notices())
    return e.Result(
        point.estimate, point.low, point.high, found, ledger.stopped or method.stopped(study.state)
    )


def _with_kept(plan: Plan, found: d.Findings, kept: d.Findings) -> d.Findings:
    """What an earlier release showed, in place of what is found now. Outcomes have their present names."""
    outcomes = plan.renamed(kept.get("outcomes", {}))
    outcomes = found["outcomes"] | outcomes
    kept["outcomes"] = {name: outcomes[name] for name in found["outcomes"]}
    for point in kept.get("front") or ():
        point["outcomes"] = {name: plan.renamed(point["outcomes"]).get(name) for name in found["outcomes"]}
    return found | kept


def present(study: Study) -> HistoryPoint:
    """The end of the history: the figures that the status shows, which an upgrade may have kept."""
    point = history_point(study)
    if study.ledger.published is None:
        return point
    shown = result(study).findings
    outcomes = {name: found for name, each in shown["outcomes"].items() if (found := _interval(each))}
    return replace(point, expected=_interval(shown["expected"]), outcomes=outcomes)


def _interval(shown: d.Figure | None) -> Interval | None:
    if shown is None or shown["value"] is None:
        return None
    return Interval(shown["value"], shown["low"], shown["high"])


def findings(plan: Plan, report: Report) -> d.Findings:
    names, shares = plan.space.names, None if report.importance is None else report.importance.tolist()
    gains: dict[str, float | dict[str, float]] = {
        name: dict(gain) if isinstance(gain, Mapping) else float(gain)
        for name, gain in (report.gains or {}).items()
    }
    return {
        "noise": finite(report.noise),
        "no_intervals": report.no_intervals,
        "improvement": figure(report.improvement),
        "expected": figure(report.expected, plan.sign),
        "outcomes": {
            outcome.name: _outcome(found)
            for outcome, found in zip(
                plan.spec.outcomes, chain(report.outcomes, repeat(OutcomeReport())), strict=False
            )
        },
        "importance": None if shares is None else dict(zip(names, shares, strict=True)),
        "interactions": [
            {"parameters": [names[i], names[j]], "strength": float(strength)}
            for i, j, strength in report.interactions
        ],
        "warnings": warnings(report.warnings),
        "gains": gains or None,
        "search": report.search,
        "choices": {
            parameter.name: _choices(_listed(parameter), found)
            for parameter, found in zip(
                (p for p in plan.spec.parameters if p.choices), report.choices, strict=False
            )
        },
        "front": _front(plan, report) if plan.spec.goals > 1 else None,
        "blocks": [
            {
                "block": each.label,
                "first_trial": each.batch,
                "measurements": each.measurements,
                "earlier": each.is_earlier,
                "offset": figure(each.offset, plan.sign),
            }
            for each in report.blocks
        ],
        "context": {name: float(report.context[name]) for name in plan.context if name in report.context},
    }


def _front(plan: Plan, report: Report) -> list[d.FrontPoint]:
    points = (recommendation(plan, each) for each in report.front)
    return [
        {"params": at["estimate"], "expected": at["expected"], "outcomes": at["outcomes"]} for at in points
    ]


def _outcome(found: OutcomeReport) -> d.OutcomeDocument:
    """Where it is withheld its figures are null, a shape that released clients rely on."""
    mean = figure(found.expected) or {"value": None, "low": None, "high": None}
    return {**mean, "binds": found.binds}


def _listed(parameter: Parameter) -> list[float | str]:
    return list(parameter.model_dump(include={"choices"})["choices"])


def _choices(choices: Sequence[float | str], found: Sequence[ChoiceReport]) -> list[d.ChoiceDocument]:
    """Out of the running are the least likely choices, as long as all of them together are a long shot."""
    chances = np.array([1.0 if each.chance is None else each.chance for each in found])
    return [
        {
            "choice": choice,
            "chance": each.chance,
            "measurements": each.measurements,
            "in_running": bool(chances[chances <= chance].sum() > _LONG_SHOT),
        }
        for choice, each, chance in zip(choices, found, chances, strict=True)
    ]


def warnings(notices: Sequence[Notice]) -> list[d.StudyWarning]:
    return [{"code": notice.code, "message": notice.message} for notice in notices]


def _parameters(plan: Plan) -> list[d.ParameterDocument]:
    starts = plan.params(plan.space.start)
    documents: list[d.ParameterDocument] = [
        {
            "name": given.name,
            "type": given.type,
            "start": starts[given.name],
            "step": given.step or (axis.start * math.expm1(axis.step) if axis.log else axis.step),
            "min": given.min,
            "max": given.max,
            "log": given.log,
            "unit": given.unit,
        }
        for given, axis in zip(plan.spec.parameters, plan.space.axes, strict=True)
    ]
    for document, given in zip(documents, plan.spec.parameters, strict=True):
        if given.resolution:
            document["resolution"] = given.resolution
        if given.periodic:
            document["periodic"] = True
        if given.per_block:
            document["per_block"] = True
        if given.choices:
            document["choices"] = _listed(given)
        if given.texts:
            document["type"], document["step"] = "choice", None
    return documents


def hessian(study: Study) -> d.HessianDocument:
    plan = study.plan
    names = [name for name, chosen in zip(plan.space.names, plan.space.chosen, strict=True) if not chosen]
    document: d.HessianDocument = {"parameters": names, "matrix": None, "diagonal": None}
    if (curvature := plan.method.hessian(study.shown)) is not None:
        curvature = plan.sign * curvature
        if curvature.ndim == 2:
            document["matrix"] = [[finite(entry) for entry in row] for row in curvature.tolist()]
            curvature = curvature.diagonal()
        document["diagonal"] = [finite(entry) for entry in curvature.tolist()]
    return document
