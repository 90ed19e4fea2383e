"""The SQL in the manual runs, and gives the results that its comments show."""

import re

import pytest
from helpers import rows
from servers import CHECKOUT

STATEMENT = re.compile(r"(.*?;)\n(?:-- (\S+)\n)?", re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/recipes.md", "docs/other-systems.md"])
def test_examples(db, page):
    sql = "".join(re.findall(r"```sql\n(.*?)```", (CHECKOUT / page).read_text(), re.S))
    statements = STATEMENT.findall(sql)
    assert any(shown for _, shown in statements)
    for statement, shown in statements:
        cursor = db.execute(statement)
        assert cursor.rowcount != 0, statement
        if shown:
            assert str(cursor.fetchone()[0]) == shown, statement


def test_the_reference_names_every_function_and_setting_that_users_call(db):
    reference = (CHECKOUT / "docs/reference.md").read_text()
    db.execute("SELECT hll_empty()")
    names = rows(db, """
        SELECT proname FROM pg_proc WHERE proname ~ '^hll_(?!hash|add_rev)'
            AND obj_description(oid) !~ 'I/O|support|operator|aggregate'
        UNION SELECT name FROM pg_settings WHERE name LIKE 'hll.%'""")
    assert {("hll_count",), ("hll.max_sparse",)} <= set(names)
    for (name,) in names:
        assert name in reference


def test_links_lead_somewhere():
    for page in [CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
