"""A relay to the test PostgreSQL that can be cut, so that an outage needs no change to the real server."""

import socket
import threading
from contextlib import suppress

import psycopg
import sqlalchemy as sa


class Relay:
    def __init__(self, url):
        with psycopg.connect(url) as connection:
            self._host, self._port, user = connection.info.host, connection.info.port, connection.info.user
        self._listener, self._open, self.up = socket.create_server(("127.0.0.1", 0)), [], True
        through = sa.make_url(url).set(host="127.0.0.1", port=self._listener.getsockname()[1], username=user)
        self.url = through.render_as_string(hide_password=False)
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                if not self.up:
                    near.close()
                    continue
                local = self._host.startswith("/")
                far = socket.socket(socket.AF_UNIX if local else socket.AF_INET)
                far.connect(f"{self._host}/.s.PGSQL.{self._port}" if local else (self._host, self._port))
                self._open += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    @staticmethod
    def _copy(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)

    def cut(self):
        self.up = False
        while self._open:
            with self._open.pop() as end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.cut()
        self._listener.close()
