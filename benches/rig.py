"""Starts servers and databases on loopback, and puts load on them."""

import json
import os
import signal
import socket
import sqlite3
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

UNIQUE = "UNIQUE"


def run(*command: str, stdin: str | None = None) -> str:
    return subprocess.run(command, input=stdin, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def folder(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory()))


def database(stack: ExitStack, postgres: str, label: str) -> str:
    name = f"bench_{label}_{os.getpid()}"
    psql = ("psql", "-q", f"{postgres}/postgres", "-c")
    run(*psql, f"create database {name} template template0 encoding 'UTF8' locale 'C'")
    stack.callback(run, *psql, f"drop database {name} with (force)")
    run(*psql, f"alter database {name} set random_page_cost = 1.1")
    return f"{postgres}/{name}"


def sql(url: str, statement: str) -> None:
    if url.startswith("postgres"):
        run("psql", "-q", url, "-c", statement)
    else:
        with closing(sqlite3.connect(url.removeprefix("sqlite://"), timeout=60)) as connection, connection:
            connection.execute(statement)


def settle(url: str) -> None:
    """Otherwise PostgreSQL would vacuum and write out new rows during whichever round came first."""
    if url.startswith("postgres"):
        run("psql", "-q", url, "-c", "vacuum analyze", "-c", "checkpoint")


@dataclass(frozen=True)
class Server:
    url: str
    pid: int
    key: str

    def headers(self) -> dict[str, str]:
        return {"Content-Type": "application/json", "Authorization": f"Bearer {self.key}"}

    def ask(self, body: str) -> Any:
        request = urllib.request.Request(self.url, body.encode(), self.headers())
        with urllib.request.urlopen(request, timeout=30) as response:
            return json.load(response)

    def peak_mib(self) -> float:
        """The most memory that the server and each of its workers has held, added up. Linux only."""
        workers = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        statuses = (Path(f"/proc/{pid}/status").read_text() for pid in [self.pid, *workers])
        return sum(int(status.split("VmHWM:")[1].split()[0]) for status in statuses) / 1024


def start(stack: ExitStack, command: list[str], env: dict[str, str], key: str = "none") -> Server:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    env = {**os.environ, **env, "PORT": str(port), "PRICEBOOK_LISTEN": f"127.0.0.1:{port}"}
    process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, start_new_session=True)
    stack.callback(process.wait)
    stack.callback(os.killpg, process.pid, signal.SIGKILL)
    for _ in range(3000):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return Server(f"http://127.0.0.1:{port}/graphql", process.pid, key)
        time.sleep(0.01)
    raise SystemExit(f"{command[0]} did not start")


def serve(stack: ExitStack, pricebook: str, url: str, *flags: str) -> Server:
    key = run(pricebook, "key", "create", "--store", "bench", "--kind", "secret", "--database-url", url)
    return start(stack, [pricebook, "serve", "--database-url", url, "--rate-limit", "0", *flags], {}, key)


@dataclass(frozen=True)
class Load:
    rate: float
    p99_ms: float


def load(server: Server, headers: dict[str, str], body: str, seconds: int, choices: int) -> Load:
    """Loads over 32 connections. In each request, any `%d` in the body is a random number under `choices`."""
    next_body = (
        f"local body = [==[{body}]==]\nfunction next_body() return body:format(math.random(0, {choices - 1})) end"
    )
    return wrk(server, headers, next_body, seconds, 32)


def load_each(server: Server, bodies: list[str], seconds: int, connections: int) -> Load:
    """Sends the bodies in turn. `UNIQUE` in a body becomes a text that no other request has."""
    next_body = (
        f"local bodies, sent = {{{','.join(f'[==[{body}]==]' for body in bodies)}}}, 0\n"
        "function next_body()\n"
        "  sent = sent + 1\n"
        f"  return (bodies[sent % #bodies + 1]:gsub('{UNIQUE}', '{time.time_ns()}-' .. sent))\n"
        "end"
    )
    return wrk(server, {}, next_body, seconds, connections)


def wrk(server: Server, headers: dict[str, str], next_body: str, seconds: int, connections: int) -> Load:
    """`next_body` is Lua that defines the function of that name. Stops at any error, or any user error."""
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        headers = server.headers() | headers
        script.write("".join(f'wrk.headers["{name}"] = "{value}"\n' for name, value in headers.items()))
        script.write(
            f"{next_body}\n"
            "function request() return wrk.format('POST', nil, nil, next_body()) end\n"
            "function response(status, _, text)\n"
            "  if status ~= 200 or text:find('\"message\"', 1, true) then print(text) os.exit(1) end\n"
            "end\n"
            "function done(_, latency) print('p99: ' .. latency:percentile(99)) end\n"
        )
        script.flush()
        options = ("-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "10s")
        report = run("wrk", *options, "-s", script.name, server.url)
    if "Socket errors" in report:
        raise SystemExit(report)
    return Load(float(report.split("Requests/sec:")[1].split()[0]), float(report.split("p99:")[1]) / 1000)


def pgbench(url: str, script: str, seconds: int, clients: int) -> Load:
    report = run("pgbench", "-n", "-M", "prepared", f"-c{clients}", f"-T{seconds}", "-f", "-", url, stdin=script)
    return Load(float(report.split("tps = ")[1].split()[0]), 0)


def in_turns(loads: dict[str, Callable[[], Load]], rounds: int) -> dict[str, Load]:
    """Each load's median, after a round to warm up. They take turns, so that a slow spell of the machine hits all."""
    _warm_up, *results = ({name: run_load() for name, run_load in loads.items()} for _ in range(rounds + 1))
    return {
        name: Load(
            statistics.median(result[name].rate for result in results),
            statistics.median(result[name].p99_ms for result in results),
        )
        for name in loads
    }
