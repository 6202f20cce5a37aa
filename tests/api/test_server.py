"""Health, metrics, documentation, and what a fault in the server itself looks like."""

import re

from prometheus_client.parser import text_string_to_metric_families

from spsa_service.studies.service import Studies
from tests.support.api import Remote, ok, spec


def test_metrics_count_requests_and_results_without_naming_a_study(http):
    study = Remote.create(http, spec("secret-name"))
    first, second = study.ask(2)
    for _ in "12":
        study.tell(first, 1)
    study.tell(second, failed="jam")
    text = http.get("/metrics").text
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert [samples["spsa_results_total", outcome] for outcome in ("accepted", "duplicate", "failed")] == [
        1
    ] * 3
    assert samples["spsa_requests_total", "tell", "200"] == 3
    assert samples["spsa_trials_lent_total",] == 2
    assert "secret-name" not in text


def test_docs_page_needs_no_other_host(http):
    links = re.findall(r'(?:src|href)="([^"]+)"', http.get("/docs").text)
    assert len(links) >= 2
    assert all("//" not in link and http.get(link).status_code == 200 for link in links)


def test_crash_is_a_problem_document_that_leads_to_the_log(http, monkeypatch, caplog):
    monkeypatch.setattr(Studies, "pause", lambda *_: 1 / 0)
    response = http.post("/v1/studies/s/pause")
    assert response.headers["x-request-id"] in ok(response, 500)["detail"]
    assert response.headers["x-request-id"] in caplog.text
    assert "ZeroDivisionError" in caplog.text
    assert ok(http.get("/readyz")) == ok(http.get("/healthz")) == {"status": "ok"}
