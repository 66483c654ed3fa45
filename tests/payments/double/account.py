"""Cards, payments, refunds and disputes. localstripe moves the money, and this adds Stripe's rules and error codes."""

import threading

from double.backend import Backend
from double.events import event
from double.messages import Answer, Json, page_of, refusal

PROCESSING = "processing"
"""In place of a decline code: the card's payments stay `processing` until `finish` is called."""
DECLINING_CARD = "pm_card_chargeCustomerFail"
MINIMUMS = {"usd": 50, "eur": 50, "jpy": 50, "huf": 17500}
MULTIPLES = {"isk": 100, "ugx": 100, "kwd": 10, "bhd": 10, "jod": 10, "omr": 10, "tnd": 10}


class Account:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.lock = threading.RLock()
        self.declines: dict[str, str | None] = {}
        """Each card's decline code."""
        self.minimums = dict(MINIMUMS)
        self.intents: dict[str, Json] = {}
        self.disputes: dict[str, Json] = {}
        self.events: list[str] = []

    def add_payer(self) -> str:
        return str(self.backend.must("POST", "/v1/customers")["id"])

    def add_card(self, payer: str, decline: str | None = None) -> str:
        card = {"number": "4242424242424242", "exp_month": 12, "exp_year": 2090, "cvc": "123"}
        made: str = self.backend.must("POST", "/v1/payment_methods", {"type": "card", "card": card})["id"]
        self.declines[made] = decline
        attached = self.backend.must("POST", f"/v1/payment_methods/{made}/attach", {"customer": payer})
        self.events.append(event("payment_method.attached", attached))
        return made

    def set_default(self, payer: str, card: str) -> None:
        assert self.update_payer(payer, {"invoice_settings": {"default_payment_method": card}}).status == 200

    def update_payer(self, payer: str, params: Json) -> Answer:
        answer = self.backend.call("POST", f"/v1/customers/{payer}", params)
        if answer.status == 200:
            self.events.append(event("customer.updated", answer.body))
        return answer

    def list_cards(self, params: Json) -> Answer:
        answer = self.backend.call("GET", f"/v1/payment_methods?customer={params['customer']}&type=card&limit=100")
        # localstripe lists the oldest first, and Stripe the newest.
        return page_of(answer.body["data"][::-1], params) if answer.status == 200 else answer

    def refuse_amount(self, currency: str, amount: int) -> Answer | None:
        if amount < self.minimums.get(currency, 1):
            return refusal(400, "amount_too_small")
        if amount > 99_999_999:
            return refusal(400, "amount_too_large")
        assert amount % MULTIPLES.get(currency, 1) == 0, f"Stripe cannot move {amount} in {currency}"
        return None

    def pay(self, params: Json) -> Answer:
        if refused := self.refuse_amount(params["currency"], int(params["amount"])):
            return refused
        decline = self.declines.get(params["payment_method"])
        if decline == "authentication_required" and "off_session" not in params:
            decline = None
        if decline == PROCESSING:
            unconfirmed = {name: value for name, value in params.items() if name not in ("confirm", "off_session")}
            intent = self.backend.must("POST", "/v1/payment_intents", unconfirmed)
            return self.record(intent | {"status": "processing"}, "processing")
        card = DECLINING_CARD if decline else params["payment_method"]
        answer = self.backend.call("POST", "/v1/payment_intents", params | {"payment_method": card})
        if answer.status == 200:
            return self.record(answer.body, "succeeded")
        if decline is None:
            return answer
        charge = self.backend.must("GET", f"/v1/charges/{answer.body['error']['charge']}")
        intent = self.backend.must("GET", f"/v1/payment_intents/{charge['payment_intent']}")
        return self.decline(intent | {"payment_method": params["payment_method"]}, decline)

    def record(self, intent: Json, happening: str) -> Answer:
        self.intents[intent["id"]] = intent
        self.events.append(event(f"payment_intent.{happening}", intent))
        return Answer(200, intent)

    def decline(self, intent: Json, decline: str) -> Answer:
        code = decline if decline in ("authentication_required", "expired_card") else "card_declined"
        error = {"type": "card_error", "code": code, "decline_code": decline}
        intent = intent | {"status": "requires_payment_method", "last_payment_error": error}
        self.record(intent, "payment_failed")
        return refusal(402, code, "card_error", decline_code=decline, payment_intent=intent)

    def finish(self, intent: str, decline: str | None = None) -> None:
        """Ends a payment that is `processing`."""
        with self.lock:
            if decline:
                self.decline(self.intents[intent], decline)
            else:
                self.record(self.backend.must("POST", f"/v1/payment_intents/{intent}/confirm"), "succeeded")

    def list_intents(self, params: Json) -> Answer:
        since = int(params.get("created", {}).get("gte", 0))
        theirs = [intent for intent in self.intents.values() if intent["customer"] == params["customer"]]
        return page_of([intent for intent in reversed(theirs) if intent["created"] >= since], params)

    def refunds_of(self, intent: str) -> list[Json]:
        return list(self.backend.must("GET", f"/v1/refunds?payment_intent={intent}&limit=1000")["data"])

    def refund(self, params: Json) -> Answer:
        intent, amount = self.intents[params["payment_intent"]], int(params["amount"])
        assert amount % MULTIPLES.get(intent["currency"], 1) == 0, f"Stripe cannot refund {amount}"
        if any(dispute["payment_intent"] == intent["id"] for dispute in self.disputes.values()):
            return refusal(400, "charge_disputed")
        left = intent["amount"] - sum(refund["amount"] for refund in self.refunds_of(intent["id"]))
        if amount > left:
            return refusal(400, "amount_too_large" if left else "charge_already_refunded")
        return self.backend.call("POST", "/v1/refunds", params)

    def dispute(self, intent: str, status: str) -> str:
        """Opens the payment's dispute, or closes it as `won` or `lost`."""
        name = intent.replace("pi_", "dp_")
        self.disputes[name] = {"id": name, "payment_intent": intent, "status": status, "reason": "fraudulent"}
        happening = "closed" if status in ("won", "lost") else "created"
        self.events.append(event(f"charge.dispute.{happening}", self.disputes[name]))
        return name
