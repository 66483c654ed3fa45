"""Runs localstripe on loopback. It is the record of what money has moved."""

import asyncio
import json
import socket
import threading
from dataclasses import dataclass

from aiohttp import web
from localstripe import resources, server, webhooks

from double.messages import Answer, Json
from loopback import send


@dataclass(frozen=True)
class Payment:
    """A payment that succeeded. Its amounts are Stripe's whole numbers."""

    id: str
    charge: str
    payer: str
    currency: str
    amount: int
    refunds: list[int]


class Backend:
    def __init__(self) -> None:
        # Otherwise localstripe pickles all that it holds to a fixed path after every write.
        resources.store.dump_to_disk = lambda: None
        # Each of these searches all that it holds, whenever its object is shown. Pricebook reads none of them.
        for kind, field in [
            ("Charge", "refunds"),
            ("Charge", "amount_refunded"),
            ("Charge", "refunded"),
            ("Customer", "subscriptions"),
        ]:
            delattr(getattr(resources, kind), field)
        listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = listener.getsockname()[1]
        loop = asyncio.new_event_loop()
        runner = web.AppRunner(server.app, access_log=None)
        loop.run_until_complete(runner.setup())
        loop.run_until_complete(web.SockSite(runner, listener).start())
        threading.Thread(target=loop.run_forever, daemon=True).start()

    def clear(self) -> None:
        webhooks._webhooks.clear()
        assert send(self.port, "DELETE", "/_config/data")[0] == 200

    def call(self, method: str, path: str, params: Json | None = None) -> Answer:
        headers = {"Authorization": "Bearer sk_test_backend", "Content-Type": "application/json"}
        status, text = send(self.port, method, path, json.dumps(params or {}) if method == "POST" else "", headers)
        return Answer(status, json.loads(text or "{}"))

    def must(self, method: str, path: str, params: Json | None = None) -> Json:
        answer = self.call(method, path, params)
        assert answer.status == 200, answer
        return answer.body

    def payments(self) -> list[Payment]:
        """Oldest first. This reads localstripe's own objects, so a mistake in the proxy cannot hide a payment."""
        things = list(resources.store.values())
        refunds = [thing for thing in things if thing.object == "refund"]
        return [
            Payment(
                id=intent.id,
                charge=intent.metadata.get("pricebook_charge", ""),
                payer=intent.customer,
                currency=intent.currency,
                amount=intent.amount,
                refunds=[refund.amount for refund in refunds if refund.payment_intent == intent.id],
            )
            for intent in things
            if intent.object == "payment_intent" and intent.status == "succeeded"
        ]
