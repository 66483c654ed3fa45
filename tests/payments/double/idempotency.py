"""Idempotency keys, which localstripe ignores."""

import threading
from collections.abc import Callable

from double.messages import Answer, Request, refusal


class Keys:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.requests: dict[str, Request] = {}
        self.answers: dict[str, Answer] = {}
        self.replays = 0

    def once(self, request: Request, perform: Callable[[], Answer]) -> Answer:
        """Performs the first request with a key, and gives its answer to each repeat, even if that is an error."""
        key = request.idempotency_key
        if key is None:
            return perform()
        with self.lock:
            if key in self.requests:
                if self.requests[key] != request:
                    return refusal(400, None, "idempotency_error")
                if key not in self.answers:
                    return refusal(409, "idempotency_key_in_use")
                self.replays += 1
                return self.answers[key]
            self.requests[key] = request
        self.answers[key] = perform()
        return self.answers[key]

    def forget(self) -> None:
        """What Stripe does after 24 hours."""
        with self.lock:
            self.requests.clear()
            self.answers.clear()
