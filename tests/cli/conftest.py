import sys

import httpx
import pytest

from spsa_service.cli.main import main


@pytest.fixture
def api(server):
    with httpx.Client(base_url=server.url, timeout=120, verify=False) as client:
        yield client


@pytest.fixture
def run(server, monkeypatch, capsys):
    """Run a command in this process. Gives its output, with `notes` those too, or with `fails` its error."""
    monkeypatch.setenv("SPSA_URL", server.url)
    monkeypatch.setenv("COLUMNS", "200")

    def run(*arguments, fails=False, notes=False):
        monkeypatch.setattr(sys, "argv", ["spsa", *map(str, arguments)])
        with pytest.raises(SystemExit) as raised:
            main()
        output = capsys.readouterr()
        assert bool(raised.value.code) == fails, (output, raised.value.code)
        return f"{output.err}{raised.value.code}" if fails else output.out + output.err * notes

    return run
