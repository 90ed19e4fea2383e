"""Queries through a sketch index, beside writers, vacuums, rewrites and crashes, and on a standby.

Each answer is compared with the ordinary plan's in the same snapshot. Each session's choices
follow from the seed; how they interleave does not. For a long run, set HLL_STRESS_SECONDS, and
HLL_STRESS_SEED for other choices.
"""

import os
import random
import re
import threading
import time
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path

import psycopg
import pytest
from helpers import rows, value, wait_until
from indexed import index_use
from servers import Server, pg_config

SECONDS = float(os.environ.get("HLL_STRESS_SECONDS", 8))
SEED = int(os.environ.get("HLL_STRESS_SEED", 0))

# Each round ends in a crash.
ROUND_SECONDS = min(SECONDS / 2, 20)

ROWS = 6000

SETTINGS = {
    "jit": "off",
    "autovacuum_naptime": 1,
    "max_prepared_transactions": 8,
    "min_parallel_index_scan_size": 0,
    "wal_consistency_checking": "generic",
    "wal_keep_size": "1GB",
    "wal_retrieve_retry_interval": "100ms",
    "max_standby_streaming_delay": "500ms",
    "deadlock_timeout": "100ms",
    "timezone": "Asia/Kolkata",
}

# The index is used however little it spares.
PREFER_INDEX = "SET enable_seqscan = off; SET enable_indexscan = off; SET enable_bitmapscan = off"

# What a session may get from a conflict with another.
CONFLICTS = (psycopg.errors.DeadlockDetected, psycopg.errors.SerializationFailure)


def new_rows(first, last, salt):
    return f"""SELECT n, timestamptz '2025-01-01' + n * interval '50 s', (n + {salt}) % 3,
        nullif(hashint4(n + {salt}) % 50000, 0), 0 FROM generate_series({first}, {last}) n"""


SCHEMA = f"""CREATE EXTENSION hll;
    CREATE TABLE hits (id int PRIMARY KEY, at timestamptz, site int, user_id int, touched int)
        WITH (fillfactor = 70);
    CREATE INDEX by_site ON hits USING hll (at, site, user_id hll_distinct_ops)
        WITH (pages_per_range = 1, grain = '2 hours');
    CREATE INDEX some_sites ON hits USING hll (at, (id % 2), (user_id / 2) hll_distinct_ops)
        WITH (pages_per_range = 8, precision = 15) WHERE site > 0;
    INSERT INTO hits {new_rows(1, ROWS, 0)}"""


def random_query(rng):
    moment = f"timestamptz '2025-01-01' + interval '{rng.randrange(ROWS * 50)} s'"
    when = rng.choice(["true", "true", f"at >= {moment}", f"at < {moment}"])
    counted, dimension, condition = rng.choice([
        ("user_id", "site", "true"), ("user_id", "site", "site <> 1"),
        ("user_id / 2", "id % 2", "site > 0"),
    ])
    keys = rng.choice(["()", dimension, "at::date", f"ROLLUP (at::date, {dimension})"])
    return f"""SELECT count(*), hll_add_agg({counted}) FROM hits
        WHERE {when} AND {condition} GROUP BY {keys}"""


def random_change(rng):
    first = rng.randrange(ROWS + 500)
    last = first + rng.choice([0, 0, 0, 3, 40])
    some = f"id BETWEEN {first} AND {last}"
    insert = f"INSERT INTO hits {new_rows(first, last, rng.randrange(10**6))} ON CONFLICT (id) DO"
    return rng.choice([
        f"{insert} NOTHING",
        f"{insert} UPDATE SET user_id = excluded.user_id",
        f"INSERT INTO hits {new_rows(1, ROWS, rng.randrange(10**6))} WHERE n % 9 = {first % 9}"
        " ON CONFLICT DO NOTHING",
        f"UPDATE hits SET touched = touched + 1 WHERE {some}",
        f"UPDATE hits SET site = (site + 1) % 3 WHERE {some}",
        f"UPDATE hits SET at = {rng.choice(['NULL', 'now()'])}, user_id = -id WHERE id = {first}",
        f"DELETE FROM hits WHERE {some}",
        f"DELETE FROM hits WHERE id > {ROWS - 200}",
        f"SELECT FROM hits WHERE {some} FOR UPDATE",
    ])


def compare(db, rng, tally):
    query = random_query(rng)
    db.execute(PREFER_INDEX)
    use = index_use(db, query)
    assert use["scans"] == 1, query
    answer = Counter(rows(db, query))
    db.execute("SET hll.enable_direct_scan = off")
    assert answer == Counter(rows(db, query)), query
    db.execute("RESET ALL")
    tally.update(queries=1, with_cells=use["cells"] > 0, mixed=use["cells"] * use["pages"] > 0)


def write(db, rng, tally):
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    for _ in range(rng.randint(1, 2)):
        change = random_change(rng)
        db.execute(f"SAVEPOINT s; {change}; ROLLBACK TO s" if rng.random() < 0.1 else change)
    if rng.random() < 0.2:
        compare(db, rng, tally)
    ending = rng.choice(["COMMIT", "COMMIT", "COMMIT", "ROLLBACK"])
    if rng.random() < 0.15:
        name = db.info.backend_pid
        db.execute(f"PREPARE TRANSACTION '{name}'")
        time.sleep(rng.random() / 10)
        ending += f" PREPARED '{name}'"
    db.execute(ending)
    tally.update(writes=1)
    time.sleep(rng.random() / 8)


def read(db, rng, tally):
    """The snapshot may be old before its first query."""
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
    for _ in range(rng.choice([1, 1, 1, 4])):
        time.sleep(rng.choice([0, 0, 0, 0.2]))
        compare(db, rng, tally)
    db.execute("COMMIT")


def maintain(db, rng, tally):
    index = rng.choice(["by_site", "some_sites"])
    usual = [
        "VACUUM hits", "VACUUM (INDEX_CLEANUP ON) hits", "VACUUM (INDEX_CLEANUP OFF) hits",
        "VACUUM (FREEZE, DISABLE_PAGE_SKIPPING) hits", "VACUUM (PARALLEL 2, ANALYZE) hits",
        f"SELECT hll_summarize('{index}')", f"SELECT hll_index_check('{index}')",
    ]
    rare = [
        "VACUUM FULL hits", "CLUSTER hits USING hits_pkey", f"REINDEX INDEX {index}",
        f"REINDEX INDEX CONCURRENTLY {index}", f"REINDEX INDEX CONCURRENTLY {index}",
        f"TRUNCATE hits; INSERT INTO hits {new_rows(1, ROWS, rng.randrange(10**6))}", "CHECKPOINT",
    ]
    db.execute(rng.choice(rare if rng.random() < 0.06 else usual))
    tally.update(upkeep=1)
    time.sleep(rng.random() / 30)


def keep_at(step, server, seed, is_over):
    """Repeats a step in one session until the round is over, and returns what it counted."""
    rng, tally = random.Random(seed), Counter()
    is_standby = (server.directory / "data/standby.signal").exists()
    while not is_over.is_set():
        try:
            with server.connect() as db:
                while not is_over.is_set():
                    step(db, rng, tally)
        except CONFLICTS:
            tally.update(conflicts=1)
        except psycopg.InternalError as error:
            # The server's planner may list an index there whose concurrent drop is then replayed.
            # It does so for a B-tree too: the drop waits only for the primary's queries.
            if not is_standby or "could not open relation with OID" not in str(error):
                raise
            tally.update(dropped=1)
        except psycopg.OperationalError:
            # A standby ends a session for a conflict, and its message may be lost.
            if is_standby:
                tally.update(conflicts=1)
            elif not is_over.is_set():
                raise
    return tally


def recover(primary):
    """Starts the server after a crash, and ends what that left unfinished."""
    primary.start()
    with primary.connect() as db:
        for name, in rows(db, "SELECT gid FROM pg_prepared_xacts"):
            db.execute(f"COMMIT PREPARED '{name}'")
        for name, in rows(db, "SELECT indexrelid::regclass FROM pg_index WHERE NOT indisvalid"):
            db.execute(f"DROP INDEX {name}")
        db.execute("SELECT hll_index_check('by_site'), hll_index_check('some_sites')")


def run_round(primary, standby, number):
    """Returns the tallies of the primary and of the standby."""
    sessions = [(step, primary) for step in [write, write, write, maintain, read, read]]
    sessions.append((read, standby))
    is_over = threading.Event()
    with ThreadPoolExecutor(len(sessions)) as pool:
        running = [
            pool.submit(keep_at, step, server, f"{SEED} {number} {place}", is_over)
            for place, (step, server) in enumerate(sessions)
        ]
        try:
            wait(running, ROUND_SECONDS, FIRST_EXCEPTION)
        finally:
            is_over.set()
        primary.control("stop", "immediate")

        # A query there may be waiting for a lock that only the primary can release.
        recover(primary)
    for server in primary, standby:
        log = (server.directory / "log").read_text()
        assert re.findall(".*(?:terminated by signal|TRAP|PANIC|inconsistent page).*", log) == []
    tallies = [session.result() for session in running]
    return sum(tallies[:-1], Counter()), tallies[-1]


@pytest.mark.usefixtures("fast_paths")
def test_every_snapshot_gets_the_ordinary_answer():
    with Server() as primary, Server() as standby:
        primary.start(**SETTINGS)
        with primary.connect() as db:
            db.execute(SCHEMA)
            db.execute("VACUUM ANALYZE hits")
        standby.control("run", Path(pg_config("--bindir"), "pg_basebackup"), "-R", "-N",
                        "-d", primary.address(), "-c", "fast", "-D", standby.directory / "data")
        standby.start(unix_socket_directories=str(standby.directory))
        on_primary, on_standby = Counter(), Counter()
        for number in range(round(SECONDS / ROUND_SECONDS)):
            for total, tally in zip([on_primary, on_standby], run_round(primary, standby, number)):
                total.update(tally)

        with primary.connect() as db, standby.connect() as replica:
            end = value(db, "SELECT pg_current_wal_lsn()")
            wait_until(lambda: value(replica, "SELECT pg_last_wal_replay_lsn() >= %s", end))
    print(f"primary: {dict(on_primary)}\nstandby: {dict(on_standby)}")
    assert on_primary["writes"] > 0 and on_primary["upkeep"] > 0
    for tally in on_primary, on_standby:
        assert tally["mixed"] > 0 and tally["with_cells"] > tally["queries"] / 10
