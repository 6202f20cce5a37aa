"""A load balancer on loopback that can lose replies."""

import random
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


class Proxy(ThreadingHTTPServer):
    """Sends each request to one of `upstreams`, and loses a share of the replies to asks and tells."""

    def __init__(self, *upstreams, loss=0.0):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstreams, self.loss, self.lost = upstreams, loss, Counter()
        self.http, self.rng = httpx.Client(verify=False, trust_env=False, timeout=60), random.Random(3)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.http.close()


class _Relay(BaseHTTPRequestHandler):
    def relay(self):
        proxy, route = self.server, self.path.rpartition("/")[2]
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        url = proxy.rng.choice(proxy.upstreams) + self.path
        try:
            reply = proxy.http.request(self.command, url, content=body, headers=dict(self.headers))
        except httpx.TransportError:
            return self.send_error(502)
        if route in ("ask", "tell") and reply.is_success and proxy.rng.random() < proxy.loss:
            return proxy.lost.update([route])
        self.send_response(reply.status_code)
        self.send_header("Content-Length", str(len(reply.content)))
        self.end_headers()
        return self.wfile.write(reply.content)

    do_GET = do_POST = do_PATCH = relay

    def log_message(self, *_):
        pass
