"""Throw-away PostgreSQL servers, for the tests and the benchmark."""

import os
import subprocess
from pathlib import Path
from typing import Any

import psycopg

CHECKOUT = Path(__file__).resolve().parent.parent

Connection = psycopg.Connection[tuple[Any, ...]]


def output_of(*command: str | Path, stdin: bytes | None = None) -> bytes:
    result = subprocess.run(command, input=stdin, capture_output=True)
    if result.returncode != 0:
        raise RuntimeError(f"{command} failed:\n{result.stderr.decode()}")
    return result.stdout


def pg_config(option: str) -> str:
    return output_of(os.environ.get("PG_CONFIG", "pg_config"), option).decode().strip()


def compiler() -> list[str]:
    """The command that compiles the project's C."""
    return [output_of(CHECKOUT / "scripts/compiler").decode().strip(), "-std=gnu23"]


class Server:
    """See scripts/server. Leaving a "with" block deletes it."""

    def __init__(self, peer: bool = False) -> None:
        self.port: str | int = 5432
        self.directory = Path(
            output_of(CHECKOUT / "scripts/server", "create").decode().strip()
        )
        try:
            self.control(*(["install-debian", "hll"] if peer else ["install"]))
        except BaseException:
            self.control("destroy")
            raise

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *exception: object) -> None:
        self.control("destroy")

    def control(self, action: str, *arguments: str | Path) -> None:
        output_of(CHECKOUT / "scripts/server", action, self.directory, *arguments)

    def start(self, **settings: str | int) -> None:
        self.port = settings.get("port", self.port)
        self.control("start", *(f"{k} = '{v}'" for k, v in settings.items()))

    def address(self, database: str = "postgres", user: str = "postgres") -> str:
        return f"host={self.directory} port={self.port} dbname={database} user={user}"

    def connect(self, database: str = "postgres", user: str = "postgres") -> Connection:
        return psycopg.connect(
            self.address(database, user), autocommit=True, prepare_threshold=None
        )

    def client(
        self, program: str, database: str, *arguments: str, stdin: bytes | None = None
    ) -> bytes:
        """Runs psql, pg_dump or the like against a database."""
        path = Path(pg_config("--bindir"), program)
        return output_of(path, *arguments, self.address(database), stdin=stdin)


def copy_table(source: Connection, target: Connection, table: str, form: str) -> None:
    with source.cursor().copy(f"COPY {table} TO STDOUT (FORMAT {form})") as reader:
        with target.cursor().copy(f"COPY {table} FROM STDIN (FORMAT {form})") as writer:
            for block in reader:
                writer.write(block)
