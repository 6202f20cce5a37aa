"""PgBouncer and nginx on loopback, each in a folder of its own."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.client.waiting import until
from tests.support.needs import missing
from tests.support.postgres import free_port

# PgBouncer refuses to run as root.
_USER = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None


@contextmanager
def _running(name, port, settings, *arguments):
    if not (program := shutil.which(name) or shutil.which(name, path="/usr/sbin")):
        missing(name)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "settings").write_text(settings)
        Path(folder, "users").write_text('"spsa" ""\n')
        if _USER:
            shutil.chown(folder, _USER)
        command = [program, *(argument.format(folder=folder) for argument in arguments), "settings"]
        with subprocess.Popen(command, cwd=folder, user=_USER) as process:
            try:
                until(lambda: process.poll() is not None or _listens(port))
                assert process.poll() is None
                yield
            finally:
                process.terminate()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def pgbouncer(cluster, url):
    """The same database through a pool of two connections, lent one transaction at a time."""
    port = free_port()
    settings = (
        f"[databases]\n* = host=127.0.0.1 port={cluster.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
        f"listen_port = {port}\nunix_socket_dir =\nauth_type = trust\nauth_file = users\n"
        "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
    )
    with _running("pgbouncer", port, settings):
        yield url.replace(f":{cluster.port}/", f":{port}/")


@contextmanager
def nginx(upstream):
    """The address of `upstream` under /spsa/, set up as docs/operations.md says."""
    port = free_port()
    folders = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    settings = (
        f"daemon off; pid pid; events {{}} http {{ access_log off; {folders}"
        f"server {{ listen 127.0.0.1:{port};"
        f"location /spsa/ {{ proxy_pass {upstream}/; proxy_set_header Host $http_host; }} }} }}"
    )
    with _running("nginx", port, settings, "-e", "stderr", "-p", "{folder}", "-c"):
        yield f"http://127.0.0.1:{port}/spsa"
