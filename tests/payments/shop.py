"""A sandbox store that collects through the double, and what tests do to it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from double.events import WEBHOOK_SECRET, signature
from double.messages import Json
from double.proxy import STRIPE_KEY, Double
from loopback import send, until
from pricebook import Instance, Pricebook

PRICES = {"basic": ("USD", "20.00"), "pro": ("USD", "50.00"), "tiny": ("USD", "0.20"), "dinar": ("KWD", "5.124")}
"""Each is monthly. The store's clock starts on 1 April 2026."""

PAGE_INFO = "pageInfo { hasNextPage endCursor }"
CHARGE = """id code status paymentReference nextAttemptAt amountCarried amountRefunded
    bill { currency total amountDue } refunds { code amount status }
    payments { status reference failureCode returned }"""


@dataclass(frozen=True)
class Customer:
    id: str
    payer: str
    """Their id at Stripe, which is empty if they have none."""


class Refused(Exception):
    """A mutation gave user errors, or a request gave errors."""


def payments_file(url: str, key: str = STRIPE_KEY, secret: str = WEBHOOK_SECRET) -> str:
    return f'[shop]\nstripe_key = "{key}"\nstripe_webhook_secret = "{secret}"\nstripe_url = "{url}"\n'


def failures(charge: Json) -> list[str | None]:
    return [payment["failureCode"] for payment in charge["payments"]]


class Shop:
    instance: Instance
    """The one that takes the test's requests."""

    def __init__(self, pricebook: Pricebook, stripe: Double, prices: dict[str, tuple[str, str]]) -> None:
        self.pricebook = pricebook
        self.database = pricebook.database
        self.stripe = stripe
        self.delivered = 0
        packages = [
            {"code": code, "name": code, "prices": [{"code": code, "currency": unit, "amount": sum, "interval": "1M"}]}
            for code, (unit, sum) in prices.items()
        ]
        store = {"code": "shop", "name": "Shop", "clock": "2026-04-01T00:00:00Z", "graceDays": 365}
        file = pricebook.write("store.json", json.dumps({"format": 1, "store": store, "packages": packages}))
        pricebook.run("import", file)
        self.key = pricebook.run("key", "create", "--kind", "secret", "--store", "shop").strip()

    def start(self) -> Instance:
        file = self.pricebook.write("payments.toml", payments_file(self.stripe.url))
        self.instance = self.pricebook.serve("--payments", file)
        return self.instance

    def request(self, query: str, key: str | None = None, **variables: object) -> Any:
        headers = {"Authorization": f"Bearer {key or self.key}", "Content-Type": "application/json"}
        body = json.dumps({"query": query, "variables": variables})
        answer = json.loads(send(self.instance.port, "POST", "/graphql", body, headers)[1])
        if "errors" in answer:
            raise Refused(answer["errors"])
        return answer["data"]

    def mutate(self, call: str, fields: str = "", key: str | None = None) -> Any:
        (payload,) = self.request(f"mutation {{ {call} {{ {fields} userErrors {{ message }} }} }}", key).values()
        if payload["userErrors"]:
            raise Refused(payload["userErrors"])
        return payload

    def read(self, kind: str, id: str, fields: str) -> Any:
        return self.request(f'{{ node(id: "{id}") {{ ... on {kind} {{ {fields} }} }} }}')["node"]

    def listed(self, name: str, fields: str, arguments: str = "") -> list[Json]:
        """The whole of one of the store's lists."""
        page = f"{name}(first: 100, after: $after {arguments})"
        query = f"query($after: String) {{ store {{ {page} {{ nodes {{ {fields} }} {PAGE_INFO} }} }} }}"
        nodes: list[Json] = []
        after = None
        while True:
            found = self.request(query, after=after)["store"][name]
            nodes += found["nodes"]
            if not found["pageInfo"]["hasNextPage"]:
                return nodes
            after = found["pageInfo"]["endCursor"]

    def customer(self, decline: str | None = None) -> Customer:
        """A customer with one card."""
        payer = self.stripe.account.add_payer()
        self.stripe.account.add_card(payer, decline)
        return self.customer_of(payer)

    def customer_of(self, payer: str) -> Customer:
        given = f'stripeCustomerId: "{payer}"' if payer else ""
        return Customer(
            self.mutate(f"customerCreate(input: {{ {given} }})", "customer { id }")["customer"]["id"], payer
        )

    def stranger(self) -> Customer:
        """A customer whom Stripe does not know."""
        return self.customer_of("")

    def subscribe(self, customer: Customer, price: str = "basic", more: str = "") -> Json:
        """Gives the first charge."""
        call = f'subscriptionCreate(input: {{ customerId: "{customer.id}", priceId: "code:{price}" {more} }})'
        return dict(self.mutate(call, f"charge {{ {CHARGE} }}")["charge"])

    def charge(self, charge: Json) -> Json:
        """The charge as it is now."""
        return dict(self.read("Charge", charge["id"], CHARGE))

    def newest_charge(self, customer: Customer) -> Json:
        return dict(
            self.read("Customer", customer.id, f"charges(first: 1) {{ nodes {{ {CHARGE} }} }}")["charges"]["nodes"][0]
        )

    def subscription(self, charge: Json, fields: str = "id status") -> Any:
        return self.read("Charge", charge["id"], f"subscription {{ {fields} }}")["subscription"]

    def credit(self, customer: Customer) -> list[str]:
        return [
            money["amount"]
            for money in self.read("Customer", customer.id, "creditBalances { amount }")["creditBalances"]
        ]

    def wait(self, charge: Json, holds: Callable[[Json], object]) -> Json:
        return until(lambda: self.charge(charge), holds)

    def becomes(self, charge: Json, status: str) -> Json:
        return self.wait(charge, lambda now: now["status"] == status)

    def paid(self, customer: Customer, price: str = "basic") -> Json:
        return self.becomes(self.subscribe(customer, price), "PAID")

    def follow_up(self) -> None:
        """Hurries the follow-ups until nothing is under way at Stripe."""

        def under_way() -> list[str]:
            self.database.skip_waits()
            return self.database.sql("SELECT code FROM charge WHERE follow_up_at IS NOT NULL")

        until(under_way, lambda codes: not codes, pause=0.3)

    def let_collector_pass(self) -> None:
        """Has a new charge collected. By then, the collector has seen every charge that was due before."""
        self.paid(self.customer())

    def advance(self, day: str) -> None:
        self.mutate(f'storeAdvanceClock(id: "code:shop", to: "2026-{day}T00:00:00Z")')

    def record(self, charge: Json, outcome: str, reference: str | None = None) -> Json:
        call = f'chargeRecordPayment(id: "{charge["id"]}", outcome: {outcome}, reference: {json.dumps(reference)})'
        return dict(self.mutate(call, f"charge {{ {CHARGE} }}")["charge"])

    def collect(self, charge: Json) -> None:
        self.mutate(f'chargeCollect(id: "{charge["id"]}")')

    def refund(self, charge: Json, arguments: str = "") -> None:
        self.mutate(f'chargeRefund(id: "{charge["id"]}" {arguments})')

    def cancel(self, charge: Json, arguments: str = "") -> None:
        self.mutate(f'subscriptionCancel(id: "{self.subscription(charge)["id"]}", when: NOW {arguments})')

    def checkout(self, customer: Customer, charge: Json | None = None, key: str | None = None) -> str:
        named = f'chargeId: "{charge["id"]}"' if charge else ""
        call = f'checkoutCreate(customerId: "{customer.id}", returnUrl: "https://shop.invalid/back" {named})'
        return str(self.mutate(call, "url", key)["url"])

    def events(self, kind: str) -> list[Json]:
        return [event["data"] for event in self.listed("events", "data", f'types: ["{kind}"]')]

    def post_webhook(self, body: str, header: str | None, store: str = "shop") -> int:
        headers = {"Content-Type": "application/json"} | ({} if header is None else {"Stripe-Signature": header})
        return send(self.instance.port, "POST", f"/stripe/{store}", body, headers)[0]

    def deliver_webhooks(self) -> None:
        """Delivers the events that have not been delivered, in order."""
        while self.delivered < len(self.stripe.account.events):
            body = self.stripe.account.events[self.delivered]
            assert self.post_webhook(body, signature(body)) == 200, body
            self.delivered += 1

    def repeat_webhooks(self) -> None:
        """Delivers every event so far, newest first."""
        for body in self.stripe.account.events[::-1]:
            assert self.post_webhook(body, signature(body)) == 200, body

    def taken(self, charge: Json) -> list[int]:
        """The amount of each payment that succeeded at Stripe for the charge."""
        return [payment.amount for payment in self.stripe.backend.payments() if payment.charge == charge["code"]]

    def paid_back(self, charge: Json) -> list[int]:
        payments = [payment for payment in self.stripe.backend.payments() if payment.charge == charge["code"]]
        return [amount for payment in payments for amount in payment.refunds]

    def metrics(self) -> dict[str, float]:
        lines = send(self.instance.port, "GET", "/metrics")[1]
        pairs = (line.rsplit(" ", 1) for line in lines.splitlines() if line.startswith("pricebook_"))
        return {name.removeprefix("pricebook_"): float(value) for name, value in pairs}
