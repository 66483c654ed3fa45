"""Sends HTTP requests to servers on loopback, and waits for things to happen there."""

import http.client
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import TypeVar

PATIENCE = 60
"""Seconds after which a test that hangs is ended. It is no measure of speed."""

T = TypeVar("T")


def send(
    port: int, method: str, path: str, body: str = "", headers: Mapping[str, str] | None = None
) -> tuple[int, str]:
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request(method, path, body.encode(), dict(headers or {}))
        response = connection.getresponse()
        return response.status, response.read().decode()


def until(read: Callable[[], T], holds: Callable[[T], object] = bool, pause: float = 0.03) -> T:
    """Reads a value again and again, and gives the first for which the condition holds."""
    deadline = time.monotonic() + PATIENCE
    while not holds(value := read()):
        assert time.monotonic() < deadline, f"gave up waiting at {value!r:.2000}"
        time.sleep(pause)
    return value
