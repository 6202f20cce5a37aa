"""Schemathesis against the OpenAPI document, on a study that has data."""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance

from spsa_service.api.app import ROUTERS
from tests.support.api import Remote, serving, spec

OPERATIONS = [(method, route.path) for each in ROUTERS for route in each.routes for method in route.methods]
CHECKS = [not_a_server_error, content_type_conformance, response_schema_conformance]
EXAMPLES = int(os.environ.get("OPENAPI_EXAMPLES", "12"))


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("openapi") / "spsa.db") as http:
        yield http, schemathesis.openapi.from_asgi("/openapi.json", http.app, headers={"Host": "127.0.0.1"})


@pytest.mark.parametrize(("method", "path"), OPERATIONS)
def test_no_request_gives_a_server_error_or_an_undocumented_reply(served, method, path):
    http, schema = served
    http.delete("/v1/studies/s")
    Remote.create(http, spec(budget=200)).measure(40, batch=8)
    cases = [schema[path][method].as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]

    @settings(
        max_examples=EXAMPLES,
        deadline=None,
        derandomize=True,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.one_of(cases), st.integers(0, 3))
    def send(case, which):
        # Random names would only ever reach the 404.
        if "{name}" in path and which < 3:
            case.path_parameters["name"] = "s"
        assert case.call_and_validate(base_url="http://127.0.0.1", checks=CHECKS).status_code != 403

    send()
