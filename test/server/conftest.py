"""Servers for the tests: ours, postgresql-hll's, PostGIS's and Redis, all on Unix sockets."""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import redis
from helpers import DIRECT_SCAN, plan, skip_if_not_packaged, wait_until
from servers import Server

SETTINGS = {"jit": "off", "autovacuum": "off", "max_parallel_workers_per_gather": 0}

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
        started.start(**SETTINGS)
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
def has_fast_paths(server):
    """Does the build have the fast nodes, the TOAST shortcut and the count(DISTINCT) rewrite?"""
    with new_database(server) as connection:
        found = DIRECT_SCAN in plan(connection, "SELECT hll_add_agg(relpages) FROM pg_class")
        checked = connection.info.server_version < 200000 and sys.maxsize > 2**32
    assert found == (os.environ.get("FAST_PATHS", str(int(checked))) == "1")
    return found


@pytest.fixture(scope="session")
def fast_paths(has_fast_paths):
    """Skips the test in a build without them."""
    if not has_fast_paths:
        pytest.skip("this build has no fast paths")


@pytest.fixture(scope="session")
def direct_scan(fast_paths):
    """Skips the test in a build without the direct scan."""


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


@pytest.fixture(scope="session")
def postgis_server():
    with Server() as started:
        with skip_if_not_packaged():
            started.control("install-debian", "postgis-3", "postgis-3-scripts")
        started.start(**SETTINGS)
        yield started


@pytest.fixture
def postgis(postgis_server):
    """A connection to a new database with the extension and Debian's PostGIS."""
    with new_database(postgis_server) as connection:
        connection.execute("CREATE EXTENSION postgis")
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
