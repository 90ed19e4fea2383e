"""hll_add_agg_for and hll_export, against what the real libraries hash, build and read."""

import struct

import psycopg
import pytest
from helpers import (
    CREATE_CASELESS, FORCE_PARALLEL, assert_direct_and_same, data_rows, plan, rows, value,
)

SYSTEMS = ["datasketches", "datasketches-utf16", "bigquery", "trino", "timescale", "redis"]


@pytest.fixture
def db(session):
    return session


def filled(registers):
    return [(index, rank) for index, rank in enumerate(registers) if rank]


def built(row, system):
    """A sketch of the values that a library's vector holds, or of one NULL."""
    kind = "text" if "utf8" in row["name"] else "float8" if "double" in row["name"] else "bigint"
    return f"""(SELECT hll_add_agg_for(g::{kind}, '{system}', {row['precision']}) FROM
        (SELECT generate_series({row['first']}, {row['last']}) UNION ALL SELECT NULL) s(g))"""


def test_values_go_to_the_librarys_register_with_its_rank(db):
    inputs = {
        "int32": ("%s::int", "", str),
        "int64": ("%s::bigint", "", str),
        "numeric": ("%s::numeric", "", str),
        "bignumeric": ("%s::numeric", "-bignumeric", str),
        "double": ("%b::float8", "", lambda bits: struct.unpack(">d", bytes.fromhex(bits))[0]),
        "bytes": ("%s::bytea", "", lambda digits: bytes.fromhex(digits.strip("-"))),
        "text": ("%s::text", "", lambda digits: bytes.fromhex(digits.strip("-")).decode()),
        "text16": ("%s::text", "-utf16", lambda digits: bytes.fromhex(digits.strip("-")).decode()),
    }
    for row in data_rows("hashes.tsv"):
        argument, suffix, parse = inputs[row["type"]]
        registers = value(db, f"""SELECT hll_registers(hll_add_agg_for({argument},
            '{row['system']}{suffix}', {row['precision']}))""", parse(row["value"]))
        expected = [] if row["hash"] == "skip" else [(int(row["index"]), int(row["rank"]))]
        assert filled(registers) == expected, row


@pytest.mark.parametrize("system", ["datasketches", "bigquery", "trino", "timescale"])
def test_a_sketch_built_here_is_the_librarys_and_adds_nothing_to_it(db, system):
    vectors = [row for row in data_rows("foreign.tsv") if row["format"] == system and row["first"]
               and (system != "bigquery" or int(row["precision"]) >= 10)]
    vectors += data_rows("timescale.tsv") if system == "timescale" else []
    assert len(vectors) > 10
    for row in vectors:
        registers, count, merged = rows(db, f"""
            SELECT md5(hll_registers(ours)), hll_count(theirs), hll_count(ours || theirs)
            FROM {built(row, system)} s(ours), hll_import_text(%s, %s) theirs""",
                                        row.get("hex") or row["text"], system)[0]
        assert registers == row["registers_md5"], row["name"]
        assert merged == count, row["name"]


def without_value_count(message):
    """BigQuery's second field, in whose place we write the estimate."""
    end = next(i for i in range(3, len(message)) if message[i] < 128)
    count = sum((byte & 127) << 7 * i for i, byte in enumerate(message[3:end + 1]))
    return message[:3] + message[end + 1:], count


def test_exports_are_the_bytes_that_the_libraries_read(db):
    for row in data_rows("exports.tsv"):
        expected = bytes.fromhex(row["hex"])
        exported, count = rows(db, f"""SELECT hll_export(h, '{row['format']}'), hll_count(h)
            FROM {built(row, row['format'])} s(h)""")[0]
        if row["format"] == "bigquery":
            assert without_value_count(exported) == (without_value_count(expected)[0], count)
        else:
            assert exported == expected, row["name"]


def test_an_import_exports_as_the_librarys_own_bytes(db):
    """Where the library's bytes hold nothing that we drop."""
    names = {"p12-n0", "p12-n512", "p12-n1000000", "p10-sp15-n0", "p12-sp17-n10", "p24-sp25-n300"}
    vectors = [row for row in data_rows("foreign.tsv") if row["name"] in names]
    assert len(vectors) == len(names)
    for row in vectors:
        query = f"SELECT hll_export(hll_import(%s, '{row['format']}'), '{row['format']}')"
        assert value(db, query, bytes.fromhex(row["hex"])).hex() == row["hex"], row["name"]


def test_an_export_folds_to_the_one_precision_of_redis(db):
    for count in 3, 50000:
        assert value(db, f"""SELECT hll_export(hll_add_agg(g, 16), 'redis')
            = hll_export(hll_add_agg(g, 14), 'redis') FROM generate_series(1, {count}) g""")


def test_a_trino_export_keeps_its_precision(db):
    """Where Airlift wrote registers, the export is its bytes."""
    vectors = [row for row in data_rows("foreign.tsv")
               if row["format"] == "trino" and row["first"] and row["last"] != "0"
               and row["hex"].startswith("03")]
    assert len({row["precision"] for row in vectors}) >= 3
    for row in vectors:
        exported = value(db, f"SELECT hll_export({built(row, 'trino')}, 'trino')")
        assert exported.hex() == row["hex"], row["name"]
    for precision in range(4, 17):
        assert value(db, f"""SELECT hll_import(hll_export(h, 'trino'), 'trino') = h
            FROM (SELECT hll_add_agg_for(g, 'trino', {precision})
                  FROM generate_series(1, 30000) g) s(h)""")


def test_only_a_datasketches_list_is_marked_compact(db):
    for argument, flags in ("'a'", 16), ("''", 12):
        assert value(db, f"""SELECT get_byte(hll_export(
            hll_add_agg_for({argument}, 'datasketches'), 'datasketches'), 5)""") == flags


@pytest.mark.parametrize("argument, system, cast", [
    ("1.5", "trino", "double precision"), ("1.5", "datasketches", "double precision"),
    ("1.5::real", "bigquery", "numeric"), ("1.5::float8", "bigquery-bignumeric", "numeric"),
    ("current_date", "trino", "text"),
])
def test_a_type_with_no_rule_is_told_its_cast(db, argument, system, cast):
    with pytest.raises(psycopg.errors.UndefinedFunction) as caught:
        db.execute(f"SELECT hll_add_agg_for({argument}, '{system}')")
    assert f"such as to {cast}" in caught.value.diag.message_hint
    assert value(db, f"SELECT hll_count(hll_add_agg_for({argument}::{cast}, '{system}'))") == 1


def test_types_that_a_system_spells_alike_give_one_sketch(db):
    db.execute(f"CREATE DOMAIN id AS int; CREATE DOMAIN word AS text; {CREATE_CASELESS}")
    for system in SYSTEMS:
        groups = [
            ["-42::smallint", "-42", "-42::bigint", "(-42)::id"],
            ["'Zoë'::text", "'Zoë'", "'Zoë'::varchar", "'Zoë'::word"],
        ]
        if system != "redis":
            groups[1].append("'Zoë'::text COLLATE caseless")
        if system == "bigquery":
            groups += [["1.5", "1.500000000000"], ["'a'::text", "'a'::bytea", "'a'::name"]]
        elif system != "redis":
            groups.append(["0.1::real", "0.1::real::float8"])
        for group in groups:
            sketches = rows(db, "SELECT " + ", ".join(
                f"hll_add_agg_for({each}, '{system}')" for each in group))[0]
            assert len(set(sketches)) == 1, (system, group)


def test_timescale_takes_any_type_by_its_own_hash_function(db):
    for argument, function in [
        ("'2025-01-01'::date", "hashint4extended('2025-01-01'::date - '2000-01-01', 0)"),
        ("md5('a')::uuid", "uuid_hash_extended(md5('a')::uuid, 0)"),
        ("1.50", "hash_numeric_extended(1.5, 0)"),
        ("ARRAY['a', 'b']", "hash_array_extended(ARRAY['a', 'b'], 0)"),
    ]:
        bits = f"{value(db, f'SELECT {function}') % 2 ** 64:064b}"
        registers = value(db, f"SELECT hll_registers(hll_add_agg_for({argument}, 'timescale'))")
        assert filled(registers) == [(int(bits[:15], 2), bits[15:].index("1") + 1)], argument


def test_redis_is_the_plain_aggregate(db):
    assert value(db, """SELECT hll_add_agg_for((g, g::text), 'redis') = hll_add_agg((g, g::text))
        AND hll_add_agg_for(g, 'Redis', 9) = hll_add_agg(g, 9) FROM generate_series(1, 5000) g""")


def test_text_is_converted_from_the_servers_encoding(db, latin1_db):
    for system in "datasketches", "datasketches-utf16", "bigquery", "trino":
        query = f"""SELECT hll_add_agg_for(t, '{system}')
            FROM unnest(ARRAY['plain', 'Zoë', repeat('é', 9000)]) t"""
        assert value(latin1_db, query) == value(db, query), system


def test_numbers_that_bigquery_cannot_hold_are_refused(db):
    for system, fits, beyond in [
        ("bigquery", ["1e29 - 1e-9", "1e-9 - 1e29"], ["1e29", "-1e29", "1e-10", "1e1000"]),
        ("bigquery-bignumeric", [f"{2 ** 255 - 1}e-38", f"-{2 ** 255}e-38"],
         [f"{2 ** 255}e-38", f"-{2 ** 255 + 1}e-38", "1e39", "1e-39", "'NaN'", "'-Infinity'"]),
    ]:
        query = f"SELECT hll_count(hll_add_agg_for(({{}})::numeric, '{system}'))"
        for number in fits:
            assert value(db, query.format(number)) == 1
        for number in beyond:
            with pytest.raises(psycopg.errors.NumericValueOutOfRange, match="does not fit"):
                db.execute(query.format(number))


def test_each_group_may_have_its_own_system(db):
    together = dict(rows(db, """SELECT s, hll_add_agg_for(g::text, s)
        FROM generate_series(1, 50) g, unnest(%s::text[]) s GROUP BY s""", SYSTEMS))
    assert together == {system: value(db, f"""SELECT hll_add_agg_for(g::text, '{system}')
        FROM generate_series(1, 50) g""") for system in SYSTEMS}


@pytest.fixture
def events(db):
    """Groups of every size by k, one of them with only NULL and one with only empty strings."""
    db.execute("""CREATE TABLE t AS SELECT length(g::text) AS k, g::bigint AS n,
            CASE WHEN g % 7 > 0 THEN md5(g::text) ELSE '' END AS s FROM generate_series(1, 20000) g
        UNION ALL VALUES (8, NULL::bigint, NULL), (9, 1, ''); ANALYZE t""")


EVERY_SYSTEM = ", ".join(f"""hll_add_agg_for(n, '{each}'), hll_add_agg_for(s, '{each}', 11),
    hll_add_agg_for(n::int, '{each}') FILTER (WHERE n > 95)""" for each in SYSTEMS)


@pytest.mark.usefixtures("events")
def test_parallel_workers_give_the_same_bytes(db):
    query = f"SELECT k, {EVERY_SYSTEM} FROM t GROUP BY k ORDER BY k"
    db.execute("SET hll.enable_direct_scan = off")
    serial = rows(db, query)
    db.execute(FORCE_PARALLEL)
    assert "Partial" in plan(db, query)
    assert rows(db, query) == serial


@pytest.mark.usefixtures("events", "direct_scan")
@pytest.mark.parametrize("parallel", [False, True])
def test_the_direct_scan_gives_the_same_bytes(db, parallel):
    if parallel:
        db.execute(FORCE_PARALLEL)
    for query in [
        f"SELECT k, {EVERY_SYSTEM} FROM t GROUP BY k ORDER BY k",
        f"SELECT {EVERY_SYSTEM} FROM t",
        f"SELECT {EVERY_SYSTEM} FROM t WHERE n < 0",
        """SELECT hll_add_agg_for(n / 3.0::float8, 'trino'), hll_add_agg_for(s::bytea, 'bigquery'),
            hll_add_agg_for(n * 1e-9 / k, 'bigquery') FILTER (WHERE k = 1) FROM t""",
    ]:
        assert ("Gather" in plan(db, query)) == parallel
        assert_direct_and_same(db, query)


@pytest.mark.usefixtures("events", "direct_scan")
def test_the_direct_scan_gives_the_same_bytes_when_it_spills(db):
    db.execute("SET work_mem = '64kB'")
    for system in SYSTEMS:
        query = f"""SELECT n % 500, hll_add_agg_for(n, '{system}'), hll_add_agg_for(s, '{system}')
            FROM t GROUP BY 1 ORDER BY 1"""
        assert_direct_and_same(db, query)
        assert "Disk Usage" in plan(db, query, "ANALYZE")
