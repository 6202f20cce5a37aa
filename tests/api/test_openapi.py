"""Schemathesis against the OpenAPI document, on a study that has data."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance

from tests.support.api import Remote, serving, spec


@pytest.fixture(scope="module")
def schema(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("openapi") / "spsa.db") as http:
        loaded = schemathesis.openapi.from_asgi("/openapi.json", http.app, headers={"Host": "127.0.0.1"})
        loaded.http = http
        yield loaded


@schemathesis.pytest.from_fixture("schema").parametrize()
@settings(
    max_examples=12,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
def test_no_request_gives_a_server_error_or_an_undocumented_reply(case, schema):
    if schema.http.post("/v1/studies", json=spec(budget=200)).status_code == 201:
        Remote(schema.http).measure(40, batch=8)
    # Random names would only ever reach the 404.
    if isinstance(case.path_parameters.get("name"), str) and len(case.path_parameters["name"]) % 4:
        case.path_parameters["name"] = "s"
    checks = [not_a_server_error, content_type_conformance, response_schema_conformance]
    response = case.call_and_validate(base_url="http://127.0.0.1", checks=checks)
    assert response.status_code != 403
