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
    code = " ".join(re.findall(r"`([^`]+)`", reference))
    named = set(re.findall(r"hll[._]\w+", code))
    db.execute("SELECT hll_empty()")
    names = rows(db, """
        SELECT proname FROM pg_proc WHERE proname ~ '^hll_(?!hash|add_rev)'
            AND obj_description(oid) !~ 'I/O|support|operator|aggregate'
        UNION SELECT name FROM pg_settings WHERE name LIKE 'hll.%'""")
    assert {("hll_count",), ("hll.max_sparse",)} <= set(names)
    assert {name for name, in names} - named == set()

    # Nor does it name any that do not exist.
    existing = rows(db, """SELECT proname FROM pg_proc UNION SELECT typname FROM pg_type
        UNION SELECT name FROM pg_settings""")
    assert named - {name for name, in existing} == set()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            assert not anchor or anchor in anchors(target), (page, path, anchor)
