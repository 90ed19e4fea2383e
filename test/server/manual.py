"""Takes the examples out of the manual's pages."""

import re

from servers import CHECKOUT

STATEMENT = re.compile(r"((?:\$\$.*?\$\$|.)*?;)\n((?:-- [^\n]*\n)*)", re.S)
MORE_ROWS = "..."


def text_of(page):
    return (CHECKOUT / page).read_text()


def code(page, fence="sql", section=None):
    """The blocks whose fence has exactly that label, in the page or under one heading."""
    text = text_of(page)
    if section:
        text = text.split(f"\n## {section}\n")[1].split("\n## ")[0]
    blocks = re.findall(rf"```{fence}\n(.*?)```", text, re.S)
    assert blocks
    return "".join(blocks)


def printed_rows(cursor):
    """The result in the server's own text, with a bar between columns."""
    result = cursor.pgresult
    cells = [[result.get_value(row, column) for column in range(result.nfields)]
             for row in range(result.ntuples)]
    return [" | ".join("NULL" if cell is None else cell.decode() for cell in row) for row in cells]


def run_examples(db, page, section=None):
    """Checks the comments after each statement, and returns the queries that have none.

    They are its rows, with every column. A last comment of "..." stands for more rows.
    """
    statements = STATEMENT.findall(code(page, section=section))
    assert any(comments for _, comments in statements)
    unchecked = []
    for statement, comments in statements:
        cursor = db.execute(statement)
        assert cursor.rowcount != 0, statement
        shown = [line[3:] for line in comments.splitlines()]
        if shown:
            result = printed_rows(cursor)
            if shown[-1] == MORE_ROWS and len(result) >= len(shown):
                result[len(shown) - 1:] = [MORE_ROWS]
            assert result == shown, statement
        elif cursor.description:
            unchecked.append(statement)
    return unchecked
