"""PostgreSQL ends a session in the midst of a batch of rows, which psycopg sends as a pipeline."""

import select
import socket
import threading
import time
from contextlib import closing, suppress

import psycopg
import pytest
import sqlalchemy as sa

from spsa_service.errors import UnavailableError
from spsa_service.store.database import Database

SYNC = b"S\0\0\0\4"  # the message that ends a pipeline
INSERT = sa.text("INSERT INTO numbers VALUES (:number)")


class Relay:
    """Passes connections on to a cluster. `at_sync` is called once, in place of passing on a Sync."""

    def __init__(self, port):
        self._listener, self._upstream = socket.create_server(("127.0.0.1", 0)), port
        self.port, self.at_sync = self._listener.getsockname()[1], None
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._pass_on, args=[self._listener.accept()[0]], daemon=True).start()

    def _pass_on(self, client):
        with client, socket.create_connection(("127.0.0.1", self._upstream)) as server, suppress(OSError):
            while data := (source := select.select([client, server], [], [])[0][0]).recv(65536):
                if source is client and self.at_sync and SYNC in data:
                    server.sendall(data.partition(SYNC)[0])
                    interrupt, self.at_sync = self.at_sync, None
                    interrupt()
                    while data := server.recv(65536):
                        client.sendall(data)
                    # As on a busy machine, the error is read well before the socket closes.
                    time.sleep(0.3)
                    return
                (server if source is client else client).sendall(data)


def test_session_ended_at_the_end_of_a_batch_is_discarded_without_a_traceback(postgres, caplog):
    url = postgres.new_database()
    with (
        psycopg.connect(url, autocommit=True) as admin,
        closing(Relay(postgres.port)) as relay,
        closing(Database(url.replace(f":{postgres.port}/", f":{relay.port}/"))) as database,
    ):
        admin.execute("CREATE TABLE numbers (number int)")

        def end_session():
            time.sleep(0.2)  # for the rows to be written
            admin.execute("SELECT pg_terminate_backend(%s)", [backend])

        with pytest.raises(UnavailableError), database.transaction() as connection:
            backend = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar_one()
            relay.at_sync = end_session
            connection.execute(INSERT, [{"number": 1}, {"number": 2}])
        assert "Traceback" not in caplog.text

        with database.transaction() as connection:
            connection.execute(INSERT, [{"number": 3}, {"number": 4}])
        assert admin.execute("SELECT number FROM numbers ORDER BY 1").fetchall() == [(3,), (4,)]
