"""Settings keep their values, wherever the library loads and whatever is rolled back."""

import psycopg
import pytest
from helpers import FORCE_PARALLEL, plan, rows, value

NEW_LOG2M = "SELECT hll_log2m(hll_add_agg(hll_hash_integer(1)))"

# Nothing in this query's own expressions is ours, so planning does not load the library.
INSIDE_A_FUNCTION = "SELECT DISTINCT shape(id) FROM rollup WHERE id % 100 = 7"


@pytest.fixture
def fresh(server, db):
    """A session that has not loaded the library, in a database with settings of its own."""
    db.execute(f"""
        CREATE TABLE rollup AS SELECT g AS id, hll_empty(14) AS h FROM generate_series(1, 9000) g;
        ANALYZE rollup;
        CREATE FUNCTION shape(id int) RETURNS text PARALLEL SAFE STABLE LANGUAGE plpgsql AS $$
        DECLARE h hll := (SELECT hll_add_agg(hll_hash_integer(id)));
        BEGIN
            RETURN (hll_log2m(h), hll_regwidth(h), (hll_expthresh(h)).specified, hll_type(h));
        END $$;
        ALTER DATABASE {db.info.dbname} SET hll.default_log2m = 14;
        ALTER DATABASE {db.info.dbname} SET hll.enable_direct_scan = off""")
    with server.connect(db.info.dbname) as connection:
        connection.execute(FORCE_PARALLEL)
        yield connection


def is_loaded(db):
    return value(db, "SELECT count(*) > 0 FROM pg_settings WHERE name LIKE 'hll.%'")


def test_an_output_function_loads_the_library_in_parallel_mode(fresh):
    warnings = []
    fresh.add_notice_handler(warnings.append)
    query = "SELECT h FROM rollup WHERE id = 7"
    assert "Gather" in plan(fresh, query) and not is_loaded(fresh)
    fresh.execute(query)
    for _ in "before RESET", "after it":
        assert value(fresh, "SHOW hll.default_log2m") == "14"
        assert value(fresh, "SHOW hll.enable_direct_scan") == "off"
        assert value(fresh, NEW_LOG2M) == 14
        fresh.execute("RESET ALL")
    assert rows(fresh, "SELECT source FROM pg_settings WHERE name = 'hll.default_log2m'") == [
        ("database",)]
    assert not warnings


@pytest.mark.parametrize("where", [
    "max_parallel_workers = 0", "parallel_leader_participation = off"])
def test_a_function_loads_it_in_the_leader_or_a_worker(fresh, where):
    fresh.execute(f"SET {where}; SET hll.default_expthresh = 0; SET hll.max_sparse = 0")
    assert "Gather" in plan(fresh, INSIDE_A_FUNCTION) and not is_loaded(fresh)
    with fresh.transaction():
        fresh.execute("SET LOCAL hll.default_regwidth = 3")
        assert rows(fresh, INSIDE_A_FUNCTION) == [("(14,3,0,4)",)]
        fresh.execute("SET LOCAL hll.default_log2m = 9")
        assert rows(fresh, INSIDE_A_FUNCTION) == [("(9,3,0,4)",)]
        assert value(fresh, "SELECT shape(1)") == "(9,3,0,4)"
    assert value(fresh, "SELECT shape(1)") == "(14,5,0,4)"


def test_a_bad_value_is_ignored_in_parallel_mode_as_it_is_elsewhere(fresh):
    fresh.execute("""SET hll.default_regwidth = 9; SET hll.default_expthresh = 3;
        SET hll.max_sparse = 'many'""")
    assert rows(fresh, INSIDE_A_FUNCTION) == [("(14,5,-1,2)",)]
    assert value(fresh, "SELECT shape(1)") == "(14,5,-1,2)"


SETTERS = "SELECT hll_set_defaults(13, 5, -1, 1), hll_set_max_sparse(13)"


# These roll back to a value from SET, which only the server's private fields can prevent.
BACK_TO_A_SET = [
    "{set}; BEGIN; {setters}; ROLLBACK",
    "BEGIN; {set}; SAVEPOINT a; {set}; SAVEPOINT b; {setters}; ROLLBACK TO a; COMMIT",
]


@pytest.mark.parametrize("steps", BACK_TO_A_SET + [
    "{set}; {setters}",
    "BEGIN; {setters}; ROLLBACK",
    "BEGIN; {set}; {setters}; ROLLBACK",
    "{set}; BEGIN; {set_local}; {setters}; COMMIT",
    "BEGIN; {set}; {set_local}; {setters}; COMMIT",
    "{set}; SELECT with_a_set_clause()",
    "{set}; {setters}; RESET ALL",
    "{setters}; BEGIN; {set}; ROLLBACK",
    "{setters}; {set}; DISCARD ALL",
])
def test_nothing_but_set_undoes_the_setters(request, db, steps):
    if steps in BACK_TO_A_SET:
        request.getfixturevalue("fast_paths")
    db.execute(f"""CREATE FUNCTION with_a_set_clause() RETURNS void LANGUAGE plpgsql
        SET hll.default_log2m = 10 SET hll.max_sparse = 10
        AS 'BEGIN {SETTERS.replace("SELECT", "PERFORM")}; END'""")
    for statement in steps.format(
        setters=SETTERS,
        set="SET hll.default_log2m = 12; SET hll.max_sparse = 12",
        set_local="SET LOCAL hll.default_log2m = 9; SET LOCAL hll.max_sparse = 9",
    ).split("; "):
        db.execute(statement)
    assert value(db, NEW_LOG2M) == 13
    assert value(db, "SHOW hll.max_sparse") == "13"
    db.execute("SET hll.default_log2m = 8")
    assert value(db, NEW_LOG2M) == 8


def test_a_refused_setter_changes_nothing(db):
    db.execute("SELECT hll_empty(); SET hll.max_sparse = 12")
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        db.execute("SELECT hll_set_max_sparse(-5)")
    assert value(db, "SHOW hll.max_sparse") == "12"
    db.execute("RESET ALL")
    assert value(db, "SHOW hll.max_sparse") == "-1"
