"""Parameters with choices, through both clients and a real server."""

import asyncio
import enum

import httpx
import numpy as np
import pytest

from spsa_client import AsyncClient, Client, InvalidError
from tests.client.scripted import Script

PEAKS = {"THF": 60, "ethyl acetate": 90, "007": 40}
PARAMETERS = [
    {"name": "solvent", "choices": list(PEAKS)},
    {"name": "plates", "choices": [1, 2, 8]},
    {"name": "hours", "min": 1, "max": 9},
]


def measure(params):
    return PEAKS[params["solvent"]] + 2 * params["plates"] - (params["hours"] - 5) ** 2


@pytest.fixture
def spec(request):
    return {"name": request.node.name, "direction": "maximize", "budget": 40, "parameters": PARAMETERS}


@pytest.fixture
def study(client, spec):
    return client.create_study(spec)


def notes(caplog):
    return [record.getMessage() for record in caplog.records if record.name == "spsa_client"]


def test_optimize_hands_out_the_choices_themselves_and_finds_the_best(study):
    status = study.optimize(measure, workers=1)
    assert study.estimate == {"solvent": "ethyl acetate", "plates": 8, "hours": pytest.approx(5, abs=1)}
    assert max(status["choices"]["solvent"], key=lambda each: each["chance"])["choice"] == "ethyl acetate"
    assert {(type(r["params"]["solvent"]), type(r["params"]["plates"])) for r in study.records()} == {
        (str, int)
    }
    [predicted] = study.predict([study.estimate])
    assert predicted["value"] == pytest.approx(measure(study.estimate), abs=2)


def test_async_client_adds_tells_corrects_and_revises_choices(server, spec, caplog):
    async def work():
        async with AsyncClient(server.url, spool=False) as client:
            study = await client.create_study(spec)
            await study.add({"solvent": "007", "plates": 2, "hours": 3}, 40)
            await study.revise(parameters=[{"name": "solvent", "choices": [*PEAKS, "water"]}])
            first, second = await study.ask(2)
            await first.tell(1, params={"solvent": "WATER"})
            await second.tell(2)
            await study.correct(second, params={"solvent": "ethyl acetate"})
            return await study.records()

    assert [r["params"]["solvent"] for r in asyncio.run(work())] == ["007", "water", "ethyl acetate"]
    assert ["water" in note for note in notes(caplog)] == [True]


def test_unknown_choice_is_refused_with_the_known_ones(study):
    with pytest.raises(InvalidError, match=r"THF.*ethyl acetate.*007"):
        study.add({"solvent": "DMF", "plates": 1, "hours": 2}, 1)


def test_respelled_choice_is_pointed_out_once_however_it_is_told(study, caplog):
    study.add({"solvent": "thf", "plates": 1, "hours": 2}, 1)
    study.ask()[0].tell(2, params={"solvent": " Ethyl Acetate"})
    study.optimize(lambda _: {"value": 3, "params": {"solvent": "Thf"}}, limit=1, progress=False)
    study.ask()[0].tell(4, params={"solvent": "THF"})
    records = study.records()
    assert [r["params"]["solvent"] for r in records] == ["THF", "ethyl acetate", "THF", "THF"]
    for record, note in zip(records[:3], notes(caplog), strict=True):
        assert note.startswith(f"trial {record['id']}: ") and record["params"]["solvent"] in note


def test_kept_result_arrives_with_its_choice_and_its_note(study, server, client, tmp_path, caplog):
    [trial] = study.ask()
    absent = httpx.MockTransport(Script(httpx.ConnectError("refused")))
    with Client(server.url, spool=tmp_path / "spool", retry_seconds=0, transport=absent) as cut_off:
        assert cut_off.study(study.name).tell(trial, 5, params={"solvent": "ETHYL acetate"}) == "kept"
    caplog.clear()
    assert client.deliver() == 1
    assert [r["params"] for r in study.records()] == [trial.params | {"solvent": "ethyl acetate"}]
    assert ["ethyl acetate" in note for note in notes(caplog)] == [True]


@pytest.mark.parametrize(
    "choices", [np.array(["a", "b", "c"]), {"c", "a", "b"}, enum.StrEnum("Letter", ["a", "b", "c"])]
)
def test_choices_may_come_as_an_array_a_set_or_an_enum(client, spec, choices):
    study = client.create_study(spec | {"parameters": [{"name": "letter", "choices": choices}]})
    assert study.status()["parameters"][0]["choices"] == ["a", "b", "c"]
