"""Our nodes against the ordinary plan, on seeded random tables and queries."""

import pytest
from helpers import AGGREGATE, DIRECT_SCAN, LOOKUP
from random_joins import compare_joins, create_tables
from random_queries import SETUP, compare_plans, partitioned, plain, seeds, share_with

pytestmark = pytest.mark.usefixtures("direct_scan")

SHARES = {AGGREGATE: 0.75, DIRECT_SCAN: 0.6, LOOKUP: 0.1, "Evaluated in Loops": 0.4}
FEATURES = [
    "Parallel Custom Scan", "Append", "Disk Usage", "Bitmap Heap Scan", "Index Scan", "CTE Scan",
    "Grouping Sets", "loops=3", "tally", *(f"Join Type: {kind}" for kind in ("Left", "Right")),
]


def test_random_queries_match_the_ordinary_plan(db):
    db.execute(SETUP)
    reports = []
    for seed in seeds(4):
        reports += compare_plans(db, seed, [plain, partitioned, plain, plain], 30)
    for text, share in SHARES.items():
        assert share_with(reports, text) > share, text
    ours = [report for report in reports if AGGREGATE in report]
    assert [text for text in FEATURES if share_with(ours, text) == 0] == []


JOIN_FEATURES = [
    *(f"Join Type: {kind}" for kind in ("Inner", "Left", "Right", "Semi", "Anti")), "Join Filter",
    "Gather", "Step: Partial", "Disk Usage", "Grouping Sets", "Append", "Subquery Scan", "CTE Scan",
    "Function Scan", "Sample Scan", "Index Scan", "Index Only Scan", "Foreign Scan",
    "HashAggregate", "loops=3",
]


def test_random_joins_match_the_ordinary_plan(db):
    create_tables(db)
    reports = [report for seed in seeds(4) for report in compare_joins(db, seed, 50)]
    assert share_with(reports, LOOKUP) > 0.4
    ours = [report for report in reports if LOOKUP in report]
    assert [text for text in JOIN_FEATURES if share_with(ours, text) == 0] == []
