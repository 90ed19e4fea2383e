"""Registers, counts and strings, against a real Redis."""

from pathlib import Path

import pytest
from helpers import value

WORDS = Path("/usr/share/dict/american-english-huge")


def add(store, key, values):
    values = list(values)
    store.pfadd(key)
    for start in range(0, len(values), 10000):
        store.pfadd(key, *values[start:start + 10000])


def registers(store, key):
    return bytes(store.execute_command("PFDEBUG", "GETREG", key))


def encoding(store, key):
    return store.execute_command("PFDEBUG", "ENCODING", key)


def test_real_words_fill_the_same_registers(db, store):
    words = WORDS.read_text(encoding="utf-8").splitlines()
    db.execute("CREATE TABLE words AS SELECT unnest(%s::text[]) AS word", [words])
    add(store, "words", words)

    exact = len(set(words))
    count = value(db, "SELECT hll_count_distinct(word) FROM words")
    assert abs(count - exact) < 3 * 0.008125 * exact
    assert count == store.pfcount("words")
    ours = value(db, "SELECT hll_registers(hll_add_agg(word)) FROM words")
    assert ours == registers(store, "words")


SPELLINGS = [
    ("(g - 1000) * 9000000000000007", "x::text"),
    ("(g - 1000)::smallint", "x::text"),
    ("(g / 8.0)::numeric(20, 6)", "trim_scale(x)::text"),
    ("g * 1.25::float8 * 10 ^ (g % 600 - 300)", "trim_scale(x::text::numeric)::text"),
    ("(-g * 10 ^ (g % 60 - 30))::real", "trim_scale(x::text::numeric)::text"),
    ("md5(g::text)::uuid", "x::text"),
    ("date '2000-01-01' + g * 400 - 800000", "x::text"),
    ("inet '10.0.0.0' + g", "host(x)"),
    ("set_masklen(inet '::1' + g, 64)", "x::text"),
    ("(g || 'é')::char(12)", "x::text"),
    ("repeat('ab', g % 40)::name", "x::text"),
    ("g % 2 = 0", "x::text"),
]


def test_values_hash_as_the_text_that_an_application_would_send(db, store):
    for number, (expression, text) in enumerate(SPELLINGS):
        ours, texts = db.execute(
            f"""SELECT hll_registers(hll_add_agg(x)), array_agg({text})
            FROM (SELECT {expression} AS x FROM generate_series(1, 2000) g) s"""
        ).fetchone()
        add(store, number, texts)
        assert ours == registers(store, number), expression


@pytest.mark.parametrize("count", [0, 1, 100, 1400, 2000, 41000, 200000])
def test_both_directions_give_pfcount(db, store, count):
    add(store, "theirs", range(count))
    expected = store.pfcount("theirs")
    string = store.get("theirs")
    assert value(db, "SELECT hll_count(hll_import(%s, 'Redis'))", string) == expected

    for precision in 14, 17:
        export = f"hll_export(hll_add_agg(g, {precision}), 'redis')"
        store.set("ours", value(db, f"SELECT {export} FROM generate_series(0, {count - 1}) g"))
        assert encoding(store, "ours") == encoding(store, "theirs")
        assert store.pfcount("ours") == expected

    add(store, "ours", range(count, count + 50))
    store.pfmerge("merged", "ours", "theirs")
    add(store, "theirs", range(count, count + 50))
    assert registers(store, "merged") == registers(store, "theirs")


def test_an_imported_key_counts_no_one_twice_and_stays_small(db, store):
    add(store, "key", range(100))
    add(store, "all", range(150))
    count, size = db.execute(
        """SELECT hll_count(h), length(h::bytea) FROM (
            SELECT hll_import(%s, 'redis') || hll_add_agg(g) AS h
            FROM generate_series(50, 149) g) s""",
        [store.get("key")],
    ).fetchone()
    assert count == store.pfcount("all")
    assert size < len(store.get("all"))


def test_the_cached_count_is_not_trusted(db, store):
    add(store, "key", range(500))
    string = store.get("key")
    forged = string[:8] + (7).to_bytes(8, "little") + string[16:]
    assert value(db, "SELECT hll_count(hll_import(%s, 'redis'))", forged) == store.pfcount("key")


@pytest.mark.parametrize("count", [3, 20000])
def test_the_unused_header_bytes_are_ignored_as_redis_does(db, store, count):
    add(store, "key", range(count))
    for position in 5, 6, 7:
        store.setrange("key", position, b"\xff")
        assert value(db, "SELECT hll_count(hll_import(%s, 'redis'))",
                     store.get("key")) == store.pfcount("key")
