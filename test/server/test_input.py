"""Wrong input is refused, the error names the cause, and its remedy works."""

import base64
import re

import psycopg
import pytest
from helpers import rows, value

# Empty, explicit, sparse and full classic sketches with several parameters, and compact ones.
SKETCHES = """CREATE TABLE sketches AS
    SELECT (SELECT hll_add_agg(hll_hash_integer(g + n * 1000), p, w, e, s)
            FROM generate_series(1, n) g) AS h
    FROM generate_series(1, 24) n, (VALUES (11, 5, 0, 1), (10, 6, 0, 1), (12, 4, 0, 1),
        (14, 5, 0, 1), (4, 5, 0, 0), (11, 5, -1, 1)) v (p, w, e, s)
    UNION ALL SELECT hll_empty()
    UNION ALL SELECT hll_add_agg(g) FROM generate_series(1, 100) g"""

SPELLINGS = {
    "hex text without": lambda b: b.hex(),
    "without the leading": lambda b: b.hex().upper() + "\n",
    "starts with 0x": lambda b: "0x" + b.hex(),
    "lost its leading backslash": lambda b: "x" + b.hex(),
    "read as an escape": lambda b: chr(b[0]) + b[1:].hex(),
    "base64": lambda b: base64.encodebytes(b).decode(),
    "doubled": lambda b: "\\\\x" + b.hex(),
    "backslashes": lambda b: "".join(f"\\\\{byte:03o}" for byte in b),
}


def refusal(db, query, *parameters):
    with pytest.raises(psycopg.Error) as caught:
        db.execute(query, parameters or None)
    return caught.value.diag


def follow_hint(db, error, given, type_name):
    remedy = re.fullmatch(r"Use (.*)\.", error.message_hint)[1]
    return value(db, f"SELECT ({remedy})::bytea FROM (SELECT %s::{type_name}) s (value)", given)


def test_a_misspelled_sketch_is_named_and_the_hint_spells_it_back(db):
    sketches = rows(db, """SELECT hll_empty()::bytea
        UNION ALL SELECT hll_add_agg(g)::bytea FROM generate_series(1, 99) g
        UNION ALL SELECT hll_add_agg(hll_hash_integer(g))::bytea FROM generate_series(1, 999) g""")
    for (sketch,) in sketches:
        for cause, spell in SPELLINGS.items():
            text = spell(sketch)
            for given, type_name in (text, "text"), (text.replace("\\\\", "\\").encode(), "bytea"):
                error = refusal(db, f"SELECT %s::{type_name}::hll", given)
                assert error.sqlstate.startswith("22") and cause in error.message_detail
                assert follow_hint(db, error, given, type_name) == sketch


def test_another_systems_sketch_is_sent_to_hll_import(db):
    sketch = value(db, "SELECT hll_import(hll_export(hll_add(NULL, 1), 'redis'), 'redis')::bytea")
    redis = value(db, "SELECT hll_export(%s::hll, 'redis')", sketch)
    for given, type_name in [
        (redis, "bytea"), ("\\x" + redis.hex(), "text"), (redis.hex(), "text"),
        (base64.b64encode(redis).decode(), "text"), (repr(redis).encode(), "bytea"),
        (f'"{base64.b64encode(redis).decode().rstrip("=")}"', "text"),
    ]:
        error = refusal(db, f"SELECT %s::{type_name}::hll", given)
        assert follow_hint(db, error, given, type_name) == sketch


def test_another_systems_own_text_is_sent_to_hll_import_text(db):
    text = '{"version":1,"logm":15,"sparse":{"indices":[5],"values":[1]}}'
    assert follow_hint(db, refusal(db, "SELECT %s::text::hll", text), text, "text") == value(
        db, "SELECT hll_import_text(%s, 'redshift')::bytea", text)


@pytest.mark.parametrize("text, cause", [
    ("None", "missing value"), ("null", "missing value"), ('"230e190190e5fe03"', "extra char"),
    ("Iw4ZAZDl_gM", "another encoding"), ('"\\x230e190190e5fe03"', "extra char"),
    ("\ufeff\\x230e190190e5fe03", "extra char"), (" \\x230e190190e5fe03", "extra char"),
])
def test_text_that_sql_cannot_spell_back_is_named(db, text, cause):
    assert cause in refusal(db, "SELECT %s::text::hll", text).message_detail


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_a_text_copy_that_eats_the_backslash_stores_nothing(db, case):
    db.execute(f"{SKETCHES}; CREATE TABLE t (h hll)")
    for (sketch,) in rows(db, "SELECT h::bytea FROM sketches"):
        with pytest.raises(psycopg.DataError) as caught:
            with db.cursor().copy("COPY t FROM STDIN") as copy:
                copy.write(f"\\x{case(sketch.hex())}\n")
        assert "read as an escape" in caught.value.diag.message_detail


def test_a_real_sketch_whose_bytes_are_hex_digits_is_read_back(db):
    """At these parameters every byte after the first can be one."""
    sketches = rows(db, """SELECT DISTINCT (hll_empty(5, 3, 1, 1) || hll_hash_integer(a)
            || hll_hash_integer(b))::bytea
        FROM generate_series(1, 150) a, generate_series(1, a) b""")
    alike = [sketch for (sketch,) in sketches if re.fullmatch(b"[0-9A-Fa-f]+", sketch[1:])]
    assert alike
    for sketch in *alike, b"\x13EA48Aa":
        assert value(db, "SELECT %s::text::hll::bytea", "\\x" + sketch.hex()) == sketch


def test_the_shortest_eaten_sketch_that_passes_for_another_is_refused(db):
    assert value(db, r"SELECT hll_count('\x130A400020')") == 1
    assert "read as an escape" in refusal(db, "SELECT %s::hll", b"\x130A400020").message_detail


def test_only_thresholds_that_a_writer_can_produce_are_taken(db):
    for code in range(64):
        sketch = bytes([0x11, 0x8B, 0x40 | code])
        if 19 <= code <= 62:
            assert "threshold" in refusal(db, "SELECT %s::hll", sketch).message_detail
        else:
            assert value(db, "SELECT %s::hll::bytea", sketch) == sketch


@pytest.mark.parametrize("bytea_output", ["hex", "escape"])
def test_a_fetched_sketch_is_not_added_as_a_value(db, bytea_output):
    db.execute(f"SET bytea_output = {bytea_output}")
    for (text,) in rows(db, """VALUES (hll_add(NULL, 42)), (hll_merge(NULL::hll)), (hll_empty()),
            (hll_empty() || hll_hash_integer(1))"""):
        for call in [
            "hll_add(NULL, %s)", "hll_add(hll_add(NULL, 1), %s)", "hll_add(hll_empty(), %s)",
            "hll_add(hll_empty() || hll_hash_integer(1), %s)", f"hll_add_agg('{text}') || %s",
        ]:
            assert refusal(db, f"SELECT {call}", text).sqlstate == "42804"
        assert value(db, "SELECT hll_union(%s, %s) = %s", text, text, text)
        assert value(db, "SELECT hll_count(hll_add(NULL, %s::text))", text) == 1


def test_text_that_only_starts_like_a_sketch_is_a_value(db):
    for text in r"\x", r"\x23", r"\x230e1", r"\xyz", r"\\host\share", "#tag", "$5\\", r"!\400":
        assert value(db, "SELECT hll_add(NULL, %s) = hll_add(NULL, %s::text)", text, text)


@pytest.mark.parametrize("text", ["abc", "42", "alice@example.com", "cafe", "username", "$5", ""])
def test_the_merge_operator_with_a_value_points_to_hll_add(db, text):
    hint = refusal(db, f"SELECT hll_add(NULL, 1) || '{text}'").message_hint
    for remedy, sketch in [
        ("hll_add(sketch, value)", "hll_add(NULL, 1)"),
        ("sketch || hll_hash_text(value)", "hll_empty() || hll_hash_text('1')"),
    ]:
        assert remedy in hint
        fixed = remedy.replace("sketch", sketch).replace("value", f"'{text}'")
        assert value(db, f"SELECT hll_count({fixed})") == 2


@pytest.mark.parametrize("b", ["g % 5", "g % 5 + 10", "g % 5 + 100", "nullif(g % 5, 1)"])
def test_a_second_column_points_to_a_row(db, b):
    db.execute(f"CREATE TABLE t AS SELECT g % 7 AS a, {b} AS b FROM generate_series(1, 99) g")
    for call in "hll_count_distinct(a, b)", "hll_add_agg(a, b)", "hll_count_distinct(a, b) OVER ()":
        hint = refusal(db, f"SELECT {call} FROM t").message_hint
        remedy = re.search(r"hll_count_distinct\(.*\)", hint)[0]
        assert value(db, f"SELECT {remedy} FROM t") == 35
