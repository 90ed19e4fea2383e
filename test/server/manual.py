"""Takes the examples out of the manual's pages."""

import re

from servers import CHECKOUT

STATEMENT = re.compile(r"(.*?;)\n(?:-- (\S+)\n)?", re.S)


def code(page, fence="sql", section=None):
    """The blocks whose fence has exactly that label, in the page or under one heading."""
    text = (CHECKOUT / page).read_text()
    if section:
        text = text.split(f"\n## {section}\n")[1].split("\n## ")[0]
    blocks = re.findall(rf"```{fence}\n(.*?)```", text, re.S)
    assert blocks
    return "".join(blocks)


def run_examples(db, page, section=None):
    """A comment after a statement is the first value that it must give."""
    statements = STATEMENT.findall(code(page, section=section))
    assert any(shown for _, shown in statements)
    for statement, shown in statements:
        cursor = db.execute(statement)
        assert cursor.rowcount != 0, statement
        if shown:
            assert str(cursor.fetchone()[0]) == shown, statement
