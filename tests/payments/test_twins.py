"""Remainders may change when money is collected, but never how much a customer pays in the end."""

import random
from collections.abc import Callable
from decimal import Decimal

import pytest

from double.messages import Json
from double.proxy import Double
from pricebook import Pricebook
from shop import CHARGE, Customer, Shop
from test_exactly_once import SEED


def charges_of(shop: Shop, customer: Customer) -> list[Json]:
    return shop.listed("charges", CHARGE, f'filter: {{ customerId: "{customer.id}" }}')


def credit_of(shop: Shop, customer: Customer, first: Json) -> Decimal:
    return sum(
        map(Decimal, [*shop.credit(customer), shop.subscription(first, "creditBalance")["creditBalance"]]), Decimal()
    )


def some_call(draw: random.Random, currency: str) -> Callable[[str, str], str]:
    """A mutation, given the ids of a customer and of their subscription."""
    amount, quantity = f"0.{draw.randint(1, 99):02}", draw.randint(1, 5)
    change = f"quantity: {quantity}, when: NOW, payFirst: {draw.choice(['true', 'false'])}"
    calls: list[Callable[[str, str], str]] = [
        lambda _, sub: f'subscriptionChange(id: "{sub}", input: {{ {change} }})',
        lambda _, sub: f'subscriptionPurchase(id: "{sub}", purchases: [{{ description: "Fee", amount: "{amount}" }}])',
        lambda customer, _: f'customerAdjustCredit(id: "{customer}", currency: "{currency}", amount: "{amount}")',
    ]
    return draw.choices(calls, [4, 1, 1])[0]


@pytest.mark.parametrize(("currency", "price", "units"), [("USD", "0.37", 100), ("KWD", "5.124", 1000)])
def test_a_customer_at_stripe_pays_what_a_twin_pays_by_hand(
    pricebook: Pricebook, stripe: Double, currency: str, price: str, units: int
) -> None:
    draw = random.Random(SEED)
    shop = Shop(pricebook, stripe, {"basic": (currency, price)})
    shop.start()
    at_stripe, by_hand = twins = shop.customer(), shop.stranger()
    firsts = {twin: shop.subscribe(twin) for twin in twins}

    def settle_and_compare() -> None:
        for charge in charges_of(shop, at_stripe):
            if charge["status"] == "OPEN":
                shop.becomes(charge, "PAID")
        received = Decimal()
        for charge in charges_of(shop, by_hand):
            received += Decimal(charge["bill"]["amountDue"]) - Decimal(charge["amountRefunded"])
            if charge["status"] == "OPEN":
                shop.record(charge, "PAID")
        taken = Decimal(sum(made.amount - sum(made.refunds) for made in stripe.backend.payments())) / units
        assert taken - credit_of(shop, at_stripe, firsts[at_stripe]) == received - credit_of(
            shop, by_hand, firsts[by_hand]
        )

    settle_and_compare()
    for day in ("04-07", "04-19", "05-01", "05-12", "05-30", "06-04", "06-21", "07-09"):
        shop.advance(day)
        settle_and_compare()
        call = some_call(draw, currency)
        for twin in twins:
            shop.mutate(call(twin.id, shop.subscription(firsts[twin])["id"]))
        settle_and_compare()
    for twin in twins:
        shop.cancel(firsts[twin], "prorate: true")
    settle_and_compare()
    assert any(Decimal(charge["amountCarried"]) for charge in charges_of(shop, at_stripe))
