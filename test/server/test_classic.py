"""A seeded differential test against Debian's postgresql-hll."""

import math
import random

import psycopg
import pytest
from helpers import rows, value

VALUES = {
    "boolean": "g % 2 = 0",
    "smallint": "(g % 30000)::smallint",
    "integer": "g",
    "bigint": "g * 4000000007",
    "text": "repeat('é', g % 23) || g",
    "bytea": "int4send(g)",
}

ANY_VALUES = list(VALUES.values()) + [
    "g::real", "g / 7::float8", "g / 3.0", "md5(g::text)::uuid", "g::text::name",
    "date '2020-01-01' + g", "to_timestamp(g)", "g * interval '1 hour'", "point(g, 1)",
    "inet '10.0.0.0' + g", "ARRAY[g, 1]", "to_jsonb(g)", "(g % 100)::\"char\"",
    "g::text::char(9)", "int4range(0, g)", "g::oid", "'00:00:00:00:00:01'::macaddr",
]


def random_hash(rng):
    seed = rng.choice([0, 0, 1, 2**31 - 1, -5])
    kind = rng.choice(list(VALUES) + ["any"] * 4 + ["raw"])
    if kind == "raw":
        return rng.choice(["g::hll_hashval", "(g::bigint << (g % 64))::hll_hashval"])
    argument = rng.choice(ANY_VALUES) if kind == "any" else VALUES[kind]
    return f"hll_hash_{kind}({argument}, {seed})"


def random_sketch(rng, parameters, hashed, depth):
    """An expression for a sketch with these parameters."""
    choice = rng.randrange(7 if depth else 2)
    first = rng.randrange(1, 3000)
    if choice == 0 and rng.random() < 0.4:
        return f"hll_empty({parameters})"
    if choice < 2:
        last = first + int(2 ** rng.uniform(0, 14))
        return f"""(SELECT hll_add_agg({hashed}, {parameters})
            FROM generate_series({first}, {last}) g)"""
    left, right = (random_sketch(rng, parameters, hashed, depth - 1) for _ in range(2))
    one = f"(SELECT {hashed} FROM (VALUES ({first})) v (g))"
    return [
        f"({left} || {right})",
        f"(SELECT hll_union_agg(h) FROM (VALUES ({left}), (NULL), ({right})) v (h))",
        f"hll_add({left}, {one})",
        f"({one} || {left})",
        f"({left} || {one} || {one})",
    ][choice - 2]


def describe(db, sketch):
    return rows(db, f"""
        SELECT h::text, md5(hll_print(h)::text), hll_type(h), hll_log2m(h), hll_regwidth(h),
               hll_expthresh(h), hll_sparseon(h), hll_schema_version(h), #h
        FROM (SELECT {sketch} AS h OFFSET 0) s""")[0]


def assert_same(db, peer, sketch):
    *ours, our_count = describe(db, sketch)
    *theirs, their_count = describe(peer, sketch)
    assert ours == theirs, sketch
    if their_count is None or math.isfinite(their_count):
        assert our_count == their_count, sketch
    else:
        assert 0 < our_count < math.inf, sketch


@pytest.mark.parametrize("seed", range(3))
def test_random_operations_give_the_same_bytes_text_and_count(db, peer, seed):
    rng = random.Random(seed)
    for side in db, peer:
        side.execute("SET client_min_messages = error")
    for _ in range(400):
        expthresh = rng.choice([-1, -1, 0, 1, 2, 16, 256, 8192])
        parameters = f"{rng.randint(4, 17)}, {rng.randint(1, 7)}, {expthresh}, {rng.randint(0, 1)}"
        max_sparse = rng.choice([-1, -1, -1, 0, 5, 300, 100000])
        for side in db, peer:
            side.execute(f"SELECT hll_set_max_sparse({max_sparse})")
        assert_same(db, peer, random_sketch(rng, parameters, random_hash(rng), 2))


def test_the_threshold_between_sparse_and_full_is_the_same(db, peer):
    for log2m in range(4, 9):
        for width in range(1, 8):
            query = f"""SELECT hll_add_agg((1024 + g)::hll_hashval, {log2m}, {width}, 0)
                OVER (ORDER BY g)::text FROM generate_series(0, {2**log2m - 1}) g"""
            assert rows(db, query) == rows(peer, query)


@pytest.mark.parametrize("width", [3, 4, 5])
def test_large_counts_are_equal_to_the_last_digit(db, peer, width):
    for log2m in 4, 5, 6, 7, 11:
        query = f"""SELECT #hll_add_agg(hll_hash_integer(g), {log2m}, {width})
            FROM generate_series(1, 200000) g GROUP BY log(g)::int ORDER BY log(g)::int"""
        pairs = [(a, b) for a, b in zip(rows(db, query), rows(peer, query)) if math.isfinite(b[0])]
        assert pairs and all(a == b for a, b in pairs)


def test_bytes_that_only_other_writers_make_are_read_alike(db, peer):
    for stored in [
        "108b7f", "118bff", "128b7f", "138b7f", "138b7f00610041", "138b7f00630061",
        "138b7f0060", "138b3f0061", "13044008c0",
        "128b4100000000000000010000000000000002", "14847f08" + "00" * 9,
    ]:
        sketch = f"'\\x{stored}'::hll"
        for expression in sketch, f"{sketch} || {sketch}", f"{sketch} || 2::hll_hashval":
            assert_same(db, peer, expression)


def test_defaults_modifiers_and_users_own_aggregates(db, peer):
    statements = [
        "SELECT hll_set_defaults(10, 4, 16, 0)::text",
        "SELECT hll_empty()::text, hll_empty(12)::text, hll_empty(12, 6)::text",
        "CREATE TABLE t (a hll(9), b hll(17, 7, 8192, 1), c hll(4, 1, 0))",
        """SELECT atttypmod, format_type(atttypid, atttypmod) FROM pg_attribute
           WHERE attrelid = 't'::regclass AND attnum > 0""",
        "SELECT hll_add_agg(NULL)::text, hll_add_agg('5', 12)::text, hll_union_agg(NULL)::text",
        "SELECT hll_add_agg(hll_hash_integer(1))::text WHERE false",
        "SELECT hll_add(hll_empty() || 7::hll_hashval, '5')::text",
        "SELECT hll_add_agg(g::hll_hashval, g)::text FROM generate_series(5, 7) g",
        "BEGIN; SELECT hll_set_defaults(9, 3, 2, 1); ROLLBACK",
        "SELECT hll_empty()::text",
    ]
    for final in "hll_card_unpacked", "hll_floor_card_unpacked", "hll_ceil_card_unpacked":
        statements += [
            f"""CREATE AGGREGATE my_{final}(hll_hashval)
                (SFUNC = hll_add_trans0, STYPE = internal, FINALFUNC = {final})""",
            f"SELECT my_{final}(hll_hash_integer(g)) FROM generate_series(1, 500) g",
            f"SELECT my_{final}(hll_hash_integer(1)) WHERE false",
        ]
    for statement in statements:
        ours, theirs = db.execute(statement), peer.execute(statement)
        assert not ours.description or ours.fetchall() == theirs.fetchall(), statement


def test_errors_are_in_the_same_sqlstate_class(db, peer):
    for expression in [
        "hll_empty(10) || hll_empty(11)", "hll_empty(11, 4) || hll_empty()",
        "hll_empty(11, 5, 4) || hll_empty()", "hll_empty(11, 5, -1, 0) || hll_empty()",
        "hll_add(hll_empty(10), 1::hll_hashval)::hll(11)",
        "hll_empty(-1)", "hll_empty(11, 9)", "hll_empty(11, 5, 3)",
        "hll_empty(11, 5, 16384)", "hll_empty(11, 5, 1, 2)", "NULL::hll(1, 2, 3, 4, 5)",
        "'abc'::hll", "'\\x118b7f00'::hll", "'\\x158b7f'::hll", "'\\x148b7f00'::hll",
        "'\\x128b7f00'::hll", "'\\x138b7f006100'::hll", "'x'::hll_hashval",
        "hll_set_output_version(2)", "hll_set_max_sparse(-2)", "hll_set_defaults(11, 5, 3, 1)",
        "hll_hash_any((acldefault('r', 10))[1])",
    ]:
        classes = []
        for side in db, peer:
            with pytest.raises(psycopg.Error) as error:
                value(side, f"SELECT {expression}")
            classes.append(error.value.sqlstate[:2])
        assert classes[0] == classes[1], expression
