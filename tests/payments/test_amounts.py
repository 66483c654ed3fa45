"""Stripe's units, its minimums, and the remainders that they leave."""

import json

import pytest

from double.proxy import PAY, Double
from pricebook import ROOT, Pricebook
from shop import Customer, Refused, Shop

VECTORS = json.loads((ROOT / "tests/api/fixtures/billing-vectors.json").read_text())["cases"]


def renew(shop: Shop, customer: Customer, month: int) -> list[int]:
    """Gives what Stripe took for the renewal."""
    shop.advance(f"{month:02}-01")
    return shop.taken(shop.becomes(shop.newest_charge(customer), "PAID"))


def test_the_vectors_hold_for_saved_cards_pages_and_refunds(pricebook: Pricebook, stripe: Double) -> None:
    cases = {case["id"]: case for case in VECTORS if case["kind"] == "stripe_amount"}
    assert len(cases) >= 8
    prices = {name: (case["given"]["currency"], case["given"]["amount"]) for name, case in cases.items()}
    shop = Shop(pricebook, stripe, prices)
    shop.start()
    for name, case in cases.items():
        saved, visitor = shop.subscribe(shop.customer(), name), shop.stranger()
        on_page = shop.subscribe(visitor, name)
        assert stripe.checkout.visit(shop.checkout(visitor, on_page))
        shop.deliver_webhooks()
        expect = case["expect"]
        for charge in (shop.becomes(saved, "PAID"), shop.becomes(on_page, "PAID")):
            if "belowMinimum" in expect:
                assert (shop.taken(charge), charge["amountCarried"]) == ([], case["given"]["amount"]), name
                continue
            (taken,) = shop.taken(charge)
            assert taken in expect.get("wireOneOf", [expect.get("wire")]), name
            assert stripe.account.intents[charge["paymentReference"]]["currency"] == prices[name][0].lower()
            shop.refund(charge)
            shop.wait(charge, lambda now: now["refunds"][0]["status"] == "SUCCEEDED")
            assert shop.paid_back(charge) == [taken], name


@pytest.mark.parametrize(
    ("price", "taken", "owed"),
    [
        (("KWD", "5.124"), [[5120], [5120], [5130], [5120], [5130]], []),
        (("MGA", "5000.60"), [[5000], [5001], [5000], [5001]], ["-0.40"]),
        (("USD", "0.20"), [[], [], [60], []], ["-0.20"]),
    ],
)
def test_what_stripe_cannot_take_is_carried_to_the_next_charge(
    pricebook: Pricebook, stripe: Double, price: tuple[str, str], taken: list[list[int]], owed: list[str]
) -> None:
    shop = Shop(pricebook, stripe, {"basic": price})
    shop.start()
    customer = shop.customer()
    first = shop.taken(shop.paid(customer))
    assert [first, *(renew(shop, customer, 4 + month) for month in range(1, len(taken)))] == taken
    assert shop.credit(customer) == owed


def test_a_sum_that_stripe_itself_finds_too_small_is_carried(shop: Shop, stripe: Double) -> None:
    stripe.account.minimums["kwd"] = 6000
    customer = shop.customer()
    charge = shop.paid(customer, "dinar")
    assert (shop.taken(charge), charge["amountCarried"]) == ([], "5.124")
    assert (renew(shop, customer, 5), shop.credit(customer)) == ([10240], ["-0.008"])


def test_a_remainder_stays_in_its_currency_and_is_owed_again_after_a_void(shop: Shop, stripe: Double) -> None:
    customer = shop.customer()
    shop.paid(customer, "tiny")
    assert shop.taken(shop.paid(customer, "dinar")) == [5120]
    stripe.account.add_card(customer.payer, "stolen_card")
    declined = shop.becomes(shop.subscribe(customer), "FAILED")
    assert (declined["bill"]["amountDue"], shop.credit(customer)) == ("20.20", ["-0.004"])
    shop.record(declined, "VOID")
    stripe.account.declines.clear()
    assert (shop.taken(shop.paid(customer, "pro")), shop.credit(customer)) == ([5020], ["-0.004"])


def test_a_remainder_is_owed_again_after_a_pay_first_charge_expires(shop: Shop, stripe: Double) -> None:
    customer = shop.customer("stolen_card")
    shop.paid(customer, "tiny")
    charge = shop.becomes(shop.subscribe(customer, more="payFirst: true"), "FAILED")
    shop.advance("04-03")
    assert (charge["bill"]["amountDue"], shop.credit(customer)) == ("20.20", ["-0.20"])
    assert shop.subscription(charge, "status creditBalance") == {"status": "CANCELED", "creditBalance": "0.00"}


def test_only_what_credit_leaves_is_collected(shop: Shop, stripe: Double) -> None:
    customer = shop.customer()
    shop.mutate(f'customerAdjustCredit(id: "{customer.id}", currency: "USD", amount: "39.70")')
    assert shop.taken(shop.paid(customer)) == []
    assert [renew(shop, customer, month) for month in (5, 6)] == [[], [2030]]
    assert (len(stripe.sent(PAY)), shop.credit(customer)) == (1, [])


def test_what_was_carried_or_cannot_be_moved_is_not_refunded(shop: Shop) -> None:
    customer = shop.customer()
    with pytest.raises(Refused, match="nothing that was collected"):
        shop.refund(shop.paid(customer, "tiny"))
    charge = shop.paid(customer, "dinar")
    with pytest.raises(Refused, match="5.120 KWD"):
        shop.refund(charge, 'amount: "5.124"')
    with pytest.raises(Refused, match="nearest below is 1.000"):
        shop.refund(charge, 'amount: "1.005"')
    assert (shop.charge(charge)["refunds"], shop.paid_back(charge)) == ([], [])


def test_a_sum_that_is_too_large_for_stripe_fails(shop: Shop) -> None:
    charge = shop.becomes(shop.subscribe(shop.customer(), "pro", "quantity: 20000"), "FAILED")
    assert (charge["payments"][0]["failureCode"], charge["amountCarried"]) == ("amount_too_large", "0.00")
