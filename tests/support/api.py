"""The application in this process, with a clock that tests move."""

from contextlib import closing, contextmanager

from fastapi.testclient import TestClient

from spsa_service.api.app import create_app
from spsa_service.store.upgrade import open_database


class Clock:
    def __init__(self):
        self.now = 1_800_000_000.0

    def __call__(self):
        return self.now

    def advance(self, seconds):
        self.now += seconds


@contextmanager
def serving(location, clock=None, **options):
    """An HTTP client of a freshly started application. `client.app.state.services` has its parts."""
    with closing(open_database(str(location))) as database:
        app = create_app(database, clock=clock or Clock(), **options)
        with TestClient(app, base_url="http://127.0.0.1") as client:
            yield client


def spec(name="s", size=2, **fields):
    return {
        "name": name,
        "parameters": [{"name": f"x{i}", "start": 1, "step": 0.2} for i in range(size)],
        **fields,
    }


def bowl(params):
    return sum((i + 1) * (value - 0.3) ** 2 for i, value in enumerate(params.values()))


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


class Remote:
    """One study behind any httpx client, with every request expected to succeed."""

    def __init__(self, http, name="s"):
        self.http, self.path = http, f"/v1/studies/{name}"

    @classmethod
    def create(cls, http, study_spec):
        ok(http.post("/v1/studies", json=study_spec), 201)
        return cls(http, study_spec["name"])

    def post(self, route, **body):
        return ok(self.http.post(f"{self.path}/{route}", json=body))

    def get(self, route="", **params):
        return ok(self.http.get(f"{self.path}/{route}".rstrip("/"), params=params))

    def ask(self, count=1, **fields):
        return self.post("ask", count=count, **fields)["trials"]

    def tell(self, trial, value=None, **fields):
        result = {"trial": trial["id"], "value": value, **fields}
        return self.post("tell", results=[result])["results"][0]["outcome"]

    def measure(self, count, loss=bowl, batch=1, **fields):
        """Ask and tell `count` trials, or as many as the budget allows."""
        told = []
        while len(told) < count and (trials := self.ask(min(batch, count - len(told)), **fields)):
            self.post("tell", results=[{"trial": t["id"], "value": loss(t["params"])} for t in trials])
            told += trials
        return told
