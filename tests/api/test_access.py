"""Tokens, roles, and pages from other origins."""

import logging
import re

import pytest
from fastapi.routing import iter_route_contexts

from spsa_service.api.app import ROUTERS
from tests.support.api import Remote, ok, serving, spec

S = "/v1/studies/{name}"
ROLES = ["nobody", "viewer", "worker", "admin"]
# Written out, so that a new route fails here until someone has decided who may use it.
LEAST_ROLE = {
    "nobody": ["GET /healthz", "GET /readyz", "HEAD /healthz", "HEAD /readyz"],
    "viewer": [
        *(f"GET {path}" for path in ("/metrics", "/v1/whoami", "/v1/studies", S)),
        *(f"GET {S}/{tail}" for tail in ("trials", "trials/{trial}", "trials.csv", "history")),
        *(f"GET {S}/{tail}" for tail in ("measurements", "hessian", "export", "shape", "report")),
        f"POST {S}/predict",
        f"POST {S}/recommend",
    ],
    "worker": [f"POST {S}/{tail}" for tail in ("ask", "tell", "heartbeat", "release", "sheet", "results")]
    + [f"GET {S}/sheet"],
    "admin": [
        *(f"POST {path}" for path in ("/v1/studies", "/v1/imports", "/v1/specs")),
        *(f"POST {S}/{tail}" for tail in ("pause", "resume", "corrections", "confirm")),
        f"PATCH {S}",
        f"DELETE {S}",
    ],
}
# These hold no data: the documentation, and the dashboard's own files.
PUBLIC = {"/openapi.json", "/docs", "/static-offline-docs", "/", "/static"}
ANY_STUDY = {"GET /v1/whoami", "GET /v1/studies"}
EVERY_ROUTE = [(route, least) for least, routes in LEAST_ROLE.items() for route in routes]


def access(http):
    return http.app.state.services.access


def bearer(http, *arguments):
    return {"Authorization": f"Bearer {access(http).create(*arguments)[1]}"}


def call(http, route, headers, name="s"):
    method, path = route.split()
    return http.request(method, path.format(name=name, trial="t1"), headers=headers).status_code


def test_every_route_has_a_decided_role(http):
    guarded = {
        f"{method} {route.path}" for each in ROUTERS for route in each.routes for method in route.methods
    }
    assert guarded == {route for route, _ in EVERY_ROUTE}
    served = {route.path for route in iter_route_contexts(http.app.routes)}
    assert served - {route.split()[1] for route in guarded} <= PUBLIC


def test_every_route_against_every_role(http):
    Remote.create(http, spec())
    headers = {"nobody": {}} | {role: bearer(http, role) for role in ROLES[1:]}
    for route, least in EVERY_ROUTE:
        for role in ROLES:
            status = call(http, route, headers[role])
            if ROLES.index(role) >= ROLES.index(least):
                assert status not in (401, 403) and status < 500, (route, role)
            else:
                assert status == (401 if role == "nobody" else 403), (route, role)


def test_token_for_one_study_reaches_no_other(http):
    for name in ("s", "other"):
        Remote.create(http, spec(name))
    headers = bearer(http, "admin", "s")
    assert [study["name"] for study in ok(http.get("/v1/studies", headers=headers))["studies"]] == ["s"]
    for route, least in EVERY_ROUTE:
        everywhere = least == "nobody" or route in ANY_STUDY
        assert (call(http, route, headers, "other") == 403) != everywhere, route
        assert (call(http, route, headers, "s") == 403) != (everywhere or "{name}" in route), route


def test_expired_revoked_and_unknown_tokens_are_refused_and_the_server_stays_shut(http, clock):
    headers = bearer(http, "viewer", None, 60)
    assert ok(http.get("/v1/whoami", headers=headers)) == {
        "role": "viewer",
        "study": None,
        "authenticated": True,
    }
    clock.advance(60)
    assert "expired" in ok(http.get("/v1/whoami", headers=headers), 401)["detail"]
    access(http).revoke(1)
    assert "revoked" in ok(http.get("/v1/whoami", headers=headers), 401)["detail"]
    assert "unknown" in ok(http.get("/v1/whoami", headers={"Authorization": "Bearer x"}), 401)["detail"]
    assert http.get("/v1/whoami").headers["www-authenticate"] == "Bearer"


def test_server_beyond_loopback_requires_a_token_from_the_start(db):
    with serving(db, exposed=True) as http:
        assert "spsa token create" in ok(http.get("/v1/studies"), 401)["detail"]
        ok(http.get("/v1/studies", headers={**bearer(http, "viewer"), "Host": "lab.example"}))


def test_secret_is_neither_stored_nor_logged(tmp_path, caplog):
    with serving(tmp_path / "spsa.db") as http, caplog.at_level(logging.INFO, "spsa_service"):
        secret = access(http).create("admin")[1]
        headers = {"Authorization": f"Bearer {secret}", "X-Request-ID": "mine-1"}
        response = http.get("/v1/studies/a%0Ab", headers=headers, params={"token": secret})
    assert response.headers["x-request-id"] == "mine-1"
    (line,) = [record.getMessage() for record in caplog.records if record.name.startswith("spsa")]
    assert re.fullmatch(r"request_id=mine-1 GET /v1/studies/a%0Ab 404 [\d.]+ms", line)
    assert not any(secret.encode() in file.read_bytes() for file in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 201),
        ({"Host": "[::1]:8000"}, 201),
        ({"Host": "site.example"}, 403),
        ({"Host": "127.0.0.1.site.example", "Origin": "http://127.0.0.1.site.example"}, 403),
        ({"Host": "[bad"}, 403),
        ({"Origin": "https://site.example"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_page_from_another_origin_cannot_drive_an_open_server(tmp_path, headers, status):
    with serving(tmp_path / "spsa.db") as http:
        ok(http.post("/v1/studies", json=spec(), headers=headers), status)
        assert len(ok(http.get("/v1/studies"))["studies"]) == (status == 201)
