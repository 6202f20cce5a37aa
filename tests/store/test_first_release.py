"""Release 1.0.0 itself, from the repository's history: its studies under today's server, and its SDK."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tests.support.api import Remote, serving

COMMIT = "76cbd4a269a983c27bf2d24278fd7f443a8c6fdf"
MAKE = """
import importlib.metadata, json, random, sys
version = importlib.metadata.version
importlib.metadata.version = lambda name: "1.0.0" if name == "spsa-service" else version(name)
from tests.support.api import Remote, bowl, serving, spec
random.seed(0)
endings = {"finished": {"budget": 60}, "running": {}, "stopped": {"options": {"stop": {"iterations": 9}}},
           "parallel": {"method": "2spsa"}}
with serving(sys.argv[1]) as http:
    shown = {}
    for name, fields in endings.items():
        study = Remote.create(http, spec(name, 3, **fields))
        study.measure(64, lambda x: bowl(x) + random.gauss(0, 0.05), batch=16 if name == "parallel" else 1)
        shown[name] = study.get()
print(json.dumps(shown))
"""
WORK = """
import sys, spsa_client
assert spsa_client.__file__.startswith(sys.argv[2])
client = spsa_client.Client(sys.argv[1])
spec = {"name": "first sdk", "budget": 30, "parameters": [{"name": "x", "start": 3}]}
assert abs(client.create_study(spec).optimize(lambda p: (p["x"] - 1) ** 2, 3)["estimate"]["x"] - 1) < 0.1
try:
    client.create_study({**spec, "name": "first sdk, failing"}).optimize(lambda p: 1 / 0)
except spsa_client.PausedError:
    print("paused")
"""


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    archive = subprocess.run(["git", "archive", COMMIT], cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip("needs a clone with its history")
    folder = tmp_path_factory.mktemp("first")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    (folder / "migrations").rename(folder / "service/spsa_migrations")

    def run(code, *arguments):
        path = os.pathsep.join(str(folder / part) for part in (".", "service", "client"))
        command = [sys.executable, "-c", code, *arguments, folder]
        return subprocess.check_output(
            command, cwd=folder, env=os.environ | {"PYTHONPATH": path}, timeout=300
        )

    return run


def test_its_studies_keep_their_estimates_intervals_and_status(first, tmp_path):
    shown = json.loads(first(MAKE, tmp_path / "spsa.db"))
    with serving(tmp_path / "spsa.db") as http:
        for name, before in shown.items():
            present = Remote(http, name).get()
            for key in ("estimate", "intervals", "status", "reason", "parameters", "spec"):
                assert present[key] == before[key], (name, key)
            recomputed = "recomputed" in [warning["code"] for warning in present["warnings"]]
            assert recomputed == (present["improvement"] != before["improvement"])
        assert Remote(http, "stopped").get()["reason_code"] == "iterations_reached"
        assert Remote(http, "running").measure(20)


def test_its_sdk_works_against_this_server(first, server):
    assert first(WORK, server.url).strip() == b"paused"
