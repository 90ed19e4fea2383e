"""A value that is small when stored takes little memory to hash, and its hash stays 1.1's."""

import re
import sys

import psycopg
import pytest
from helpers import CREATE_CASELESS, skip_unless_caseless, value

HUGE = "1e131071"
NUMBERS = f"array_fill({HUGE}, '{{1000}}')"
JSON = f"('[' || repeat('{HUGE},', 1000) || '1]')::jsonb"


def packed(column):
    """An array of rows, each of which keeps its one field compressed."""
    return f"(SELECT array_agg(ROW({column})) FROM packed, generate_series(1, 500))"


# Each would take about 100 MB if the garbage of its parts were kept.
VALUES = {
    "json array": JSON,
    "json object": f"(SELECT jsonb_object_agg(g, {HUGE}) FROM generate_series(1, 1000) g)",
    "numerics": NUMBERS,
    "long zeros": "array_fill(0e-16383, '{6000}')",
    "row": f"ROW({', '.join([HUGE] * 800)})",
    "ranges": f"array_fill(numrange(0, {HUGE}), '{{1000}}')",
    "multirange": """(SELECT range_agg(numrange((g || 'e131000')::numeric,
        (g || '.5e131000')::numeric)) FROM generate_series(1, 500) g)""",
    "compressed json": packed("json"),
    "compressed array": packed("integers"),
    "compressed row": packed("pair"),
    "compressed range": packed("span"),
    "compressed multirange": packed("spans"),
}

# What release 1.1 gave.
SKETCHES = {
    "json array": r"\x230e19014db24f03",
    "json object": r"\x230e1901de66c503",
    "numerics": r"\x230e1901ee1dfb02",
    "long zeros": r"\x230e1901d3b19302",
    "row": r"\x230e1901a1feef03",
    "ranges": r"\x230e19018d15ad02",
    "multirange": r"\x230e1901ccc39b03",
    "compressed json": r"\x230e19013d880802",
    "compressed array": r"\x230e190140db4002",
    "compressed row": r"\x230e19013f30ab02",
    "compressed range": r"\x230e1901b2dd9602",
    "compressed multirange": r"\x230e1901ef0ba803",
}


@pytest.fixture
def db(session):
    session.execute(CREATE_CASELESS)
    session.execute("""CREATE TYPE pair AS (a text, b text);
        CREATE TYPE span AS RANGE (subtype = text, collation = "C", multirange_type_name = spans);
        CREATE TABLE packed (json jsonb, integers int[], pair pair, span span, spans spans,
                             padded char(200000) COLLATE caseless);
        DO $$ DECLARE name text; BEGIN
            FOREACH name IN ARRAY '{json,integers,pair,span,spans,padded}'::text[] LOOP
                EXECUTE format('ALTER TABLE packed ALTER %I SET STORAGE main', name);
            END LOOP;
        END $$""")
    return session


def fill(db, expression):
    """Only the one column, so that the row fits its page."""
    long = "repeat('x', 200000)"
    for column, content in [
        ("json", f"to_jsonb({long})"), ("integers", "array_fill(0, '{50000}')"),
        ("pair", f"ROW({long}, '')::pair"), ("span", f"span('a', {long})"),
        ("spans", f"spans(span('a', {long}))"), ("padded", "'a'"),
    ]:
        if expression == packed(column):
            db.execute(f"INSERT INTO packed ({column}) VALUES ({content})")


def peak_megabytes(db):
    status = value(db, "SELECT pg_read_file('/proc/self/status')")
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024


def assert_little_memory(db, query):
    """Returns the query's value."""
    if sys.platform != "linux":
        pytest.skip("the peak of a process's memory is read from /proc")
    before = peak_megabytes(db)
    result = value(db, query)
    assert peak_megabytes(db) - before < 25
    return result


@pytest.mark.parametrize("name", VALUES)
def test_a_part_is_freed_before_the_next_is_hashed(db, name):
    fill(db, VALUES[name])
    sketch = assert_little_memory(db, f"SELECT hll_add_agg({VALUES[name]})::text")
    assert sketch == SKETCHES[name]


def test_what_a_types_own_hash_function_leaves_is_freed(db):
    """This hash depends on the version of ICU, so an equal value stands in for a recorded one."""
    skip_unless_caseless(db)
    fill(db, packed("padded"))
    assert assert_little_memory(db, f"""SELECT hll_add_agg({packed('padded')}) = hll_add_agg(
        (SELECT array_agg(ROW('A'::char(1) COLLATE caseless)) FROM generate_series(1, 500)))""")


@pytest.mark.parametrize("call", [
    f"hll_add(NULL, {JSON})", f"hll_add_all(NULL, {NUMBERS})", f"hll_add_agg_for({JSON}, 'redis')",
    f"hll_add_agg_for({JSON}, 'timescale')", f"hll_add_agg_for({NUMBERS}, 'timescale')",
    f"hll_add_agg(hll_hash_any({JSON}))",
], ids=["hll_add", "hll_add_all", "redis", "timescale json", "timescale array", "classic"])
def test_every_way_to_add_a_value_takes_little_memory(db, call):
    assert assert_little_memory(db, f"SELECT hll_count({call})") == 1


@pytest.mark.parametrize("argument, system", [
    ("'[1]'::jsonb", "redis"), ("ARRAY[1.5]", "redis"), ("ROW(1.5)", "redis"),
    ("nummultirange(numrange(1, 2))", "redis"), ("'a'::text", "datasketches-utf16"),
])
def test_hashing_one_value_can_be_cancelled(db, argument, system):
    """The session cancels itself in one aggregate's argument, and the next aggregate raises."""
    query = f"""SELECT hll_add_agg_for(CASE WHEN g = 1 OR pg_cancel_backend(pg_backend_pid())
        THEN {{}} END, '{system}'), count(1 / g) FROM generate_series(1, 0, -1) g"""
    with pytest.raises(psycopg.errors.DivisionByZero):
        db.execute(query.format("1"))
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute(query.format(argument))
