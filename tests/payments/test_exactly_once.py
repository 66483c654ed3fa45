"""1,000 charges on two instances, while everything goes wrong. `pytest -s` shows the figures."""

import json
import os
import random
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress
from decimal import Decimal
from http.client import HTTPException

from double.events import event, signature
from double.messages import Json
from double.proxy import PAY, Double
from loopback import send, until
from pricebook import Instance, Pricebook
from shop import CHARGE, Customer, Refused, Shop

SEED = int(os.environ.get("TEST_SEED", "1"))
"""It fixes the customers and the odds. The order of events still depends on the scheduling of the processes."""
CUSTOMERS = 200
MONTHS = ["05-01", "06-01", "07-01", "08-01"]
PRICES = {"USD": "19.99", "JPY": "500", "ISK": "990", "KWD": "5.124", "MGA": "5000.60"}
UNITS = {"USD": (100, 1), "JPY": (1, 1), "ISK": (100, 100), "KWD": (1000, 10), "MGA": (1, 1)}
"""How many of Stripe's units make one of the currency, and the multiple of them that Stripe can move."""


class Courier(threading.Thread):
    """Delivers events out of order to either instance. It drops some, repeats some, and forges others."""

    def __init__(self, stripe: Double, instances: list[Instance]) -> None:
        super().__init__(daemon=True)
        self.events = stripe.account.events
        self.instances = instances
        self.random = random.Random(SEED)
        self.is_closing = False
        self.answers: dict[str, Counter[int]] = defaultdict(Counter)

    def post(self, kind: str, body: str, header: str) -> None:
        port = self.random.choice(self.instances).port
        headers = {"Content-Type": "application/json", "Stripe-Signature": header}
        with suppress(OSError, HTTPException):
            self.answers[kind][send(port, "POST", "/stripe/shop", body, headers)[0]] += 1

    def run(self) -> None:
        seen = 0
        waiting: list[str] = []
        while not self.is_closing or waiting:
            fresh = self.events[seen:]
            seen += len(fresh)
            waiting += [body for body in fresh for _ in range(self.random.choice([0, 0, 1, 2]))]
            if not waiting:
                time.sleep(0.01)
                continue
            body = waiting.pop(self.random.randrange(len(waiting)))
            self.post("genuine", body, signature(body))
            lie = event("payment_intent.succeeded", json.loads(body)["data"]["object"] | {"status": "succeeded"})
            match self.random.randrange(20):
                case 0:
                    self.post("forged", lie, signature(lie, "whsec_guessed"))
                case 1:
                    self.post("forged", body, signature(body, at=int(time.time()) - 600))
                case 2 | 3 if "payment_failed" in body:
                    self.post("signed lie", lie, signature(lie))


def check_books(shop: Shop, monthly: dict[Customer, Decimal]) -> Counter[str]:
    """Compares every charge with localstripe's payments, and gives how many charges have each status."""
    payments = defaultdict(list)
    for made in shop.stripe.backend.payments():
        payments[made.charge].append((made.id, made.payer, made.currency, made.amount, made.refunds))
    customers = {customer.id: customer for customer in monthly}
    unaccounted: dict[str, Decimal] = defaultdict(Decimal)
    charges: list[Json] = shop.listed("charges", f"{CHARGE} customer {{ id }}")
    for charge in charges:
        customer, bill = customers[charge["customer"]["id"]], charge["bill"]
        assert Decimal(bill["total"]) == monthly[customer]
        due, (units, step) = Decimal(bill["amountDue"]), UNITS[bill["currency"]]
        wire = int(due * units) // step * step
        right = (charge["paymentReference"], customer.payer, bill["currency"].lower(), wire, list[int]())
        assert payments.pop(charge["code"], []) == ([right] if charge["status"] == "PAID" else []), charge
        if charge["status"] != "VOID":
            unaccounted[customer.id] += monthly[customer] - (
                Decimal(wire) / units if charge["status"] == "PAID" else due
            )
    assert payments == {}
    # What was billed, and is neither collected nor due on a failed charge, is the remainder that the customer owes.
    for row in shop.listed("customers", "id creditBalances { amount }"):
        assert -sum(Decimal(money["amount"]) for money in row["creditBalances"]) == unaccounted[row["id"]]
    paid = sorted(charge["code"] for charge in charges if charge["status"] == "PAID")
    assert sorted(data["code"] for data in shop.events("charge.paid")) == paid
    return Counter(charge["status"] for charge in charges)


def test_each_paid_charge_has_exactly_one_payment_and_no_other_has_any(pricebook: Pricebook, stripe: Double) -> None:
    draw = random.Random(SEED)
    shop = Shop(pricebook, stripe, {currency: (currency, amount) for currency, amount in PRICES.items()})
    instances = [shop.start(), shop.start()]
    stripe.faults.random.seed(SEED)
    stripe.faults.chance = 0.1
    courier = Courier(stripe, instances)
    courier.start()
    monthly: dict[Customer, Decimal] = {}
    declining = []
    for _ in range(CUSTOMERS):
        decline = draw.choices([None, "insufficient_funds", "stolen_card", "authentication_required"], [17, 1, 1, 1])[0]
        customer, currency, quantity = shop.customer(decline), draw.choice(list(PRICES)), draw.randint(1, 9)
        shop.instance = draw.choice(instances)
        shop.subscribe(customer, currency, f"quantity: {quantity}")
        monthly[customer] = Decimal(PRICES[currency]) * quantity
        declining += [customer] if decline else []

    kills = 0
    for month in MONTHS:
        hold = stripe.faults.hold(PAY)
        shop.advance(month)
        for _ in range(2):
            # The held payment is performed only once the instance is dead, which is half the time the one that sent it.
            hold.wait()
            victim = draw.randrange(2)
            instances[victim].kill()
            hold.release()
            kills += 1
            hold = stripe.faults.hold(PAY)
            instances[victim] = shop.start()
            shop.database.skip_waits()
        stripe.faults.holds.clear()
        hold.release()
        for customer in draw.sample(list(monthly), 10):
            with suppress(Refused):
                shop.record(shop.newest_charge(customer), "VOID")
        for customer in draw.sample(declining, 3):
            stripe.account.add_card(customer.payer)
            with suppress(Refused):
                shop.collect(shop.newest_charge(customer))

    def unfinished() -> list[str]:
        shop.database.skip_waits()
        is_due = "next_attempt_at <= (SELECT clock FROM store)"
        return shop.database.sql(
            f"SELECT code FROM charge WHERE status = 'OPEN' OR follow_up_at IS NOT NULL OR {is_due}"
        )

    until(unfinished, lambda codes: not codes, pause=0.5)
    courier.is_closing = True
    courier.join()
    until(unfinished, lambda codes: not codes, pause=0.3)

    statuses = check_books(shop, monthly)
    print(f"\ncharges {dict(statuses)}, kills {kills}, payment requests {len(stripe.sent(PAY))}")
    print(f"replays {stripe.keys.replays}, faults {dict(stripe.faults.counts)}, webhooks {dict(courier.answers)}")
    assert statuses.total() == 1000
    assert set(statuses) == {"PAID", "FAILED", "VOID"}
    good = {customer.id for customer in monthly if customer not in declining}
    assert [
        row for row in shop.listed("charges", "customer { id }", "status: FAILED") if row["customer"]["id"] in good
    ] == []
    assert set(courier.answers["forged"]) == {400}
    assert set(courier.answers["genuine"]) == {200, 503}
    assert stripe.keys.replays > 0 and len(stripe.faults.counts) == 5
