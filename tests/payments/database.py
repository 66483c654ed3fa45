"""A throwaway database: on the PostgreSQL server of TEST_DATABASE_URL if that is set, and otherwise in SQLite."""

import json
import os
import secrets
import sqlite3
import subprocess
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import urlsplit

from loopback import PATIENCE

POSTGRES = os.environ.get("TEST_DATABASE_URL")


def output_of(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=PATIENCE).stdout


def psql(url: str, statement: str) -> list[str]:
    return output_of("psql", "-XqAt", "-c", statement, url).splitlines()


class Database:
    def __init__(self, folder: Path) -> None:
        self.name = f"pricebook_test_{secrets.token_hex(8)}"
        self.file = folder / f"{self.name}.db"
        self.url = f"sqlite://{self.file}"
        if POSTGRES:
            psql(POSTGRES, f"CREATE DATABASE {self.name}")
            # Tests kill Pricebook and never PostgreSQL, so no commit needs to wait for the disk.
            psql(POSTGRES, f"ALTER DATABASE {self.name} SET synchronous_commit = off")
            self.url = urlsplit(POSTGRES)._replace(path=self.name).geturl()

    def drop(self) -> None:
        if POSTGRES:
            psql(POSTGRES, f"DROP DATABASE {self.name} WITH (FORCE)")

    def sql(self, statement: str) -> list[str]:
        """Gives the first column."""
        if POSTGRES:
            return psql(self.url, statement)
        with closing(sqlite3.connect(self.file, timeout=PATIENCE, isolation_level=None)) as connection:
            return [str(row[0]) for row in connection.execute(statement)]

    def contents(self) -> str:
        if POSTGRES:
            return output_of("pg_dump", self.url)
        return "".join(file.read_text("latin-1") for file in self.file.parent.glob(f"{self.file.name}*"))

    def skip_waits(self) -> None:
        """Follow-ups keep to the wall clock, and wait 5 seconds or more. This makes each of them due now."""
        waiting = "SELECT id FROM charge WHERE follow_up_at > 0" + (" FOR UPDATE SKIP LOCKED" if POSTGRES else "")
        self.sql(f"UPDATE charge SET follow_up_at = 0 WHERE id IN ({waiting})")

    def age(self, charge: str, hours: int) -> None:
        """Makes it so that the charge's attempts and refunds were first sent this long ago."""
        then = (datetime.now(UTC) - timedelta(hours=hours)).strftime("%Y-%m-%dT%H:%M:%SZ")
        for column in ("collection", "refunds"):
            (stored,) = self.sql(f"SELECT {column} FROM charge WHERE code = '{charge}'")
            aged = json.loads(stored, object_hook=lambda part: part | {"sentAt": then} if "sentAt" in part else part)
            self.sql(f"UPDATE charge SET {column} = '{json.dumps(aged)}' WHERE code = '{charge}'")
