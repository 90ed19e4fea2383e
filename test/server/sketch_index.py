"""For the tests of the sketch index's storage, which read it without the planner."""

import contextlib
import struct
import subprocess
import sys
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import rows, value, wait_until
from servers import CHECKOUT, Server, compiler, output_of, pg_config

Info = namedtuple("Info", "table_pages summarized_pages cells bytes")

# What the reader gave: cells, whole pages and single rows.
Pieces = namedtuple("Pieces", "cells pages rows")

SETTINGS = {"jit": "off", "autovacuum": "off", "max_parallel_workers_per_gather": 0,
            "max_prepared_transactions": 2, "timezone": "UTC"}

PROBE = """
CREATE FUNCTION probe_read(regclass, bool, bigint, timestamptz, timestamptz, int, OUT at
    timestamptz, OUT key text, OUT n bigint, OUT sketch bytea, OUT page bigint, OUT id tid)
    RETURNS SETOF record AS '$libdir/hll' LANGUAGE C STABLE;
CREATE FUNCTION probe_evict(regclass) RETURNS void AS '$libdir/hll' LANGUAGE C;
CREATE FUNCTION probe_visibility(regclass, int, int) RETURNS text AS '$libdir/hll' LANGUAGE C;
CREATE FUNCTION probe_estimate(regclass, int) RETURNS float8 AS '$libdir/hll' LANGUAGE C"""

EVENTS = """INSERT INTO t SELECT timestamptz '2025-01-01' + g * interval '20 seconds', g % 3,
    (ARRAY['view', 'click', NULL])[1 + g % 7 % 3], nullif(g * 7919 % 9001, 5), 0
    FROM generate_series({}, {}) g"""

HOUR = 3600 * 10**6


def info(db, index="i"):
    return Info(*rows(db, f"SELECT * FROM hll_index_info('{index}')")[0])


def notices_of(db, statement):
    found = []

    def keep(notice):
        found.append((notice.message_primary, notice.message_detail, notice.message_hint))

    db.add_notice_handler(keep)
    db.execute(statement)
    db.remove_notice_handler(keep)
    return found


@contextlib.contextmanager
def probed_server():
    """A server, not yet started, whose library has test/module/index_probe.c linked in."""
    if sys.platform != "linux":
        pytest.skip("the probe needs the linker's --wrap")
    with Server() as server:
        objects = output_of("make", "-s", "-C", CHECKOUT, "--eval=objects: ; @echo $(OBJS)",
                            "objects").decode().split()
        wrapped = ["space_store", "summary_cells", "toast_open_indexes", "map_copy",
                   "region_summarize"]
        subprocess.run(
            [*compiler(), "-shared", "-fPIC", "-fno-lto", "-D_GNU_SOURCE", "-Isrc", "-I",
             pg_config("--includedir-server"), "test/module/index_probe.c", *objects, "-lm",
             *(f"-Wl,--wrap={name}" for name in wrapped),
             "-o", f"{server.directory}/root{pg_config('--pkglibdir')}/hll.so"],
            cwd=CHECKOUT, check=True)
        yield server


def vacuum(db, options=""):
    db.execute(f"VACUUM {options} t")


def make_events(db, count=20000, options="pages_per_range = 4", where="", kind=""):
    """A vacuumed table t, whose pages have room for more, and its index i."""
    db.execute(f"""CREATE {kind} TABLE t (at timestamptz, k int, kind text, u bigint, other int)
        WITH (fillfactor = 90); {EVENTS.format(1, count)};
        ALTER TABLE t SET (fillfactor = 100)""")
    vacuum(db)
    db.execute(f"""CREATE INDEX i ON t USING hll (at, k, kind, u hll_distinct_ops)
        WITH ({options}) {where and 'WHERE'} {where}""")


def compare(db, dimensions=("k", "kind"), width=None, first=None, last=None, only=None,
            where="true", at="at", counted="u", precision=14):
    """Checks that the reader's pieces add up to the table, in one snapshot."""
    key = ", ".join(f"coalesce({name}::text, 'null')" for name in dimensions) or "''"
    if first is not None:
        where += f" AND {at} BETWEEN %(first)s AND %(last)s"
    if only is not None:
        where += " AND k = %(only)s"
    bucket = "NULL::text" if width is None else f"""CASE WHEN isfinite(at)
        THEN floor((extract(epoch FROM at) - 946684800) * 1000000 / {width})::text
        ELSE at::text END"""
    query = f"""
        WITH piece AS MATERIALIZED (SELECT * FROM probe_read('i', {bool(dimensions)},
            %(width)s, %(first)s, %(last)s, %(only)s)),
        heap AS MATERIALIZED (SELECT ctid AS id, (ctid::text::point)[0]::bigint AS page,
            {at} AS at, concat_ws('|', {key}) AS key, {counted} AS u FROM t WHERE {where}),
        rest AS (SELECT h.* FROM heap h JOIN piece USING (page)
            UNION ALL SELECT h.* FROM heap h JOIN piece USING (id)),
        state AS (SELECT at, key, n, sketch::hll FROM piece WHERE n IS NOT NULL
            UNION ALL SELECT at, key, count(*), hll_add_agg(u, {precision}) FROM rest GROUP BY 1, 2)
        SELECT ARRAY(SELECT ({bucket}, key, sum(n), md5(hll_union_agg(sketch)::bytea))::text
                FROM state GROUP BY {bucket}, key ORDER BY 1),
            ARRAY(SELECT ({bucket}, key, count(*), md5(hll_add_agg(u, {precision})::bytea))::text
                FROM heap GROUP BY {bucket}, key ORDER BY 1),
            count(n), count(page), count(id) FROM piece"""
    found, expected, *counts = db.execute(
        query, {"width": width, "first": first, "last": last, "only": only}).fetchone()
    assert found == expected
    return Pieces(*counts)


def check(db, **arguments):
    """Compares at every level, and returns the pieces of the coarsest."""
    db.execute("SELECT hll_index_check('i')")
    compare(db, **arguments)
    compare(db, width=24 * HOUR, **arguments)
    compare(db, width=HOUR, first="2025-01-01 07:30", last="2025-01-03 02:10",
            **{**arguments, "dimensions": ()})
    return compare(db, **{**arguments, "dimensions": ()})


@contextlib.contextmanager
def paused(db, other, step, work):
    """Runs work() on db, which waits before a step for as long as the block runs."""
    db.execute(f"SET probe.pause = '{step}'")
    other.execute("SELECT pg_advisory_lock(1)")
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        try:
            wait_until(lambda: future.done() or value(
                other, "SELECT count(*) FROM pg_locks WHERE NOT granted"))
            assert not future.done(), future.result()
            yield future
        finally:
            other.execute("SELECT pg_advisory_unlock(1)")
    future.result()
    db.execute("SET probe.pause = ''")


# A page, as docs/formats.md specifies it.
BLOCK_SIZE = 8192
CONTENTS = 40
FREE, FIRST, DIRECTORY, MAP, SUMMARY = range(5)

Page = namedtuple("Page", "kind stamp contents")


def pages_of(data):
    found = []
    for start in range(0, len(data), BLOCK_SIZE):
        (end,) = struct.unpack_from("=H", data, start + 12)
        found.append(Page(*struct.unpack_from("=IQ", data, start + 28),
                          data[start + CONTENTS:start + end]))
    return found


def file_of(server, db, relation="i"):
    db.execute("CHECKPOINT")
    return server.directory / "data" / value(db, f"SELECT pg_relation_filepath('{relation}')")


@pytest.fixture(scope="module")
def server():
    with probed_server() as started:
        started.start(**SETTINGS)
        yield started


@pytest.fixture(autouse=True)
def probe(db):
    db.execute(PROBE)
