"""Contexts and blocks, through both clients and a real server."""

import asyncio
import pickle
from itertools import count

import numpy as np
import pytest

from spsa_client import AsyncClient, InvalidError


@pytest.fixture
def spec(request):
    parameters = [{"name": "x", "min": 0, "max": 10}]
    return {"name": request.node.name, "budget": 6, "parameters": parameters, "context": [{"name": "load"}]}


def test_optimize_reads_the_context_before_each_ask(client, spec):
    study, loads = client.create_study(spec), count(1)
    with pytest.raises(InvalidError, match="load is missing"):
        study.optimize(lambda params: 0)
    study.optimize(
        lambda params, trial: {"value": trial.context["load"], "block": 3},
        pass_trial=True,
        context=lambda: {"load": np.float32(next(loads))},
    )
    told = [(each["value"], each["covariates"]["load"], each["block"]) for each in study.records()]
    assert told == [(load, load, "3") for load in range(1, 7)]


def test_reading_that_a_failing_context_function_interrupts_is_delivered(client, spec):
    study, loads = client.create_study(spec), [{"load": 1}]
    with pytest.raises(IndexError):
        study.optimize(lambda params: 2.5, context=loads.pop)
    assert [each["value"] for each in study.records()] == [2.5]


def test_async_client_asks_revises_recommends_and_confirms_in_a_context(server, spec):
    async def work():
        async with AsyncClient(server.url) as client:
            study = await client.create_study(spec | {"context": []})
            await study.revise(context=spec["context"], objective={"target": 8})
            (first,) = await study.ask(context={"load": 2})
            assert pickle.loads(pickle.dumps(first)).context == {"load": 2}
            await first.tell(first.params["x"])
            async for trial in study.trials(context={"load": 2}):
                await trial.tell(trial.params["x"])
            assert (await study.recommend({"load": 2}))["estimate"] == await study.estimate
            runs = await study.confirm(2, params={"x": 1}, context={"load": 3})
            assert sorted((run.params["x"], run.context["load"]) for run in runs) == [(1, 3), (5, 3)]

    asyncio.run(work())
