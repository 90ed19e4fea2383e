"""What the tests of approximate count(DISTINCT) share."""

from helpers import value

EXACT = 1000

# Each test tells an estimate from the exact count by its value, so the precision is the lowest.
OPT_IN = "SET hll.approximate_count_distinct = on; SET hll.count_distinct_precision = 4"
ON_FOR_ALL = {"hll.approximate_count_distinct": "on", "hll.count_distinct_precision": 4}

EVENTS = f"""CREATE TABLE events AS
    SELECT g % 3 AS site, g % {EXACT} AS user_id FROM generate_series(1, 5000) g"""

COUNT = "SELECT count(DISTINCT user_id) FROM events"


def opt_in(db):
    """Returns the estimate that COUNT should now give."""
    estimate = value(db, "SELECT hll_count_distinct(user_id, 4) FROM events")
    assert estimate != EXACT
    db.execute(OPT_IN)
    return estimate
