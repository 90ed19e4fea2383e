"""hll_overlap, hll_venn and the longer hll_intersection_count, against exact counts."""

import itertools
import time

import psycopg
import pytest
from helpers import rows, value

SPAN = "(SELECT {} FROM generate_series({}, {}) n)"

MAKERS = {
    "compact": "hll_add_agg(n)",
    "precision 24": "hll_add_agg(n, 24)",
    "classic": "hll_add_agg(hll_hash_integer(n), 14)",
    "classic with no explicit list": "hll_add_agg(hll_hash_integer(n), 14, 5, 0)",
    "classic with narrow registers": "hll_add_agg(hll_hash_integer(n), 14, 2)",
    "redis": "hll_import(hll_export(hll_add_agg(n), 'redis'), 'redis')",
    "datasketches": "hll_add_agg_for(n, 'datasketches', 14)",
    "bigquery": """hll_import(
        hll_export(hll_add_agg_for(n, 'bigquery', 14), 'bigquery'), 'bigquery')""",
    "trino": "hll_add_agg_for(n, 'trino', 14)",
}

SPANS = {
    "lists": [(1, 1000), (401, 1500), (601, 1200), (901, 950)],
    "registers": [(1, 40000), (10001, 50000), (20001, 70000), (35001, 60000)],
    "lists beside registers": [(1, 1000), (501, 3000), (701, 9000), (901, 950)],
    "registers less a list": [(1, 8000), (2001, 9000), (1, 7000), (6001, 7000)],
    "a list less registers": [(1, 1000), (1, 5000), (201, 6000), (601, 8000)],
}


def span(first, last, maker=MAKERS["compact"]):
    return SPAN.format(maker, first, last)


def overlap(db, all_of, none_of="", confidence=0.95):
    return rows(db, f"""SELECT * FROM hll_overlap(
        ARRAY[{all_of}]::hll[], ARRAY[{none_of}]::hll[], {confidence})""")[0]


@pytest.mark.parametrize("maker", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize("spans", SPANS.values(), ids=SPANS)
def test_every_format_and_form(session, maker, spans):
    columns = ", ".join(f"{span(*ends, maker)} AS {name}" for ends, name in zip(spans, "abcd"))
    session.execute(f"CREATE TABLE t AS SELECT {columns}")
    a, b, c, d = sets = [set(range(first, last + 1)) for first, last in spans]
    error = 0.02 * max(map(len, sets))

    (lower, estimate, upper), = rows(session, """
        SELECT o.* FROM t, hll_overlap(ARRAY[a, b, c], ARRAY[d], 0.999) o""")
    assert lower <= len(a & b & c - d) <= upper and lower <= estimate <= upper
    assert upper - lower < 3 * error

    assert value(session, """SELECT hll_intersection_count(a, b, c, d)
        = (hll_overlap(ARRAY[d, b, a, c, b])).estimate FROM t""")

    regions = rows(session, "SELECT inside, estimate FROM t, hll_venn(a, b, c, d)")
    everyone = [tuple(n in each for each in sets) for n in set.union(*sets)]
    assert len({tuple(inside) for inside, _ in regions}) == len(regions) == 15
    for inside, estimate in regions:
        assert any(inside)
        assert estimate == pytest.approx(everyone.count(tuple(inside)), abs=error)


@pytest.mark.parametrize("maker", ["compact", "classic"])
def test_short_lists_are_exact(session, maker):
    a, b, c = (span(*ends, MAKERS[maker]) for ends in [(1, 100), (41, 150), (61, 70)])
    assert overlap(session, f"{a}, {b}", c) == (50, 50, 50)
    assert rows(session, f"SELECT inside, estimate FROM hll_venn({a}, {b}, {c})") == [
        ([True, False, False], 40), ([False, True, False], 50), ([True, True, False], 50),
        ([False, False, True], 0), ([True, False, True], 0), ([False, True, True], 0),
        ([True, True, True], 10)]


def test_long_lists_are_corrected_for_collisions(session):
    """Some 3,000 entries of these match by chance."""
    a, b, c = (span(*ends, MAKERS["precision 24"])
               for ends in [(1, 400000), (300001, 700000), (1, 700000)])
    lower, estimate, upper = overlap(session, f"{a}, {b}, {c}", confidence=0.999)
    assert 99700 < lower <= 100000 <= upper < 100300


def test_imported_lists_of_different_widths(session):
    """One has 25 bits of each hash. The other, having been exported, has 19."""
    fine = span(1, 600, "hll_add_agg_for(n, 'bigquery', 14)")
    lower, _, upper = overlap(session, f"{fine}, {span(401, 900, MAKERS['bigquery'])}")
    assert 195 <= lower <= 200 <= upper <= 205


def test_cohorts_in_a_million(session):
    """Each has exactly 50 of its 100 in the large set."""
    session.execute("""CREATE TABLE t AS
        SELECT cohort, everyone FROM (SELECT hll_add_agg(n, 24) AS everyone
                                      FROM generate_series(1, 1000000) n) large,
            (SELECT hll_add_agg(CASE WHEN n % 2 = 0 THEN n ELSE -n END, 24) AS cohort
             FROM generate_series(1, 1000) n GROUP BY (n - 1) / 100) small""")
    coarse = rows(session, """SELECT o.*
        FROM t, hll_overlap(ARRAY[hll_fold(cohort, 14), hll_fold(everyone, 14)]) o""")
    fine = rows(session, "SELECT o.* FROM t, hll_overlap(ARRAY[cohort, everyone]) o")
    assert len(coarse) == len(fine) == 10
    for lower, _, upper in coarse:
        assert lower <= 50 <= upper <= 100 and upper - lower >= 50
    for lower, estimate, upper in fine:
        assert abs(estimate - 50) <= 4 and upper - lower <= 8


def test_equal_nested_and_disjoint_sets(session):
    a, inner, apart = span(1, 100000), span(1, 30000), span(100001, 200000)
    whole = rows(session, f"SELECT * FROM hll_bounds({a})")[0]
    assert overlap(session, a) == overlap(session, f"{a}, {a}, {a}") == whole
    assert overlap(session, a, a)[:2] == overlap(session, inner, a)[:2] == (0, 0)
    assert overlap(session, f"{a}, {inner}")[1] == pytest.approx(30000, rel=0.02)
    assert overlap(session, f"{a}, {apart}")[0] == 0
    assert [n > 0 for n, in rows(session, f"SELECT estimate FROM hll_venn({a}, {a})")] == [
        False, False, True]


def test_order_changes_nothing(session):
    session.execute(f"""CREATE TABLE t AS SELECT {span(1, 50000)} a, {span(20001, 90000)} b,
        {span(19001, 21000)} c, {span(20501, 30000)} d""")
    answers = {value(session, f"SELECT hll_overlap(ARRAY[{', '.join(order)}])::text FROM t")
               for order in itertools.permutations("abcd")}
    assert len(answers) == 1


def test_more_confidence_gives_wider_bounds(session):
    sketches = f"{span(1, 50000)}, {span(30001, 90000)}"
    answers = [overlap(session, sketches, confidence=level)
               for level in (1e-300, 0.5, 0.95, 0.9999, 1 - 2**-53)]
    for narrow, wide in zip(answers, answers[1:]):
        assert wide[0] < narrow[0] <= narrow[1] == wide[1] <= narrow[2] < wide[2]


def test_null_and_empty_sketches_are_empty_sets(session):
    a, b = span(1, 10), span(6, 20)
    for nothing in "NULL::hll", "hll_empty()", span(1, 0, "hll_add_agg(n, 10)"):
        assert overlap(session, f"{a}, {nothing}") == overlap(session, nothing, a) == (0, 0, 0)
        assert overlap(session, f"{a}, {b}", f"{nothing}, {nothing}") == (5, 5, 5)
        for order in itertools.permutations([a, b, nothing]):
            assert value(session, f"SELECT hll_intersection_count({', '.join(order)})") == 0
        assert rows(session, f"SELECT estimate FROM hll_venn({nothing}, {a})") == [
            (0,), (10,), (0,)]
        assert rows(session, f"SELECT * FROM hll_venn({nothing})") == [([True], 0)]
    assert value(session, f"SELECT hll_intersection_count({a}, NULL)") is None


def test_null_arrays_and_undefined_sketches_give_null(session):
    a, undefined = span(1, 10, "hll_add_agg(hll_hash_integer(n))"), r"'\x108b7f'::hll"
    for call in ["hll_overlap(NULL)", f"hll_overlap(ARRAY[{a}], NULL)",
                 f"hll_overlap(ARRAY[{undefined}, {a}])",
                 f"hll_overlap(ARRAY[{a}], ARRAY[{undefined}])",
                 f"hll_intersection_count({a}, {a}, VARIADIC NULL)",
                 f"hll_intersection_count({a}, {a}, {undefined})"]:
        assert value(session, f"SELECT {call}") is None
    assert rows(session, f"SELECT estimate FROM hll_venn({a}, {undefined})") == [(None,)] * 3
    assert rows(session, "SELECT * FROM hll_venn(VARIADIC NULL)") == []
    assert rows(session, "SELECT * FROM hll_venn(VARIADIC '{}')") == []


def test_none_of_may_be_long_and_counts_as_one(session):
    seven = ", ".join(span(n, 300) for n in range(1, 8))
    assert rows(session, f"""SELECT * FROM hll_overlap(ARRAY[{seven}],
        ARRAY(SELECT hll_add(NULL, n) FROM generate_series(101, 300) n))""") == [(94, 94, 94)]


def test_venn_restarts_for_each_row_and_may_be_left_early(session):
    query = """SELECT (SELECT (hll_venn(hll_add_agg(n), NULL)).estimate
        FROM generate_series(1, size) n LIMIT 1) FROM generate_series(1, 3) size"""
    assert rows(session, query) == [(1,), (2,), (3,)]


ONE = "hll_add(NULL, 1)"


@pytest.mark.parametrize("call, sqlstate, message", [
    (f"hll_overlap(array_fill({ONE}, '{{9}}'))", "54023", "There are 9, and"),
    (f"hll_overlap(array_fill({ONE}, '{{8}}'), ARRAY[{ONE}])", "54023", "9, with none_of as one"),
    ("hll_venn(VARIADIC array_fill(NULL::hll, '{100000}'))", "54023", "There are 100000"),
    (f"hll_intersection_count({', '.join([ONE] * 9)})", "54023", "There are 9"),
    (f"hll_overlap('{{}}', ARRAY[{ONE}])", "22023", "at least one"),
    (f"hll_overlap(ARRAY[[{ONE}]])", "2202E", '"all_of" has 2'),
    (f"hll_overlap(ARRAY[{ONE}], ARRAY[[{ONE}]])", "2202E", '"none_of" has 2'),
    (f"hll_venn(VARIADIC ARRAY[[{ONE}]])", "2202E", '"sketches" has 2'),
    (f"hll_intersection_count({ONE}, {ONE}, VARIADIC ARRAY[[{ONE}]])", "2202E", '"more" has 2'),
    *((f"hll_overlap(ARRAY[{ONE}], confidence => '{level}')", "22023", "confidence")
      for level in (0, 1, 95, "NaN")),
    (f"hll_overlap(ARRAY[{ONE}, NULL, hll_fold({ONE}, 12)])", "22000", "precisions"),
    (f"hll_overlap(ARRAY[{ONE}], ARRAY[hll_fold({ONE}, 12)])", "22000", "precisions"),
    (f"hll_overlap('{{NULL}}', ARRAY[{ONE}, hll_fold({ONE}, 12)])", "22000", "precisions"),
    (f"hll_venn({ONE}, hll_empty() || hll_hash_integer(1))", "22000", "formats"),
    (f"hll_intersection_count({ONE}, {ONE}, hll_add_agg_for(1, 'trino', 14))", "22000", "hashes"),
    ("hll_venn(hll_empty(11, 4), hll_empty(11, 5))", "22000", "parameters"),
])
def test_errors_say_what_to_do(session, call, sqlstate, message):
    with pytest.raises(psycopg.Error, match=message) as raised:
        session.execute(f"SELECT {call}")
    assert raised.value.sqlstate == sqlstate and raised.value.diag.message_hint


def test_the_solver_can_be_cancelled(session):
    """The later part of the call is all search, and allocates nothing."""
    session.execute("""CREATE TABLE t AS SELECT array_agg(users) AS sketches
        FROM (SELECT hll_add_agg(n, 12) AS users FROM generate_series(0, 7) bit,
                  generate_series(1, 50000) n WHERE hashint4(n) >> bit & 1 = 1 GROUP BY bit) s;
        CREATE FUNCTION compare(sketches hll[]) RETURNS boolean LANGUAGE plpgsql
        AS 'BEGIN RETURN hll_overlap(sketches, confidence => 0.999999) IS NULL; END'""")

    def is_cancelled_in_the_call():
        start = time.monotonic()
        session.execute("SELECT compare(sketches) FROM t")
        timeout = 1 + int(700 * (time.monotonic() - start))
        with pytest.raises(psycopg.errors.QueryCanceled) as raised, session.transaction():
            session.execute(f"SET LOCAL statement_timeout = {timeout}")
            session.execute("SELECT compare(sketches), pg_sleep(60) FROM t")
        return "at RETURN" in (raised.value.diag.context or "")

    # On a busy machine, the second call may be done before the timeout.
    assert any(is_cancelled_in_the_call() for _ in range(10))
