"""The examples of docs/applications.md, through the real drivers."""

import subprocess
import sys

import pytest
from helpers import free_port, rows
from manual import code
from servers import Server, output_of

PAGE = "docs/applications.md"

NODE_PACKAGES = ["node-pg", "node-split2", "node-xtend"]


def run_python(example, port, directory):
    program = f"""import datetime, psycopg
db = psycopg.connect(host="127.0.0.1", port={port}, user="postgres", autocommit=True)
{example}"""
    return output_of(sys.executable, "-c", program)


def run_java(example, port, directory):
    source = directory / "Example.java"
    source.write_text(f"""class Example {{
        public static void main(String[] arguments) throws Exception {{
            var db = java.sql.DriverManager.getConnection(
                "jdbc:postgresql://127.0.0.1:{port}/postgres?user=postgres");
            {example}
        }} }}""")
    return output_of("java", "-cp", "/usr/share/java/postgresql.jar", source)


def run_js(example, port, directory):
    # Unpacked, since Debian's package cannot be installed beside another build of Node.js.
    if not (directory / "usr").exists():
        subprocess.run(["apt-get", "download", "-qq", *NODE_PACKAGES], cwd=directory, check=True)
        for package in directory.glob("*.deb"):
            output_of("dpkg", "-x", package, directory)
    program = f"""const pg = require("pg");
        const db = new pg.Client({{host: "127.0.0.1", port: {port}, user: "postgres"}});
        db.connect().then(async () => {{ {example}; await db.end(); }});"""
    return output_of("env", f"NODE_PATH={directory}/usr/share/nodejs", "node", "-e", program)


@pytest.fixture(scope="module")
def db():
    with Server() as server:
        # JDBC has no Unix sockets.
        server.start(listen_addresses="127.0.0.1", port=free_port())
        with server.connect() as connection:
            connection.execute("CREATE EXTENSION hll")
            yield connection


@pytest.mark.parametrize("language, run, dates_are_typed", [
    ("python", run_python, True), ("java", run_java, False), ("js", run_js, False),
])
def test_example_agrees_with_typed_columns(db, tmp_path, language, run, dates_are_typed):
    def agreement(example):
        db.execute(f"DROP TABLE IF EXISTS pages; {code(PAGE)}")
        assert run(example, db.info.port, tmp_path) == b"1\n"
        return rows(db, """
            SELECT visitors = (SELECT hll_add_agg('a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid)),
                   days = (SELECT hll_add_agg(date '2025-01-15'))
            FROM pages ORDER BY path DESC""")

    example = code(PAGE, language)
    assert agreement(example) == [(True, True), (True, None)]

    # The page's warning is true.
    without_casts = example.replace("::uuid", "").replace("::date", "")
    assert agreement(without_casts) == [(False, dates_are_typed), (False, None)]
