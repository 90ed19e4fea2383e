"""Usage: PYTHONPATH=scripts:test/server test/release/record.py COMMIT

Builds a released commit, has it fill a database, and saves that database's dump in test/data
for test/server/test_release.py. Then swaps this checkout's files in under the running data, and
makes the same checks there. Unlike those tests, this needs the git history.
"""

import re
import sys
import tempfile
from pathlib import Path

from helpers import data_rows, value
from servers import CHECKOUT, Server, output_of
from sketch_index import BLOCK_SIZE, file_of
from test_release import INDEXES, LSN_AND_CHECKSUM, assert_same_answers


def install_release(commit: str, server: Server) -> None:
    with tempfile.TemporaryDirectory() as source:
        archive = output_of("git", "-C", CHECKOUT, "archive", commit)
        output_of("tar", "-x", "-C", source, stdin=archive)
        output_of("make", "-C", source, "install", f"DESTDIR={server.directory}/root")


def fill(server: Server) -> str:
    """Returns the extension's version."""
    with server.connect() as db:
        db.execute("""CREATE EXTENSION hll;
            CREATE TABLE foreign_bytes (format text, name text, bytes bytea);
            CREATE FUNCTION pg_temp.imports(bytea, text) RETURNS bool LANGUAGE plpgsql AS
            'BEGIN RETURN hll_import($1, $2) IS NOT NULL;
             EXCEPTION WHEN data_exception THEN RETURN false; END'""")
        for row in data_rows("foreign.tsv"):
            db.execute(
                """INSERT INTO foreign_bytes SELECT %(format)s, %(name)s, bytes
                FROM decode(%(hex)s, 'hex') bytes
                WHERE length(bytes) < 300 AND pg_temp.imports(bytes, %(format)s)""", row)
        db.execute((CHECKOUT / "test/release/fill.sql").read_text())
        return str(value(db, "SELECT extversion FROM pg_extension WHERE extname = 'hll'"))


def record_index_pages(server: Server) -> None:
    """Copies the sketch indexes' files into a table, without what a server adds to a page."""
    with server.connect() as db:
        db.execute("VACUUM visits")
        db.execute("CREATE TABLE index_pages (name text, block int, bytes bytea)")
        for name in INDEXES:
            data = file_of(server, db, name).read_bytes()
            for block in range(len(data) // BLOCK_SIZE):
                page = data[block * BLOCK_SIZE:][LSN_AND_CHECKSUM:BLOCK_SIZE].rstrip(b"\0")
                db.execute("INSERT INTO index_pages VALUES (%s, %s, %s)", [name, block, page])


def main(commit: str) -> None:
    with Server() as server:
        install_release(commit, server)
        server.start()
        version = fill(server)
        record_index_pages(server)
        dump = server.client("pg_dump", "postgres", "--no-owner").decode()

        # Older versions of psql do not know \restrict.
        dump = re.sub(r"^(--.*|\\(un)?restrict .*|)\n", "", dump, flags=re.M)
        Path(CHECKOUT, f"test/data/release-{version}.dump").write_text(dump)

        server.control("stop")
        server.control("install")
        server.start()
        with server.connect() as db:
            assert_same_answers(db)
            db.execute("ALTER EXTENSION hll UPDATE")
            assert_same_answers(db)
    print(f"Recorded {version}. Its data gives the same answers with this checkout's files.")


if __name__ == "__main__":
    main(sys.argv[1])
