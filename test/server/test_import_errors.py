"""hll_import names what went wrong on a sketch's way here, and its remedy works."""

import bz2
import gzip
import lzma
import re
import struct
import zlib

import psycopg
import pytest
from helpers import data_rows, value, varint

IMPORT = "SELECT hll_import(%s, %s)"


@pytest.fixture
def db(session):
    return session


def refusal(db, data, name):
    with pytest.raises(psycopg.errors.InvalidBinaryRepresentation) as error:
        db.execute(IMPORT, (data, name))
    return error.value.diag.message_detail, error.value.diag.message_hint


def samples(store):
    """A small and a large sketch of each format."""
    store.pfadd("few", 1, 2, 3)
    store.pfadd("many", *range(5000))
    found = {"redis": [store.get("few"), store.get("many")]}
    for row in data_rows("foreign.tsv"):
        if row["last"] not in ("", "0"):
            found.setdefault(row["format"], []).append(bytes.fromhex(row["hex"]))
    return [(name, pick(each, key=len)) for name, each in found.items() for pick in (min, max)]


def test_bytes_around_a_sketch_get_a_substr_that_works(db, store):
    for name, data in samples(store):
        size = len(data)
        prefixes = [struct.pack(code, size) for code in (">H", "<I", ">I", "<Q", ">Q")]
        for cause, wrapped in [
            ("a newline", data + b"\n"),
            ("a carriage return and a newline", data + b"\r\n"),
            ("a zero byte", data + b"\0"),
            ("Redis's protocol", b"$%d\r\n%s\r\n" % (size, data)),
            *(("gives its length", p + data) for p in [*prefixes, varint(size), varint(2 * size)]),
        ]:
            try:
                sketch = value(db, IMPORT, wrapped, name)
                assert name == "bigquery"  # which skips what reads as an unknown field
            except psycopg.errors.InvalidBinaryRepresentation as error:
                assert cause in error.diag.message_detail, (name, wrapped)
                remedy = re.search(r"substr\(.*\d\)", error.diag.message_hint)[0]
                query = f"SELECT hll_import({remedy}, %s) FROM (SELECT %s::bytea AS bytes) s"
                sketch = value(db, query, name, wrapped)
            assert sketch == value(db, IMPORT, data, name)


def test_containers_are_named(db, store):
    for name, data in samples(store):
        for cause, wrapped in [
            ("gzip", gzip.compress(data)),
            ("zlib", zlib.compress(data)),
            ("bzip2", bz2.compress(data)),
            ("xz", lzma.compress(data)),
            ("Parquet", b"PAR1" + data + b"PAR1"),
        ]:
            assert cause in refusal(db, wrapped, name)[0], name


@pytest.mark.parametrize("compression", ["yes", "no"])
def test_a_redis_dump_is_named(db, store, compression):
    store.config_set("rdbcompression", compression)
    for count in 1, 100, 5000, 200000:
        store.pfadd(count, *range(count))
        for payload in store.dump(count), store.dump(count) + b"\n":
            detail, hint = refusal(db, payload, "redis")
            assert "DUMP" in detail and "GET" in hint
        store.restore("back", 0, store.dump(count), replace=True)
        assert value(db, "SELECT hll_count(hll_import(%s, 'redis'))",
                     store.get("back")) == store.pfcount(count)


def test_bytes_that_went_through_text_are_named(db, store):
    store.pfadd("key", *range(100))
    data = store.get("key")
    for text in repr(data), data.hex(), f'\ufeff"{data.hex()}"\r\n', chr(data[0]) + data[1:].hex():
        detail, hint = refusal(db, text.encode(), "redis")
        remedy = re.fullmatch(r"Use (.*)\.", hint)[1]
        assert "text" in detail
        assert value(db, f"SELECT hll_count({remedy}) FROM (SELECT %s::bytea) s (value)",
                     text.encode()) == store.pfcount("key")
    assert "UTF-8" in refusal(db, data.decode(errors="replace").encode(), "redis")[0]


@pytest.mark.parametrize("name, position", [("redis", 4), ("datasketches", 1), ("bigquery", 5)])
def test_an_unknown_encoding_is_not_called_damage(db, name, position):
    data = value(db, "SELECT set_byte(hll_export(hll_add_agg_for(1, %s), %s), %s, 3)",
                 name, name, position)
    detail, hint = refusal(db, data, name)
    assert "unknown" in detail and "newer release" in hint
