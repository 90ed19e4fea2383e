"""Text is counted in every server encoding, whether or not it has a UTF-8 form."""

import pytest
from helpers import rows, value

# Every valid string of one or two high bytes, and those of three that start as EUC's do.
CHARACTERS = """
CREATE FUNCTION attempt(bytes bytea, target name) RETURNS bytea LANGUAGE plpgsql AS $$
BEGIN
    RETURN convert(bytes, getdatabaseencoding(), target);
EXCEPTION WHEN character_not_in_repertoire OR untranslatable_character OR undefined_function THEN
    RETURN NULL;
END $$;
CREATE TABLE t AS
SELECT bytes, convert_from(bytes, getdatabaseencoding()) AS x, attempt(bytes, 'UTF8') AS utf8
FROM (SELECT decode(to_hex(a), 'hex') FROM generate_series(128, 255) a
      UNION ALL
      SELECT decode(prefix || to_hex(a) || to_hex(b), 'hex')
      FROM unnest(ARRAY['', '8f']) prefix, generate_series(129, 255, 4) a,
           generate_series(161, 255, 31) b) s (bytes)
WHERE attempt(bytes, getdatabaseencoding()) IS NOT NULL"""


@pytest.fixture
def encoded(server):
    """Makes a database in an encoding, and connects with no conversion."""
    def connect(encoding):
        with server.connect() as admin:
            if value(admin, "SELECT pg_char_to_encoding(%s)", encoding) < 0:
                pytest.skip(f"this PostgreSQL has no {encoding}")
            admin.execute(f"DROP DATABASE IF EXISTS {encoding}")
            admin.execute(f"CREATE DATABASE {encoding} TEMPLATE template0 ENCODING '{encoding}'")
        connection = server.connect(f"{encoding.lower()} client_encoding=SQL_ASCII")
        connection.execute("CREATE EXTENSION hll")
        return connection
    return connect


@pytest.mark.parametrize("encoding", [
    "WIN1252", "ISO_8859_6", "EUC_JP", "EUC_JIS_2004", "EUC_KR", "MULE_INTERNAL"])
def test_each_character_hashes_as_its_utf8_or_else_its_marked_bytes(encoded, encoding):
    with encoded(encoding) as db:
        db.execute(CHARACTERS)
        assert value(db, "SELECT count(*) FROM t WHERE utf8 IS NULL") > 0
        assert value(db, r"""SELECT bool_and(hll_add(NULL, 'a' || x || 'z')
            = hll_add(NULL, coalesce('a' || utf8, '\xff61' || bytes) || 'z')) FROM t""")


@pytest.mark.parametrize("encoding, first, second", [
    ("WIN1252", r"\xC3\x81", r"\xC3\x8D"),
    ("EUC_JP", r"\xF5\xA1", r"\xF5\xA2"),
    ("MULE_INTERNAL", r"\x81\xE9", r"\x81\xE8"),
])
def test_text_with_no_utf8_form_counts_inside_any_type(encoded, encoding, first, second):
    with encoded(encoding) as db:
        db.execute(f"""CREATE TYPE label AS ENUM ('a', E'{first}', E'{second}');
            CREATE TYPE span AS RANGE (SUBTYPE = text);
            CREATE TABLE t AS SELECT unnest(enum_range(NULL::label))::text AS x
                FROM generate_series(1, 2)""")
        for x in [
            "x", "x::varchar", "x::char(9)", "x::name", "x::label", "ARRAY[x]", "(x, 1)",
            "to_jsonb(x)", "jsonb_build_object(x, 1)", "span(x, NULL)",
        ]:
            assert rows(db, f"SELECT hll_count_distinct({x}), count(DISTINCT {x}) FROM t") == [
                (3, 3)], x
        assert value(db, "SELECT estimate FROM hll_analyze('t')") == 3
        assert value(db, f"""SELECT hll_add_all(hll_add(NULL, E'{first}'), ARRAY['a', E'{second}'])
            = hll_add_agg(x) FROM t""")


def test_such_text_is_not_taken_for_the_utf8_that_it_looks_like(encoded):
    with encoded("WIN1252") as db:
        assert value(db, r"""SELECT hll_count_distinct(x)
            FROM (VALUES (E'\xC3\x81lvaro'), (E'\xC1lvaro')) v (x)""") == 2


def test_two_codes_for_one_character_count_once_unless_counted_as_bytes(encoded):
    with encoded("EUC_JP") as db:
        assert rows(db, r"""SELECT count(DISTINCT x), hll_count_distinct(x),
                hll_count_distinct(convert_to(x, getdatabaseencoding()))
            FROM (VALUES (E'\xA2\xE2'), (E'\xAD\xF0')) v (x)""") == [(2, 1, 2)]
