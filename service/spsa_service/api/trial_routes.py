"""Asking, telling, and looking trials up."""

import asyncio
from typing import Annotated, Literal

from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool

from spsa_service import limits
from spsa_service.api.routing import IdempotencyKey, Json, StudyPath, needs, router, services, studies
from spsa_service.studies import commands
from spsa_service.studies.schema import replies as d
from spsa_service.studies.schema.inputs import Name
from spsa_service.studies.schema.requests import Ask, Heartbeat, Release, Tell

routes = router("trials")
_STUDY = "/v1/studies/{name}"
_HEARTBEAT_WAIT_SECONDS = 0.3


@routes.post(f"{_STUDY}/ask", response_model=d.AskReply, openapi_extra=needs("worker"))
async def ask(request: Request, name: StudyPath, body: Ask | None = None, key: IdempotencyKey = None) -> Json:
    """Borrow up to `count` trials. With none to lend, `status` says why."""
    reply = await services(request).queues.submit(name, commands.ask(body or Ask(), key))
    services(request).metrics.lent.inc(len(reply["trials"]))
    return Json(reply)


@routes.post(f"{_STUDY}/tell", response_model=d.TellReply, openapi_extra=needs("worker"))
async def tell(request: Request, name: StudyPath, body: Tell, key: IdempotencyKey = None) -> Json:
    """Report results, all or nothing. They are stored before the reply, and safe to send again."""
    reply = await services(request).queues.submit(name, commands.tell(body, key))
    metrics = services(request).metrics
    for result, receipt in zip(body.results, reply["results"], strict=True):
        failed = result.failed is not None and receipt["outcome"] == "accepted"
        metrics.results.labels("failed" if failed else receipt["outcome"]).inc()
    metrics.lent.inc(len(reply["next"]["trials"]) if reply["next"] else 0)
    return Json(reply)


@routes.post(f"{_STUDY}/heartbeat", response_model=d.HeartbeatReply, openapi_extra=needs("worker"))
async def heartbeat(request: Request, name: StudyPath, body: Heartbeat) -> Json:
    """Extend leases. A result for a trial under `lost` is still accepted."""
    try:
        logged = services(request).queues.submit(name, commands.heartbeat(body))
        return Json(await asyncio.wait_for(logged, _HEARTBEAT_WAIT_SECONDS))
    except TimeoutError:  # the study is busy with a fit or a replay; the log gets the heartbeat after that
        return Json(await run_in_threadpool(studies(request).renew, name, body))


@routes.post(f"{_STUDY}/release", response_model=d.ReleaseReply, openapi_extra=needs("worker"))
async def release(request: Request, name: StudyPath, body: Release) -> Json:
    """Give trials back unmeasured. Their points are offered again under new ids."""
    return Json(await services(request).queues.submit(name, commands.release(body)))


@routes.get(f"{_STUDY}/trials", response_model=d.TrialPage, openapi_extra=needs("viewer"))
def list_trials(
    request: Request,
    name: StudyPath,
    cursor: Annotated[int | None, Query(ge=0, lt=2**31, description="From the page before.")] = None,
    limit: Annotated[int, Query(ge=1, le=limits.BATCH)] = 1_000,
    state: d.TrialState | None = None,
    worker: Name | None = None,
    order: Literal["asc", "desc"] = "asc",
) -> Json:
    """A page of trials. `cursor` is null on the last."""
    return Json(studies(request).read.trials(name, cursor, limit, state, worker, order == "desc"))


@routes.get(f"{_STUDY}/trials/{{trial}}", response_model=d.TrialDocument, openapi_extra=needs("viewer"))
def get_trial(request: Request, name: StudyPath, trial: str) -> Json:
    """One trial with its result and corrections."""
    return Json(studies(request).read.trial(name, trial))
