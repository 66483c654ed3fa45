"""Runs the binary under test."""

import os
import subprocess
from pathlib import Path

from database import Database
from loopback import PATIENCE

ROOT = Path(__file__).parents[2]
BINARY = os.environ.get("PRICEBOOK_BIN", str(ROOT / "target/debug/pricebook"))


class Instance:
    def __init__(self, process: subprocess.Popen[str], port: int) -> None:
        self.process = process
        self.port = port

    def kill(self) -> None:
        """As `kill -9` does."""
        self.process.kill()
        self.process.communicate()


class Pricebook:
    """The command line on one database. All its instances write to one log."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.database = Database(folder)
        self.log = folder / f"{self.database.name}.log"
        self.log.touch()
        self.processes: list[subprocess.Popen[str]] = []
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("PRICEBOOK_")}
        self.env |= {"DATABASE_URL": self.database.url, "PRICEBOOK_LISTEN": "127.0.0.1:0"}

    def attempt(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [BINARY, *arguments]
        return subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=PATIENCE, check=False)

    def run(self, *arguments: str) -> str:
        ran = self.attempt(*arguments)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    def write(self, name: str, text: str) -> str:
        (self.folder / name).write_text(text)
        return str(self.folder / name)

    def serve(self, *flags: str) -> Instance:
        with self.log.open("a") as log:
            command = [BINARY, "serve", *flags]
            process = subprocess.Popen(command, env=self.env, stdout=subprocess.PIPE, stderr=log, text=True)
        self.processes.append(process)
        line = next((line for line in process.stdout or [] if "listening on" in line), None)
        assert line, f"the server ended early:\n{self.log.read_text()}"
        return Instance(process, int(line.rsplit(":", 1)[-1]))

    def close(self) -> None:
        for process in self.processes:
            if process.returncode is None:
                process.kill()
                process.communicate()
        self.database.drop()
