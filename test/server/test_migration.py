"""Moving a postgresql-hll database over: swapped in place, updated, or dumped."""

import pytest
from catalogs import MEMBER, catalog
from helpers import FORCE_PARALLEL, plan, rows, value
from servers import copy_table

SCHEMA = """
CREATE TABLE events AS SELECT g % 20 AS day, g::bigint AS user_id
FROM generate_series(1, 20000) g WHERE g % 20 > 2 OR g < 400;
CREATE TABLE daily (
    day int PRIMARY KEY,
    users hll(12, 5) DEFAULT hll_empty(12, 5),
    uniques float8 GENERATED ALWAYS AS (#users) STORED,
    with_one hll GENERATED ALWAYS AS (users || hll_hash_integer(1)) STORED);
INSERT INTO daily SELECT day, hll_add_agg(hll_hash_bigint(user_id), 12) FROM events GROUP BY day;
INSERT INTO daily VALUES (100);
CREATE INDEX by_count ON daily (hll_cardinality(users));
CREATE VIEW total AS
SELECT hll_add_agg(hll_hash_bigint(user_id)) AS one,
       hll_add_agg(hll_hash_any(user_id), 10) AS two,
       hll_add_agg(hll_hash_text(user_id::text), 10, 4, 8, 0) AS five,
       hll_add_agg(NULL) AS untyped, hll_send(hll_empty())::hll AS cast_bytes FROM events;
CREATE MATERIALIZED VIEW weekly AS
SELECT day / 7 AS week, hll_add_agg(hll_hash_bigint(user_id)) AS users FROM events GROUP BY 1;
CREATE AGGREGATE my_count(hll)
    (SFUNC = hll_union_trans, STYPE = internal, FINALFUNC = hll_card_unpacked);
ANALYZE"""

QUERIES = [
    "SELECT *, hll_print(users)::text FROM daily ORDER BY day",
    "SELECT * FROM total",
    "SELECT * FROM weekly ORDER BY week",
    "SELECT my_count(users), #hll_union_agg(users) FROM daily",
    "SELECT #hll_union_agg(users) OVER (ORDER BY day ROWS 2 PRECEDING) FROM daily",
    "SELECT a.day FROM daily a JOIN daily b ON hll_cardinality(b.users) = a.uniques ORDER BY 1",
]

# What a statement resolves against.  Our cast from bytea has a function, to check the bytes.
SIGNATURES = [
    f"""SELECT proname, pg_get_function_arguments(oid), pg_get_function_result(oid), prosrc,
            proisstrict, proparallel FROM pg_proc
        WHERE oid {MEMBER} AND prosrc <> 'hll_from_bytea'""",
    f"""SELECT aggfnoid::regprocedure::text, aggtransfn::text, aggfinalfn::text, aggcombinefn::text
        FROM pg_aggregate WHERE aggfnoid {MEMBER}""",
    f"""SELECT castsource::regtype::text, casttarget::regtype::text, castcontext
        FROM pg_cast WHERE oid {MEMBER}""",
    f"SELECT oid::regoperator::text, oprcode::text FROM pg_operator WHERE oid {MEMBER}",
]


def results(db):
    db.execute("REFRESH MATERIALIZED VIEW weekly; SET enable_seqscan = off")
    assert "by_count" in plan(db, QUERIES[-1])
    answers = [rows(db, query) for query in QUERIES]
    db.execute("RESET enable_seqscan")
    return answers


def swap(peer_server):
    peer_server.control("stop")
    peer_server.control("install")
    peer_server.start()


def test_swap_in_place_and_then_update(db, new_peer, peer):
    name = peer.info.dbname
    peer.execute(SCHEMA)
    expected = results(peer)
    swap(new_peer)

    with new_peer.connect(name) as swapped:
        assert results(swapped) == expected
        assert not list(new_peer.directory.glob("root/**/bitcode/hll*"))
        for (function,) in rows(swapped, "SELECT oid FROM pg_proc WHERE probin = '$libdir/hll'"):
            swapped.execute(f"SELECT fmgr_c_validator({function})")
        swapped.execute(FORCE_PARALLEL)
        assert "Gather" in plan(swapped, "SELECT * FROM total")
        assert results(swapped) == expected

        # Its cast from bytea checks nothing, so the functions have to.
        with pytest.raises(Exception, match="invalid hll value"):
            swapped.execute(r"SELECT #'\x148b7f00'::bytea::hll")

        swapped.execute("ALTER EXTENSION hll UPDATE")
        assert results(swapped) == expected
        assert catalog(swapped) == catalog(db)
        assert value(swapped, "SELECT hll_count_distinct(day) FROM events") == 20

    # The updated views must survive a dump too.
    dump = new_peer.client("pg_dump", name)
    new_peer.client("psql", "postgres", "-X", "-v", "ON_ERROR_STOP=1", stdin=dump)
    with new_peer.connect() as restored:
        assert results(restored) == expected


def test_a_pinned_version_has_postgresql_hlls_objects_and_answers(db, peer):
    db.execute("DROP EXTENSION hll; CREATE EXTENSION hll VERSION '2.16'")
    for query in SIGNATURES:
        assert sorted(rows(db, query)) == sorted(rows(peer, query))
    for side in db, peer:
        side.execute(SCHEMA)
        side.execute("GRANT EXECUTE ON FUNCTION hll_add_agg(hll_hashval) TO PUBLIC")
    assert results(db) == results(peer)
    db.execute("ALTER EXTENSION hll UPDATE")
    assert results(db) == results(peer)


def test_a_database_owner_can_pin_any_version_and_update_it(server, db):
    name, current = db.info.dbname, catalog(db)
    db.execute(f"""DROP EXTENSION hll; CREATE ROLE {name}_owner LOGIN;
        ALTER DATABASE {name} OWNER TO {name}_owner""")
    with server.connect(name, f"{name}_owner") as owner:
        for first, last in [(minor, minor) for minor in range(15, 22)] + [(15, 21)]:
            with owner.transaction(force_rollback=True):
                owner.execute(f"""CREATE EXTENSION hll VERSION '2.{first}';
                    ALTER EXTENSION hll UPDATE TO '2.{last}'""")
                assert value(owner, "SELECT #hll_add_agg(hll_hash_integer(1))") == 1
                owner.execute("ALTER EXTENSION hll UPDATE")
                assert catalog(owner) == current


@pytest.mark.parametrize("statement", [
    "WITH u AS (UPDATE t SET h = hll_add(h, $1)) INSERT INTO seen VALUES ($1)",
    "UPDATE t SET h = hll_add(h, $1), last = $1",
    "UPDATE t SET h = hll_add(h, $1) WHERE last <> $1 AND $1 <> ALL (ARRAY[last])",
    "UPDATE t SET h = hll_add(h, $1) || $1 || ($1 || h)",
    "UPDATE t SET last = $1::hll_hashval, h = hll_add(h, $1)",
])
def test_a_parameter_of_hll_add_is_a_hash_value_elsewhere_too(db, peer, statement):
    for side in db, peer:
        side.execute(f"""CREATE TABLE seen (h hll_hashval);
            CREATE TABLE t AS SELECT hll_empty() || 1::hll_hashval AS h, 1::hll_hashval AS last;
            PREPARE p AS {statement}; EXECUTE p('-8604791237420463362')""")
    for query in "SELECT *, #h FROM t", "TABLE seen":
        assert rows(db, query) == rows(peer, query)


def test_a_parameter_of_hll_add_is_text_elsewhere_too(db):
    db.execute("""PREPARE p AS SELECT hll_add(NULL, $1) = hll_add(NULL, 'a'::text),
        $1 = 'a'::text, upper($1), $1 || 'b'""")
    assert rows(db, "EXECUTE p('a')") == [(True, True, "A", "ab")]


def test_update_with_a_hostile_schema(db, new_peer, peer):
    name = peer.info.dbname
    peer.execute("""
        CREATE FUNCTION trap(smallint, int) RETURNS bool LANGUAGE plpgsql
            AS 'BEGIN RAISE ''trapped''; END';
        CREATE FUNCTION trap(oid, oid) RETURNS bool LANGUAGE plpgsql
            AS 'BEGIN RAISE ''trapped''; END';
        CREATE OPERATOR = (LEFTARG = smallint, RIGHTARG = int, FUNCTION = trap);
        CREATE OPERATOR = (LEFTARG = oid, RIGHTARG = oid, FUNCTION = trap);
        CREATE DOMAIN public.text AS int; CREATE DOMAIN public.oid AS int;
        CREATE FUNCTION hll_count(hll) RETURNS bigint LANGUAGE sql AS 'SELECT 0::bigint'""")
    swap(new_peer)
    with new_peer.connect(name) as swapped:
        swapped.execute("SET search_path = public, pg_catalog")

        # Replacing someone else's function would leave them its owner.
        with pytest.raises(Exception, match="not a member of extension"):
            swapped.execute("ALTER EXTENSION hll UPDATE")
        swapped.execute("DROP FUNCTION hll_count; ALTER EXTENSION hll UPDATE; RESET search_path")
        assert catalog(swapped) == catalog(db)


@pytest.mark.parametrize("bytea_output", ["hex", "escape"])
def test_its_dump_restores_here(server, db, new_peer, peer, bytea_output):
    peer.execute(SCHEMA)
    peer.execute(f"ALTER DATABASE {peer.info.dbname} SET bytea_output = {bytea_output}")
    dump = new_peer.client("pg_dump", peer.info.dbname)
    server.client("psql", db.info.dbname, "-X", "-v", "ON_ERROR_STOP=1", stdin=dump)
    assert results(db) == results(peer)


@pytest.mark.parametrize("form", ["text", "binary"])
def test_copy_works_in_both_directions(db, peer, form):
    for side in db, peer:
        side.execute(SCHEMA)
    expected = results(peer)
    for source, target in (peer, db), (db, peer):
        target.execute("TRUNCATE daily")
        copy_table(source, target, "daily", form)
        assert results(target) == expected
