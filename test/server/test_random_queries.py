"""The direct scan against the ordinary plan, on seeded random tables and queries."""

import pytest
from random_queries import SETUP, compare_plans, partitioned, plain, seeds

pytestmark = pytest.mark.usefixtures("direct_scan")

FEATURES = [
    "Parallel Custom Scan", "Append", "Disk Usage", "Filter", "Bitmap Heap Scan", "Join",
    "Grouping Sets",
]


@pytest.mark.parametrize("seed", seeds(4))
def test_random_queries_match_the_ordinary_plan(db, seed):
    db.execute(SETUP)
    reports = compare_plans(db, seed, [plain, partitioned, plain, plain], 30)
    assert reports
    if seed == 0:
        assert len(reports) > 0.6 * 4 * 30
        assert [f for f in FEATURES if not any(f in report for report in reports)] == []
