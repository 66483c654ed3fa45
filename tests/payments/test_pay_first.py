"""What is paid first applies only when Stripe has the money."""

import pytest

from double.faults import Fault
from double.messages import Json
from double.proxy import PAY, Double
from loopback import until
from shop import CHARGE, Refused, Shop


def upgrade(shop: Shop, first: Json, price: str = "pro") -> Json:
    change = f'{{ priceId: "code:{price}", payFirst: true, when: NOW }}'
    call = f'subscriptionChange(id: "{shop.subscription(first)["id"]}", input: {change})'
    return dict(shop.mutate(call, f"charge {{ {CHARGE} }}")["charge"])


def terms(shop: Shop, charge: Json) -> tuple[str, str]:
    subscription = shop.subscription(charge, "status price { code }")
    return subscription["status"], subscription["price"]["code"]


def test_an_upgrade_applies_only_when_it_is_paid(shop: Shop, stripe: Double) -> None:
    customer = shop.customer()
    first = shop.paid(customer)
    shop.advance("04-16")
    stripe.account.add_card(customer.payer, "insufficient_funds")
    charge = shop.becomes(upgrade(shop, first), "FAILED")
    assert terms(shop, charge) == ("ACTIVE", "basic")

    hold = stripe.faults.hold(PAY)
    stripe.account.add_card(customer.payer)
    shop.deliver_webhooks()
    hold.wait()
    assert terms(shop, charge) == ("ACTIVE", "basic")
    with pytest.raises(Refused, match="under way"):
        upgrade(shop, first)
    hold.release()
    assert shop.taken(shop.becomes(charge, "PAID")) == [1500]
    assert terms(shop, charge) == ("ACTIVE", "pro")


def test_a_declined_upgrade_expires_and_is_never_collected(shop: Shop, stripe: Double) -> None:
    customer = shop.customer()
    first = shop.paid(customer)
    stripe.account.add_card(customer.payer, "insufficient_funds")
    charge = shop.becomes(upgrade(shop, first), "FAILED")
    stripe.account.declines.clear()
    shop.advance("04-02")
    shop.let_collector_pass()
    assert (shop.charge(charge)["status"], shop.taken(charge)) == ("VOID", [])
    assert terms(shop, charge) == ("ACTIVE", "basic")


def test_money_that_comes_after_an_upgrade_expired_pays_towards_a_renewal(shop: Shop, stripe: Double) -> None:
    customer = shop.customer()
    first = shop.paid(customer)
    shop.advance("04-16")
    hold = stripe.faults.hold(PAY)
    charge = upgrade(shop, first)
    hold.wait()
    shop.advance("04-18")
    assert shop.charge(charge)["status"] == "OPEN"
    shop.advance("05-01")
    assert shop.charge(charge)["status"] == "VOID"
    assert shop.taken(shop.becomes(shop.newest_charge(customer), "PAID")) == [2000]
    hold.release()
    assert shop.taken(shop.becomes(charge, "PAID")) == [1500]
    shop.repeat_webhooks()
    assert terms(shop, charge) == ("ACTIVE", "basic")
    shop.advance("06-01")
    assert shop.taken(shop.becomes(shop.newest_charge(customer), "PAID")) == [500]


def test_a_new_customer_starts_by_paying_on_a_page(shop: Shop, stripe: Double) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer, more="payFirst: true")
    url = shop.checkout(customer, charge)
    assert terms(shop, charge) == ("INCOMPLETE", "basic")
    assert stripe.checkout.visit(url)
    shop.deliver_webhooks()
    assert (terms(shop, charge), shop.taken(charge)) == (("ACTIVE", "basic"), [2000])


def test_a_charge_that_expires_has_its_page_closed(shop: Shop, stripe: Double) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer, more="payFirst: true")
    url = shop.checkout(customer, charge)
    with pytest.raises(Refused, match="under way"):
        shop.cancel(charge)
    shop.advance("05-01")
    assert shop.charge(charge)["status"] == "VOID"
    seen = len(stripe.requests)
    shop.database.skip_waits()
    until(lambda: stripe.checkout.status(url) != "open" or len(stripe.requests) > seen)
    shop.let_collector_pass()
    assert stripe.checkout.status(url) == "expired"


def test_a_start_that_expires_while_stripe_is_down_takes_no_money(shop: Shop, stripe: Double) -> None:
    stripe.faults.always[PAY] = Fault.RATE_LIMIT
    charge = shop.subscribe(shop.customer(), more="payFirst: true")
    until(lambda: stripe.sent(PAY))
    shop.advance("05-01")
    shop.database.age(charge["code"], hours=1)
    stripe.faults.always.clear()
    shop.follow_up()
    assert (shop.charge(charge)["status"], shop.taken(charge)) == ("VOID", [])
