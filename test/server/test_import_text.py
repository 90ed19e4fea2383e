"""hll_import_text: the texts of three systems, and the ways that people carry the rest."""

import base64
import csv
import hashlib
import io
import json
import random
import re
import string
import struct
import subprocess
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


def html_safe(text, code):
    """As Java's and .NET's writers of JSON escape a string."""
    return re.sub(r"""["'+=\\\r\n]""", lambda found: code % ord(found[0]), text)


def wrappings(text):
    return [text, f" \t{text}\r\n", f"\ufeff{text}\u00a0", f"'{text}'", csv_field(text),
            json.dumps(text), json.dumps(csv_field(text)), json.dumps(f"\ufeff{text}\n"),
            json.dumps(text)[1:-1], csv_field(text)[1:-3], f"\u202f{text}\u3000",
            *(quote + html_safe(text, code) + quote
              for quote in ("", '"', "\\u0022") for code in ("\\u%04x", "\\u%04X"))]


def encodings(data):
    standard = base64.b64encode(data).decode()
    return [
        standard, standard.rstrip("="), base64.urlsafe_b64encode(data).decode(),
        base64.encodebytes(data).decode(), "\r\n".join(textwrap.wrap(standard, 64)),
        repr(standard.encode()), '"' + standard.replace("/", "\\/").replace("=", "\\u003d") + '"',
        data.hex(), data.hex().upper(), "\\x" + data.hex(), "\\\\x" + data.hex(), "0x" + data.hex(),
        f"X'{data.hex()}'", data.hex(" "), f"[{data.hex(' ').upper()}]",
        data.hex(" ").replace(" ", "\u00a0"),
        base64.b64encode(standard.encode()).decode(), standard.encode().hex(),
        base64.b64encode(f'"\\\\x{data.hex()}"\n'.encode()).decode(),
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


def test_bytes_as_programs_print_them_give_one_sketch(db):
    """Between them, the sketches hold every byte."""
    db.execute("SET bytea_output = escape")
    samples = [row for row in data_rows("foreign.tsv") if row["hex"]]
    assert len({byte for row in samples for byte in bytes.fromhex(row["hex"])}) == 256
    for row in samples:
        data = bytes.fromhex(row["hex"])
        expected = value(db, "SELECT hll_import(%s, %s)", data, row["format"])
        escaped = value(db, "SELECT %s::bytea::text", data)
        for text in [
            repr(data), repr(bytearray(data)), csv_field(repr(data)), json.dumps(repr(data)),
            "".join(f"\\x{byte:02X}" for byte in data), "'" + escaped.replace("'", "''") + "'",
        ]:
            assert value(db, IMPORT, text, row["format"]) == expected, text


def test_what_redis_cli_prints_is_read(db, store):
    for count in 1, 500, 20000:
        store.pfadd("key", *range(count))
        socket = store.get_connection_kwargs()["path"]
        printed = subprocess.check_output(["redis-cli", "-s", socket, "--no-raw", "GET", "key"])
        assert printed.startswith(b'"HYLL\\x')
        assert value(db, "SELECT hll_count(hll_import_text(%s, 'redis'))",
                     printed.decode()) == store.pfcount("key")


def refusal(db, text, name):
    with pytest.raises(psycopg.errors.InvalidBinaryRepresentation) as caught:
        db.execute(IMPORT, (text, name))
    return caught.value.diag


@pytest.mark.parametrize("word", ["null", "NULL", "None", "\\N", "NaN", '"null"\n', "(nil)"])
def test_a_word_for_null_is_named(db, word):
    for name in "redis", "datasketches", "bigquery", "druid", "snowflake", "redshift", "timescale":
        assert "missing value" in refusal(db, word, name).message_detail


def test_text_that_decodes_to_no_sketchs_text_is_named(db):
    """No bytes are a sketch to these two, and an encoded newline is not that."""
    for name in "bigquery", "druid":
        for inner in b"\n", b'""', b"hello, world":
            assert "more text" in refusal(db, base64.b64encode(inner).decode(), name).message_detail


def test_hex_that_a_text_copy_damaged_gets_sql_that_mends_it(db):
    for name in "cpp-p4-hll6-compact-n3000", "p10-sp15-n300", "p7-n10":
        row = vector(name)
        text = chr(int(row["hex"][:2], 16)) + row["hex"][2:]
        error = refusal(db, text, row["format"])
        assert "read as an escape" in error.message_detail
        assert value(db, f"SELECT {error.message_hint[4:-1]} FROM (SELECT %s::text) s (value)",
                     text) == value(db, IMPORT, row["hex"], row["format"])


def test_json_as_people_retype_it_gives_one_sketch(db, latin1_db):
    for name, text in own_texts()[:2]:
        expected = value(db, IMPORT, text, name)
        spaced = json.dumps(json.loads(text), indent=2).replace(" ", "\u00a0")
        for variant in [
            text.upper(), text.title(), spaced, repr(text), str(json.loads(text)),
            re.sub('"(.*?)"', "\u201c\\1\u201d", text), re.sub(r"(\d+)", r"\1.0e0", text),
            '{"": {"version": 9, "dense": [1]}, "note": "\u201cx\u201d",' + text[1:],
            '{"sparse": {"indices": "x"}, "version": [],' + text[1:],
        ]:
            assert value(db, IMPORT, variant, name) == expected, variant
        assert value(latin1_db, IMPORT, spaced, name) == expected


def test_text_before_json_is_named(db):
    for name, text in own_texts()[:2]:
        for wrapped in f"```json\n{text}\n```", f"// today\n{text}", f"[{text}]":
            assert "before the JSON" in refusal(db, wrapped, name).message_detail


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


@pytest.mark.parametrize("version", ['"version":1,', '"Version":1,', '"version ":1,', ""])
def test_redshift_indexes_beyond_the_registers_are_never_taken_for_them(db, version):
    text = '{%s"logm":15,"sparse":{"indices":[5,32773],"values":[1,1]}}' % version
    assert registers_and_count(db, text, "redshift")[1] == 2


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
    ("1e9999999", "whole number"), ("9" * 200000, "whole number"), ("x" * 200000, "not valid"),
    ("1e-9999999", "whole number"), ("é" * 200000, "not valid"), ('"\\u0000"', "not valid"),
    ("[" * 100000, "nested"), ('["\\" ] ] ",' * 50000, "nested"),
], ids=["exponent", "digits", "word", "tiny", "accents", "zero", "depth", "quoted brackets"])
def test_extreme_json_is_refused_briefly(db, value, cause):
    with pytest.raises(psycopg.errors.InvalidBinaryRepresentation) as caught:
        registers_and_count(db, f'{{"version": 4, "precision": {value}}}', "snowflake")
    assert cause in caught.value.diag.message_detail
    assert len(caught.value.diag.message_detail) < 100
