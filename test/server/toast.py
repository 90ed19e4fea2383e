"""Counting how often a query fetches a TOASTed value."""

from helpers import value


def toast_searches(db, query):
    """How many times the query searches the index of table t's TOAST table."""
    searches = """SELECT pg_stat_get_xact_numscans(indexrelid) FROM pg_index
        WHERE indrelid = (SELECT reltoastrelid FROM pg_class WHERE oid = 't'::regclass)"""
    with db.transaction():
        before = value(db, searches)
        db.execute(query)
        return value(db, searches) - before
