"""Programs that pip cannot install."""

import os

import pytest


def missing(what):
    """Skip on a user's machine; in CI a test that cannot run has failed."""
    if os.environ.get("CI"):
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"needs {what}")
