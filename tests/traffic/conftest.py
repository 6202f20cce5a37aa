import importlib.util
import os

import pytest

_MISSING = [name for name in ("sumo", "traci", "matplotlib") if importlib.util.find_spec(name) is None]

# In CI the tests are collected regardless, so that a missing SUMO fails them.
if _MISSING and os.environ.get("CI") != "true":
    collect_ignore = ["test_commands.py", "test_responsive.py", "test_simulation.py"]


@pytest.fixture(scope="session")
def small_grid(tmp_path_factory):
    """The grid with two minutes of demand."""
    from examples.traffic import grid

    return grid.build(tmp_path_factory.mktemp("grid"), "morning", [grid.MORNING], duration=120)
