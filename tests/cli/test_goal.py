"""Revising the direction and the objective, by command and through both clients."""

import asyncio

from spsa_client import AsyncClient, Client
from tests.support.api import spec


def goal(study):
    return study["direction"], study["spec"]["objective"]


def test_command_revises_the_goal(run, server):
    with Client(server.url) as client:
        study = client.create_study(spec("goal by command"))
        said = run("revise", study.name, "--direction", "maximize", "--objective", "yield")
        assert said == "direction: minimize → maximize\nobjective: yield\n"
        run("revise", study.name, "--objective-unit", "%")
        assert goal(study.status()) == ("maximize", {"name": "yield", "unit": "%"})
        assert "direction" in run("revise", study.name, "--direction", "up", fails=True)
        assert "give either" in run("revise", study.name, fails=True)


def test_clients_revise_the_goal(server):
    async def revise():
        async with AsyncClient(server.url, spool=False) as client:
            return await client.study("goal by client").revise(direction="minimize", objective={"name": "b"})

    with Client(server.url) as client:
        study = client.create_study(spec("goal by client"))
        assert goal(study.revise(direction="maximize", objective={"name": "a"})) == (
            "maximize",
            {"name": "a"},
        )
    assert goal(asyncio.run(revise())) == ("minimize", {"name": "b"})
