"""Pools, poolers, idle connections and odd paths."""

import os
import secrets
import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote, urlsplit

import psycopg
import pytest
import sqlalchemy as sa
import yaml

from app.cli.serving import prepared_server
from app.core.database import file_uri
from app.core.schema import open_database
from app.settings import Settings
from tests.support.data import ROOT, design, simulated
from tests.support.databases import administer, new_database
from tests.support.processes import PGBOUNCER, running, verified, wait_for
from tests.support.receivers import free_port
from tests.support.service import answer, in_process


def crowd(service):
    """Many trials at once, with every request answered."""

    def run_trial(seed):
        trial, (placed, outcomes) = service.trial(design()), simulated(design(), seed)
        for start in range(0, 48, 8):
            trial.send(placed[start : start + 8], outcomes[start : start + 8]).status()
        answer(trial.post("reviews", {"number": 1}), 201)
        assert len(trial.looks()) == 3 and ("The latest is look 3" in trial.page() if seed < 2 else True)
        return trial

    with ThreadPoolExecutor(8) as threads:
        return list(threads.map(run_trial, range(8)))


@pytest.mark.slow
def test_requests_wait_for_a_pool_of_one(database_url):
    with in_process(database_url, database_pool_size=1, deliver_alerts=True) as service:
        assert len(crowd(service)) == 8


@pytest.mark.postgres
def test_requests_wait_while_the_server_has_no_connection_to_spare(tmp_path):
    role = f"interlook_test_{secrets.token_hex(6)}"
    administer(f"CREATE ROLE {role} LOGIN PASSWORD '{role}' CONNECTION LIMIT 2")
    try:
        with new_database("postgres", tmp_path) as url:
            address = sa.make_url(url)
            administer(f"ALTER DATABASE {address.database} OWNER TO {role}")
            limited = address.set(username=role, password=role, host=address.host or "127.0.0.1")
            with in_process(limited.render_as_string(hide_password=False)) as service:
                assert len(crowd(service)) == 8
    finally:
        administer(f"DROP ROLE {role}")


@contextmanager
def bouncing(url):
    """PgBouncer in transaction mode, with two sessions that it hands out in turn."""
    with psycopg.connect(url) as direct:
        own, port = direct.info, free_port()
        target = f"host={own.host} port={own.port} user={own.user}" + f" password={own.password}" * bool(own.password)
        name = own.dbname
    lines = ["[databases]", f"{name} = {target}", "[pgbouncer]", "listen_addr = 127.0.0.1", f"listen_port = {port}"]
    lines += ["unix_socket_dir =", "auth_type = any", "pool_mode = transaction", "default_pool_size = 2"]
    lines += ["server_round_robin = 1", "log_connections = 0", "log_disconnections = 0"]

    def listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with tempfile.NamedTemporaryFile("w", suffix=".ini") as file:
        Path(file.name).write_text("\n".join(lines) + "\n")
        Path(file.name).chmod(0o644)
        with running(PGBOUNCER, *["--user", "nobody"] * (os.geteuid() == 0), file.name):
            wait_for(listening)
            yield f"postgresql://any@127.0.0.1:{port}/{name}"


@pytest.mark.postgres
@pytest.mark.pgbouncer
def test_everything_works_behind_pgbouncer_and_leaves_its_sessions_as_they_were(tmp_path):
    with new_database("postgres", tmp_path) as direct, bouncing(direct) as url:
        with in_process(url, deliver_alerts=True) as service:
            assert "3 looks" in verified(crowd(service)[0])
        with closing(open_database(url)) as database, database.read() as connection:
            shown = [connection.exec_driver_sql(f"SHOW {name}").scalar() for name in ("transaction_isolation", "jit")]
        with psycopg.connect(url) as other:
            assert [*shown, other.execute("SHOW enable_nestloop").fetchone()[0]] == ["repeatable read", "off", "on"]


def test_the_compose_file_fits_postgresqls_usual_hundred_connections():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    processes = sum(own.get("deploy", {}).get("replicas", 1) for own in services.values() if "build" in own)
    assert processes == 4 and processes * Settings().database_pool_size <= 80


def test_an_idle_connection_outlasts_the_documented_proxys_two_minutes(tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    with prepared_server(Settings(database_url=f"sqlite:///{tmp_path}/a.db"), "http://127.0.0.1:1") as server:
        assert server.config.timeout_keep_alive > 120


def test_a_path_that_starts_as_a_unc_path_does(tmp_path):
    unc = PureWindowsPath(r"\\server\share\trial #1?.db")
    assert (urlsplit(file_uri(unc)).netloc, unquote(urlsplit(file_uri(unc)).path)) == ("", str(unc))
    with in_process(f"sqlite:////{tmp_path}/å #1.db") as service:
        assert service.trial(design()).status()["randomized"] == 0
