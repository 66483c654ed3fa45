"""Declines, retries and recovery."""

import pytest

from double.proxy import PAY, Double
from shop import Shop, failures


def test_a_decline_is_tried_again_after_1_3_and_7_days(shop: Shop, stripe: Double) -> None:
    charge = shop.becomes(shop.subscribe(shop.customer("insufficient_funds")), "FAILED")
    assert shop.subscription(charge)["status"] == "PAST_DUE"
    declines = ["insufficient_funds"]
    for day in ("04-02", "04-04", "04-08"):
        assert charge["nextAttemptAt"] == f"2026-{day}T00:00:00Z"
        shop.repeat_webhooks()
        assert shop.charge(charge) == charge
        shop.advance(day)
        declines.append("insufficient_funds")
        charge = shop.wait(charge, lambda now: failures(now) == declines)
    assert charge["nextAttemptAt"] is None
    shop.advance("04-30")
    shop.let_collector_pass()
    assert failures(shop.charge(charge)) == declines
    assert [sent.idempotency_key for sent in stripe.sent(PAY)[:-1]] == [f"shop:{charge['code']}:{n}" for n in "1234"]


def test_a_retry_that_succeeds_makes_the_subscription_active_again(shop: Shop, stripe: Double) -> None:
    charge = shop.becomes(shop.subscribe(shop.customer("insufficient_funds")), "FAILED")
    stripe.account.declines.clear()
    shop.advance("04-02")
    paid = shop.becomes(charge, "PAID")
    shop.repeat_webhooks()
    assert shop.charge(charge) == paid
    assert (failures(paid), paid["nextAttemptAt"], shop.taken(charge)) == (["insufficient_funds", None], None, [2000])
    assert shop.subscription(charge)["status"] == "ACTIVE"


def test_a_hopeless_decline_is_not_tried_again(shop: Shop) -> None:
    codes = ["stolen_card", "lost_card", "expired_card", "fraudulent", "authentication_required"]
    charges = [shop.subscribe(shop.customer(code)) for code in codes]
    assert [shop.becomes(charge, "FAILED")["nextAttemptAt"] for charge in charges] == [None] * len(codes)
    shop.deliver_webhooks()
    shop.advance("04-30")
    shop.let_collector_pass()
    assert [failures(shop.charge(charge)) for charge in charges] == [[code] for code in codes]


def test_a_new_card_pays_every_failed_charge_at_once(shop: Shop, stripe: Double) -> None:
    customer = shop.customer("stolen_card")
    charges = [shop.becomes(shop.subscribe(customer, price), "FAILED") for price in ("basic", "pro")]
    stripe.account.add_card(customer.payer)
    shop.deliver_webhooks()
    shop.repeat_webhooks()
    assert [failures(shop.becomes(charge, "PAID")) for charge in charges] == [["stolen_card", None]] * 2
    assert [shop.taken(charge) for charge in charges] == [[2000], [5000]]
    assert [shop.subscription(charge)["status"] for charge in charges] == ["ACTIVE"] * 2


@pytest.mark.parametrize(("decline", "attempts"), [("stolen_card", ["stolen_card", None]), (None, [None])])
def test_a_card_that_comes_during_an_attempt_is_used_only_if_that_fails(
    shop: Shop, stripe: Double, decline: str | None, attempts: list[str | None]
) -> None:
    customer, hold = shop.customer(decline), stripe.faults.hold(PAY)
    charge = shop.subscribe(customer)
    hold.wait()
    stripe.account.add_card(customer.payer)
    shop.deliver_webhooks()
    hold.release()
    shop.becomes(charge, "PAID")
    shop.let_collector_pass()
    assert (failures(shop.charge(charge)), shop.taken(charge)) == (attempts, [2000])


def test_a_customer_with_no_card_or_an_unknown_id_fails_without_a_payment(shop: Shop, stripe: Double) -> None:
    for payer in (stripe.account.add_payer(), "cus_unknown"):
        assert failures(shop.becomes(shop.subscribe(shop.customer_of(payer)), "FAILED")) == ["no_payment_method"]
    assert stripe.sent(PAY) == []


def test_a_charge_waits_until_its_customer_has_a_stripe_id(shop: Shop, stripe: Double) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer)
    shop.let_collector_pass()
    assert (shop.charge(charge)["status"], shop.charge(charge)["payments"]) == ("OPEN", [])
    payer = stripe.account.add_payer()
    stripe.account.add_card(payer)
    shop.mutate(f'customerUpdate(id: "{customer.id}", input: {{ stripeCustomerId: "{payer}" }})')
    assert shop.taken(shop.becomes(charge, "PAID")) == [2000]
