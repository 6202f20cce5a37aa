"""Prometheus metrics of this process. No label holds a user's text, so their number stays small."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "spsa_requests", "HTTP requests answered.", ["route", "status"], registry=registry
        )
        self.seconds = Histogram(
            "spsa_request_seconds", "Time to answer.", ["route"], buckets=_SECONDS, registry=registry
        )
        self.in_flight = Gauge("spsa_requests_in_flight", "Requests being answered.", registry=registry)
        self.lent = Counter("spsa_trials_lent", "Trials in replies to asks.", registry=registry)
        self.results = Counter(
            "spsa_results", "Results told: accepted, duplicate or failed.", ["outcome"], registry=registry
        )
