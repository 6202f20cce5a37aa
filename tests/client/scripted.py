"""A server that says what a test tells it to."""

import json

import httpx

from spsa_client import Client


def problem(status, headers=None):
    return httpx.Response(status, json={"code": "the_code", "detail": "the detail"}, headers=headers)


class Script:
    """Gives each reply in turn, and the last from then on. A function gets the request's JSON."""

    def __init__(self, *replies):
        self._replies = list(replies)
        self.requests = []

    def __call__(self, request):
        self.requests.append(request)
        reply = self._replies.pop(0) if len(self._replies) > 1 else self._replies[0]
        if callable(reply):
            reply = reply(json.loads(request.content))
        if isinstance(reply, BaseException):
            raise reply
        return httpx.Response(200, json=reply) if isinstance(reply, dict) else reply

    def client(self, kind=Client, **settings):
        return kind(transport=httpx.MockTransport(self), **settings)


class Inbox(Script):
    """Accepts every batch, except one with a trial named `bad`."""

    def __init__(self):
        super().__init__(self._take)
        self.results = []

    def _take(self, body):
        if any(result.get("trial") == "bad" for result in body["results"]):
            return problem(404)
        self.results += body["results"]
        return {"results": [{"outcome": "accepted"} for _ in body["results"]]}
