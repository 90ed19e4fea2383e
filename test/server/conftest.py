"""Servers for the tests: ours, postgresql-hll's and Redis, all on Unix sockets."""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import redis
from helpers import DIRECT_SCAN, plan, skip_if_not_packaged, wait_until
from servers import Server

database_numbers = itertools.count()


def new_database(server, options=""):
    name = f"test_{next(database_numbers)}"
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE template0 {options}")
    connection = server.connect(name)
    connection.execute("SET client_encoding = UTF8")
    connection.execute("CREATE EXTENSION hll")
    return connection


@pytest.fixture(scope="session")
def server():
    with Server() as started:
        started.start(jit="off", autovacuum="off", max_parallel_workers_per_gather=0)
        yield started


@pytest.fixture
def db(server):
    """A connection to a new database with the extension."""
    with new_database(server) as connection:
        yield connection


@pytest.fixture(scope="session")
def shared_database(server):
    with new_database(server) as connection:
        return connection.info.dbname


@pytest.fixture
def session(server, shared_database):
    """Far cheaper than db: a connection with only a schema of its own."""
    schema = f"test_{next(database_numbers)}"
    with server.connect(shared_database) as connection:
        connection.execute(f"""SET client_encoding = UTF8;
            CREATE SCHEMA {schema}; SET search_path = {schema}, public""")
        yield connection


@pytest.fixture
def latin1_db(server):
    with new_database(server, "ENCODING LATIN1") as connection:
        yield connection


@pytest.fixture
def other(server, db):
    """A second session in the same database."""
    with server.connect(db.info.dbname) as connection:
        yield connection


@pytest.fixture(scope="session")
def direct_scan(server):
    """Skips the test on a server where the direct scan is never offered."""
    with new_database(server) as connection:
        query = "SELECT hll_add_agg(relpages) FROM pg_class"
        if DIRECT_SCAN not in plan(connection, query):
            assert connection.info.server_version >= 200000 or sys.maxsize < 2**32
            pytest.skip("the direct scan is not offered on this PostgreSQL")


@pytest.fixture(scope="session")
def peer_package():
    """Finding that there is none is slow, so it is done once."""
    with skip_if_not_packaged(), Server(peer=True):
        pass


@pytest.fixture
def new_peer(peer_package):
    """A server of this test's own, with Debian's postgresql-hll."""
    with Server(peer=True) as started:
        started.start(jit="off")
        yield started


@pytest.fixture
def peer(new_peer):
    with new_database(new_peer) as connection:
        yield connection


def answers(client):
    try:
        return client.ping()
    except redis.ConnectionError:
        return False


@pytest.fixture
def store():
    """A client of a real Redis."""
    with tempfile.TemporaryDirectory() as directory:
        socket = Path(directory, "socket")
        command = ["redis-server", "--port", "0", "--unixsocket", socket, "--save", ""]
        with subprocess.Popen(command, cwd=directory, stdout=subprocess.DEVNULL) as process:
            try:
                client = redis.Redis(unix_socket_path=str(socket))
                wait_until(lambda: answers(client))
                yield client
            finally:
                process.terminate()
