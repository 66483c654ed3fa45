"""The server that Pricebook takes for Stripe."""

import json
import sys
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import stripe

from double import params
from double.account import Account
from double.backend import Backend
from double.checkout import Checkout
from double.faults import Fault, Faults
from double.idempotency import Keys
from double.messages import Answer, Request, found, page_of, refusal

STRIPE_KEY = "sk_test_onlyTheDoubleTakesThis"
PAY = "POST payment_intents"
REFUND = "POST refunds"


class Double(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, backend: Backend) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.backend = backend
        self.account = Account(backend)
        self.checkout = Checkout(self.account)
        self.keys = Keys()
        self.faults = Faults()
        self.requests: list[Request] = []
        self.complaints: list[str] = []
        """What Stripe would not have understood. Any of these fails the test."""
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def sent(self, route: str) -> list[Request]:
        return [request for request in self.requests if request.route == route]

    def handle_error(self, request: Any, client_address: Any) -> None:
        # A connection breaks whenever a test kills an instance.
        if not isinstance(sys.exc_info()[1], ConnectionError):
            self.complaints.append(traceback.format_exc())

    def answer(self, request: Request) -> Answer | None:
        """`None` drops the connection."""
        self.complaints += params.mismatches(request)
        fault = self.faults.draw(request.route)
        self.requests.append(request)
        match fault:
            case Fault.RATE_LIMIT:
                return refusal(429, "rate_limit")
            case Fault.UNAVAILABLE:
                return refusal(503, None, "api_error")
            case Fault.BAD_KEY:
                return refusal(401, None, message=f"This key is not known: {STRIPE_KEY}")
            case Fault.LOST_REQUEST:
                return None

        def perform() -> Answer:
            self.faults.pause_if_held(request.route)
            with self.account.lock:
                answer = self.dispatch(request)
            return refusal(500, None, "api_error") if fault is Fault.SAVED_ERROR else answer

        answer = self.keys.once(request, perform)
        if fault is Fault.BAD_GATEWAY:
            return Answer(502, {})
        return None if fault is Fault.LOST_ANSWER else answer

    def dispatch(self, request: Request) -> Answer:
        account, given = self.account, request.params
        match request.route:
            case "POST customers/ID":
                return account.update_payer(request.id, given)
            case "GET payment_methods":
                return account.list_cards(given)
            case "POST payment_intents":
                return account.pay(given)
            case "GET payment_intents":
                return account.list_intents(given)
            case "GET payment_intents/ID":
                return found(account.intents.get(request.id))
            case "POST refunds":
                return account.refund(given)
            case "GET refunds":
                return page_of(account.refunds_of(given["payment_intent"]), given)
            case "GET disputes/ID":
                return found(account.disputes.get(request.id))
            case "POST checkout/sessions":
                return self.checkout.create(given)
            case "GET checkout/sessions/ID":
                return found(self.checkout.sessions.get(request.id))
            case "POST checkout/sessions/ID/expire":
                return self.checkout.expire(request.id)
        return self.backend.call(request.method, request.path, given)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Double

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        length = int(self.headers.get("Content-Length", 0))
        form = self.rfile.read(length)
        if len(form) < length:
            raise ConnectionError("the instance died while it sent this")
        assert self.headers["Authorization"] == f"Bearer {STRIPE_KEY}"
        assert self.headers["Stripe-Version"] == stripe.api_version, "the parameters' types are of another version"
        request = Request(self.command, path, params.decode(query or form.decode()), self.headers["Idempotency-Key"])
        answer = self.server.answer(request)
        if answer is None:
            self.close_connection = True
            return
        body = json.dumps(answer.body).encode()
        self.send_response(answer.status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass
