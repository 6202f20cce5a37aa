"""The container files, as far as they can be checked without a Docker engine."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.postgres import free_port

ROOT = Path(__file__).parents[1]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_compose_has_health_checks_a_volume_and_no_password_of_its_own():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    services = compose["services"]
    assert all("healthcheck" in service for service in services.values())
    assert services["postgres"]["volumes"][0].partition(":")[0] in compose["volumes"]
    assert "ports" not in services["postgres"]
    passwords = [
        value for each in services.values() for key, value in each["environment"].items() if "PASS" in key
    ]
    assert [password.startswith("${POSTGRES_PASSWORD:?") for password in passwords] == [True, True]


def test_backups_go_to_a_named_volume():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    volume, _, folder = compose["services"]["spsa"]["volumes"][0].partition(":")
    assert volume in compose["volumes"]
    assert folder == re.findall(r"^WORKDIR (\S+)", DOCKERFILE, re.M)[-1]


@pytest.mark.skipif(sys.platform == "win32", reason="the recipe is for a POSIX shell")
def test_repeating_the_manuals_line_keeps_the_password_and_other_settings(tmp_path):
    (line,) = re.findall(r"^.* \.env$", (ROOT / "docs/operations.md").read_text(encoding="utf-8"), re.M)
    (env := tmp_path / ".env").write_text("SPSA_PUBLISH=0.0.0.0:8000")
    texts = []
    for _ in range(2):
        subprocess.run(["sh", "-c", line], cwd=tmp_path, check=True)
        texts.append(env.read_text())
    assert texts[0] == texts[1]
    assert re.fullmatch(r"SPSA_PUBLISH=0.0.0.0:8000\nPOSTGRES_PASSWORD='\w{48}'\n", texts[0])


def test_image_copies_what_its_context_holds_and_drops_root():
    copied = {
        word for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for word in line.split()
    }
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert all((ROOT / name).exists() for name in copied)
    assert re.findall(r"^USER (\d+)", DOCKERFILE, re.M) == ["10001"]


def test_health_check_tells_a_ready_server_from_none(server):
    _, *arguments = json.loads(re.search(r'CMD (\["python".*\])', DOCKERFILE)[1])

    def check(port):
        command = [sys.executable, *(each.replace("8000", str(port)) for each in arguments)]
        return subprocess.run(command, capture_output=True, check=False).returncode

    assert (check(server.port), check(free_port())) == (0, 1)
