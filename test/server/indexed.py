"""Comparing queries that use a sketch index with their ordinary plans."""

from collections import Counter

from helpers import ordinary, plan, rows, value

INDEX_SCAN = "HllIndexScan"

# Around the day on which Europe's clocks went back.
HITS = """SELECT timestamptz '2024-10-22 00:00+00' + n * interval '17.3 s' AS at,
        (ARRAY['FR', 'DE', 'us', 'US', NULL])[1 + n % 5] AS country, n / 3 % 4 AS site,
        nullif(hashint4(n) % 9000, 7) AS user_id, 'page ' || n % 1013 AS url, 0 AS touched
    FROM generate_series(1, 60000) n"""

COLUMNS = "at, country, site, user_id hll_distinct_ops, url hll_distinct_ops"


def create_hits(db, source=HITS, kind="TABLE"):
    """From PostgreSQL 16 on, CREATE TABLE AS leaves empty pages, which no summary can cover."""
    db.execute(f"CREATE {kind} hits AS {source} WITH NO DATA; INSERT INTO hits {source}")


def index_scans(node):
    found = [node] if node.get("Custom Plan Provider") == INDEX_SCAN else []
    return found + [scan for child in node.get("Plans", []) for scan in index_scans(child)]


def index_use(db, query):
    """Runs the query, and returns what its index scans did in all."""
    use = Counter()
    for scan in index_scans(value(db, f"EXPLAIN (ANALYZE, FORMAT JSON) {query}")[0]["Plan"]):
        use.update(
            scans=1,
            summaries=scan["Summaries Used"],
            cells=scan["Cells Read"],
            pages=scan["Heap Pages Read"],
        )
    return use


def assert_same(db, query):
    assert Counter(rows(db, query)) == Counter(ordinary(db, query)), query


def assert_served(db, query, most_pages=0):
    """Checks the answer, and that cells gave all of it but so many pages. None is any number."""
    use = index_use(db, query)
    assert use["cells"] > 0, f"{query}\n{plan(db, query)}\n{reasons(db, query)}"
    assert most_pages is None or use["pages"] <= most_pages, (query, use)
    assert_same(db, query)
    return use


def reasons(db, query):
    details = []

    def note(notice):
        details.append(notice.message_detail)

    db.add_notice_handler(note)
    db.execute("SET hll.explain_direct_scan = on")
    try:
        plan(db, query)
    finally:
        db.execute("RESET hll.explain_direct_scan")
        db.remove_notice_handler(note)
    return "\n".join(details)


def assert_refused(db, query, reason):
    assert INDEX_SCAN not in plan(db, query), query
    assert reason in reasons(db, query), query
