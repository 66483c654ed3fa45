"""Decides what goes wrong with each request."""

import random
import threading
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto

from loopback import PATIENCE


class Fault(Enum):
    RATE_LIMIT = auto()
    """429, and nothing is done."""
    UNAVAILABLE = auto()
    """503, and nothing is done."""
    BAD_KEY = auto()
    """401, with a message that quotes the key."""
    LOST_REQUEST = auto()
    """The connection drops, and nothing is done."""
    LOST_ANSWER = auto()
    """The request is performed, and then the connection drops."""
    BAD_GATEWAY = auto()
    """The request is performed, and its answer is replaced by a 502."""
    SAVED_ERROR = auto()
    """The request is performed, but ends in a 500 that each repeat with its key gets too."""


@dataclass
class Hold:
    """Stops one request, once it has taken its idempotency key and before it is performed."""

    arrived: threading.Event = field(default_factory=threading.Event)
    released: threading.Event = field(default_factory=threading.Event)

    def wait(self) -> None:
        assert self.arrived.wait(PATIENCE), "the request to hold never came"

    def release(self) -> None:
        self.released.set()


class Faults:
    def __init__(self) -> None:
        self.always: dict[str, Fault] = {}
        """By route."""
        self.next: dict[str, Fault] = {}
        """By route, for one request."""
        self.holds: dict[str, Hold] = {}
        self.chance = 0.0
        """Of a passing fault in any other request."""
        self.random = random.Random(0)
        self.counts: Counter[str] = Counter()

    def draw(self, route: str) -> Fault | None:
        fault = self.next.pop(route, None) or self.always.get(route)
        if fault is None and self.random.random() < self.chance:
            fault = self.random.choice([each for each in Fault if each not in (Fault.BAD_KEY, Fault.SAVED_ERROR)])
        if fault:
            self.counts[fault.name] += 1
        return fault

    def hold(self, route: str) -> Hold:
        hold = self.holds[route] = Hold()
        return hold

    def pause_if_held(self, route: str) -> None:
        if hold := self.holds.pop(route, None):
            hold.arrived.set()
            hold.released.wait(PATIENCE)
