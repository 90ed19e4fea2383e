"""The manual's continuous aggregates. TimescaleDB must be installed."""

from helpers import rows
from manual import code, run_examples
from servers import Server
from timescale import SETTINGS


def test_the_recipe_and_the_changelogs_repair():
    with Server() as server:
        server.start(shared_preload_libraries="timescaledb", **SETTINGS)
        with server.connect() as db:
            db.execute("CREATE EXTENSION timescaledb; CREATE EXTENSION hll")
            run_examples(db, "docs/scale-out.md", "TimescaleDB")
            daily = "SELECT * FROM daily ORDER BY 1, 2"
            expected = rows(db, """SELECT time_bucket('1 day', at), site, hll_add_agg(user_id)
                FROM events GROUP BY 1, 2 ORDER BY 1, 2""")
            assert rows(db, daily) == expected

            # Sketches that lack values, which TimescaleDB takes to be up to date.
            tables = rows(db, """
                SELECT materialization_hypertable_schema || '.' || materialization_hypertable_name
                FROM timescaledb_information.continuous_aggregates""")
            for (table,) in tables:
                db.execute(f"UPDATE {table} SET users = hll_add(NULL, 1)")
            assert rows(db, daily) != expected
            for statement in code("CHANGELOG.md").splitlines():
                db.execute(statement)
            assert rows(db, daily) == expected
