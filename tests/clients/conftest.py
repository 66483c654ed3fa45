"""Runs the binary under test. Each test gets a demo of its own."""

import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest
import requests

BINARY = os.environ.get("PRICEBOOK_BIN", str(Path(__file__).parents[2] / "target/debug/pricebook"))
PATIENCE = 60
"""Seconds after which a test that hangs is ended. It is no measure of speed."""


@dataclass
class Demo:
    url: str
    secret_key: str
    admin_key: str

    def request(self, query: str, **variables: str) -> Any:
        """Gives the data of a request that must succeed."""
        body = requests.post(
            f"{self.url}/graphql",
            json={"query": query, "variables": variables},
            headers={"Authorization": f"Bearer {self.secret_key}"},
            timeout=PATIENCE,
        ).json()
        assert "errors" not in body, body
        assert not any(payload.get("userErrors") for payload in body["data"].values()), body
        return body["data"]


@pytest.fixture
def flags() -> list[str]:
    """A module overrides this to start its demos differently."""
    return []


@pytest.fixture
def demo(flags: list[str], tmp_path: Path) -> Iterator[Demo]:
    env = {name: value for name, value in os.environ.items() if not name.startswith("PRICEBOOK_")}
    command = [BINARY, "demo", "--listen", "127.0.0.1:0", *flags]
    log = tmp_path / "pricebook.log"
    with (
        log.open("w") as stderr,
        subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=stderr, text=True) as process,
    ):

        def printed(label: str) -> str:
            value = next((line.split()[-1] for line in process.stdout or [] if label in line), None)
            assert value, f"the demo ended early:\n{log.read_text()}"
            return value

        try:
            yield Demo(printed("listening on"), printed("Secret key"), printed("Admin key"))
            assert process.poll() is None, "the server died"
            assert "panicked" not in log.read_text()
        finally:
            process.terminate()
            # pytest shows this only for a failure, and the cause of an INTERNAL error is nowhere else.
            print(log.read_text())
