"""Small things that many server tests use."""

import contextlib
import csv
import socket
import subprocess
import time

import pytest
from servers import CHECKOUT, compiler, pg_config

AGGREGATE = "HllAggregate"
DIRECT_SCAN = "HllDirectScan"
LOOKUP = "HllLookup"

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


# Without ICU it is an ordinary collation, so that a test's other cases still run.
CREATE_CASELESS = """DO $$ BEGIN
    CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
EXCEPTION WHEN feature_not_supported THEN
    CREATE COLLATION caseless FROM "C";
END $$"""


def skip_unless_caseless(db):
    """For a test that needs CREATE_CASELESS's collation to ignore case."""
    if not value(db, "SELECT 'a' = 'A' COLLATE caseless"):
        pytest.skip("this server has no ICU")


def build_module(server, name):
    """Compiles a file of test/module where the server can load it, and returns the path."""
    library = server.directory / f"{name}.so"
    subprocess.run(
        [*compiler(), "-shared", "-fPIC", "-I", pg_config("--includedir-server"), "-o", library,
         CHECKOUT / f"test/module/{name}.c"],
        check=True,
    )
    library.chmod(0o755)
    return library


@contextlib.contextmanager
def ordinary_plans(db):
    db.execute("SET hll.enable_direct_scan = off")
    try:
        yield
    finally:
        db.execute("RESET hll.enable_direct_scan")


def ordinary(db, query):
    """The query's rows with the direct scan off."""
    with ordinary_plans(db):
        assert AGGREGATE not in plan(db, query)
        return rows(db, query)


def assert_same_with(db, query, *lines):
    """Returns the rows, which both plans must agree on. Ours must show all of the lines."""
    report = plan(db, query)
    assert [line for line in lines if line not in report] == [], f"{query}\n{report}"
    result = rows(db, query)
    assert result == ordinary(db, query), query
    return result


def assert_direct_and_same(db, query):
    return assert_same_with(db, query, DIRECT_SCAN)


def in_order(query):
    return f"SELECT * FROM ({query}) unordered ORDER BY unordered::text"


def plan_nodes(db, query, options="ANALYZE"):
    """EXPLAIN's nodes from the top down. Ours have their own names as their "Node Type"."""
    def walk(node):
        node["Node Type"] = node.get("Custom Plan Provider", node["Node Type"])
        return [node, *(below for child in node.get("Plans", []) for below in walk(child))]

    return walk(value(db, f"EXPLAIN ({options}, FORMAT JSON) {query}")[0]["Plan"])


def plan_node(db, query, name, options="ANALYZE"):
    """The topmost node of that type, which the plan must have."""
    nodes = plan_nodes(db, query, options)
    assert name in [node["Node Type"] for node in nodes], plan(db, query)
    return next(node for node in nodes if node["Node Type"] == name)


def blocks(db, query, kind):
    """How many "Shared" blocks the query reads, or how many "Temp" blocks it writes."""
    db.execute("DISCARD PLANS")
    top = plan_nodes(db, query, "ANALYZE, BUFFERS")[0]
    if kind == "Temp":
        return top["Temp Written Blocks"]
    return top["Shared Hit Blocks"] + top["Shared Read Blocks"]


def blocks_both_ways(db, query, kind):
    """For our plan, and for the ordinary one. The first run fills the caches."""
    with ordinary_plans(db):
        blocks(db, query, kind)
        theirs = blocks(db, query, kind)
    return blocks(db, query, kind), theirs


def assert_same_for_each_row(db, expressions, as_loop=True):
    """Over t, whose rows have an id. A sketch of the ids shows which rows a group has."""
    for expression in expressions:
        query = f"""SELECT k::text, count, ids FROM (
            SELECT {expression} AS k, count(*), hll_add_agg(id) AS ids FROM t GROUP BY 1) s
            ORDER BY 1"""
        assert_direct_and_same(db, query)
        node = plan_node(db, query, "HllProject", "VERBOSE")
        assert ("Evaluated per Row" not in node) == as_loop, expression
