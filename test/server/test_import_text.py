"""hll_import_text: the texts of three systems, and the ways that people carry the rest."""

import base64
import csv
import hashlib
import io
import json
import random
import string
import struct
import textwrap

import psycopg
import pytest
from compact_decoder import decode_registers
from helpers import data_rows, rows, value

IMPORT = "SELECT hll_import_text(%s, %s)"
DIGITS = string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"


@pytest.fixture
def db(session):
    return session


def vector(name):
    return next(row for row in data_rows("foreign.tsv") if row["name"] == name)


def registers_and_count(db, text, name):
    stored, registers, count, origin = rows(db, """SELECT h::bytea, hll_registers(h), hll_count(h),
        hash FROM hll_import_text(%s, %s) h, hll_info(h)""", text, name)[0]
    assert origin == name
    assert sorted(decode_registers(stored)) == sorted(registers)
    return registers, count


def csv_field(text):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerow([text])
    return out.getvalue()


def wrappings(text):
    return [text, f" \t{text}\r\n", f"\ufeff{text}\u00a0", f"'{text}'", csv_field(text),
            json.dumps(text), json.dumps(csv_field(text))]


def encodings(data):
    standard = base64.b64encode(data).decode()
    return [
        standard, standard.rstrip("="), base64.urlsafe_b64encode(data).decode(),
        base64.encodebytes(data).decode(), "\r\n".join(textwrap.wrap(standard, 64)),
        repr(standard.encode()), '"' + standard.replace("/", "\\/").replace("=", "\\u003d") + '"',
        data.hex(), data.hex().upper(), "\\x" + data.hex(), "\\\\x" + data.hex(), "0x" + data.hex(),
        f"X'{data.hex()}'", data.hex(" "), f"[{data.hex(' ').upper()}]",
    ]


def snowflake(registers, dense):
    filled = [index for index, rank in enumerate(registers) if rank][::-1]
    sparse = {"indices": filled, "maxLzCounts": [registers[index] for index in filled]}
    body = {"dense": list(registers)} if dense else {"sparse": sparse}
    return json.dumps({**body, "precision": 12, "version": 4}, indent=2)


def redshift(coupons):
    sparse = {"indices": [c % 2 ** 26 for c in coupons], "values": [c >> 26 for c in coupons]}
    return json.dumps({"version": 1, "logm": 15, "sparse": sparse}, separators=(",", ":"))


def own_texts():
    return [
        ("snowflake", snowflake(bytes([0, 3, 53, 1]) + bytes(4092), False)),
        ("redshift", redshift([1 << 26 | 20812342, 63 << 26 | 47158030])),
        ("redshift", '"' + "ABCDEFG/" * 4096 + '"'),
        ("timescale", data_rows("timescale.tsv")[1]["text"].replace(
            "INT8,collation:None", 'TEXT,collation:Some(("pg_catalog","C"))')),
    ]


def test_every_way_of_carrying_bytes_gives_one_sketch(db):
    for name in "cpp-list-list.union", "p10-sp15-n300", "p7-n10", "v2-p10-n10", "v0-n100":
        row = vector(name)
        data = bytes.fromhex(row["hex"])
        expected = value(db, "SELECT hll_import(%s, %s)", data, row["format"])
        for encoded in encodings(data):
            for text in wrappings(encoded) if "'" not in encoded else [encoded]:
                assert value(db, IMPORT, text, row["format"]) == expected, text


def test_a_systems_own_text_may_be_quoted_and_padded(db):
    for name, text in own_texts():
        sketches = {value(db, IMPORT, wrapped, name) for wrapped in wrappings(text)}
        assert len(sketches) == 1, name


def test_the_reader_decides_between_hex_and_base64(db):
    """Both spell Druid's three-byte empty sketch, in hex digits alone."""
    assert value(db, IMPORT, "AAAA", "druid") == value(db, IMPORT, "000000", "druid") is not None


def test_timescale_imports_have_the_toolkits_registers_and_count(db):
    for row in data_rows("timescale.tsv"):
        registers, count = registers_and_count(db, row["text"], "timescale")
        assert hashlib.md5(registers).hexdigest() == row["registers_md5"], row["name"]
        estimate = int(row["estimate"])
        assert abs(count - estimate) <= 0.5 * 1.04 / len(registers) ** 0.5 * estimate, row["name"]


@pytest.mark.parametrize("element, same, other", [
    ("INT4", "1::bigint", "'1'::text"),
    ("VARCHAR", "'1'::text", "1"),
    ('Type(("pg_catalog","uuid"))', "md5('a')::uuid", "md5('a')"),
    ('Type(("my \\"), schema","uuid"))', "1", None),
])
def test_timescale_sketches_of_unlike_types_do_not_merge(db, element, same, other):
    text = data_rows("timescale.tsv")[0]["text"].replace("INT8", element)
    query = "SELECT hll_import_text(%s, 'timescale') || hll_add_agg_for({}, 'timescale', 4)"
    db.execute(query.format(same), [text])
    if other:
        with pytest.raises(psycopg.errors.DataException, match="different value types"):
            db.execute(query.format(other), [text])


@pytest.mark.parametrize("name", ["p12-n0", "p12-n300", "p12-n1000000"])
def test_snowflake_holds_registers_as_trino_does(db, name):
    """Snowflake's hash is secret, so Trino's registers stand in: both index by the top bits."""
    trino = f"hll_import('\\x{vector(name)['hex']}', 'trino')"
    registers = value(db, f"SELECT hll_registers({trino})")
    for text in snowflake(registers, True), snowflake(registers, False):
        assert registers_and_count(db, text, "snowflake") == (
            registers, value(db, f"SELECT round(hll_estimate({trino}, 'ertl'))"))
        assert value(db, f"""SELECT hll_registers(hll_fold({trino}, 9))
            = hll_registers(hll_fold(hll_import_text(%s, 'snowflake'), 9))""", text)


def test_redshift_holds_a_bigint_as_datasketches_does(db):
    def spark(first, last):
        return value(db, f"""SELECT hll_registers(hll_add_agg_for(g, 'datasketches', 15))
            FROM generate_series({first}, {last}) g""")

    sparse = redshift(struct.unpack("<7I", bytes.fromhex(vector("cpp-list-list.union")["hex"])[8:]))
    dense = "".join(DIGITS[rank] for rank in spark(5, 50000))
    assert registers_and_count(db, sparse, "redshift") == (spark(1, 7), 7)
    assert registers_and_count(db, dense, "redshift")[0] == spark(5, 50000)
    assert value(db, """SELECT hll_registers(hll_import_text(%s, 'redshift')
        || hll_import_text(%s, 'redshift'))""", sparse, dense) == spark(1, 50000)


def test_redshift_without_a_version_holds_only_registers(db):
    """Taken for 26 bits of a hash, each register would count again in a union."""
    coupons = [1 << 26 | 20812342, 2 << 26 | 20850007]
    registers = redshift([c & ~(2 ** 26 - 2 ** 15) for c in coupons]).replace('"version":1,', "")
    assert value(db, """SELECT hll_count(hll_import_text(%s, 'redshift')
        || hll_import_text(%s, 'redshift'))""", registers, redshift(coupons)) == 2


def test_a_text_that_is_cut_short_is_refused(db):
    for name, text in own_texts():
        for size in range(0, len(text) - 1, 1 + len(text) // 150):
            with pytest.raises(psycopg.errors.InvalidBinaryRepresentation):
                db.execute(IMPORT, (text[:size], name))


def test_damaged_json_is_refused_or_gives_a_sound_sketch(db):
    """The fuzzers start after the server's parser, so this covers the step between."""
    chooser = random.Random(14)
    pieces = ["null", "[]", "{}", '"1"', "-1", "1.5", "1e3", "4294967296", "0", "[[1]]", '"dense":',
              *'{}[],:"']
    outcomes = set()
    for name, text in own_texts()[:2] * 400:
        start = chooser.randrange(len(text))
        text = text[:start] + chooser.choice(pieces) + text[start + chooser.randrange(4):]
        try:
            outcomes.add(registers_and_count(db, text, name)[1] <= 3)
        except psycopg.errors.InvalidBinaryRepresentation as error:
            assert error.diag.message_detail and error.diag.message_hint
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("value, cause", [
    ("1e9999999", "exponent"), ("9" * 200000, "long"), ("x" * 200000, "long"),
    ("[" * 100000, "nested"), ('["\\" ] ] ",' * 50000, "nested"),
], ids=["exponent", "digits", "word", "depth", "quoted brackets"])
def test_extreme_json_is_refused_briefly(db, value, cause):
    with pytest.raises(psycopg.errors.InvalidBinaryRepresentation) as caught:
        registers_and_count(db, f'{{"version": 4, "precision": {value}}}', "snowflake")
    assert cause in caught.value.diag.message_detail
    assert len(caught.value.diag.message_detail) < 100
