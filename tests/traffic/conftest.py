import importlib.util
import os

import pytest

from spsa_service.cli.traffic import run

_MISSING = [name for name in ("sumo", "traci", "matplotlib") if importlib.util.find_spec(name) is None]

# In CI the tests are collected regardless, so that a missing SUMO fails them.
if _MISSING and os.environ.get("CI") != "true":
    collect_ignore = ["test_commands.py", "test_responsive.py", "test_simulation.py", "test_sumo_files.py"]


@pytest.fixture(scope="session")
def small_grid(tmp_path_factory):
    """The grid with two minutes of demand."""
    from spsa_service.traffic.sumo import grid
    from spsa_service.traffic.sumo.scenario import load

    return load(grid.build(tmp_path_factory.mktemp("grid"), "morning", [grid.MORNING], duration=120))


@pytest.fixture
def traffic(capsys):
    """Runs `spsa traffic`, and returns its standard output."""

    def command(*words):
        capsys.readouterr()
        run([str(word) for word in words], "spsa traffic")
        return capsys.readouterr().out

    return command
