"""Small things that many server tests use."""

import contextlib
import csv
import socket
import time

import pytest
from servers import CHECKOUT

DIRECT_SCAN = "HllDirectScan"

FORCE_PARALLEL = """
SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0"""


def value(db, query, *parameters):
    return db.execute(query, parameters or None).fetchone()[0]


def rows(db, query, *parameters):
    return db.execute(query, parameters or None).fetchall()


def plan(db, query, options="COSTS OFF"):
    return "\n".join(line for line, in rows(db, f"EXPLAIN ({options}) {query}"))


def data_rows(name):
    with open(CHECKOUT / "test/data" / name, encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


@contextlib.contextmanager
def skip_if_not_packaged():
    """For installing an extension from Debian, which has each for some majors only."""
    try:
        yield
    except RuntimeError as error:
        if "is not packaged" in str(error):
            pytest.skip(str(error).splitlines()[-1])
        raise


def ordinary(db, query):
    """The query's rows with the direct scan off."""
    db.execute("SET hll.enable_direct_scan = off")
    try:
        assert DIRECT_SCAN not in plan(db, query)
        return rows(db, query)
    finally:
        db.execute("RESET hll.enable_direct_scan")


def assert_direct_and_same(db, query):
    """Returns the rows, which both plans must agree on."""
    assert DIRECT_SCAN in plan(db, query), query
    result = rows(db, query)
    assert result == ordinary(db, query), query
    return result
