"""Checkout pages, which save a card and may pay a charge."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from double.faults import Fault
from double.proxy import PAY, Double
from shop import Customer, Refused, Shop, failures


def token_of(shop: Shop, customer: Customer) -> str:
    return str(shop.mutate(f'customerTokenCreate(customerId: "{customer.id}")', "token")["token"])


def test_a_page_makes_the_stripe_customer_and_saves_a_card_for_waiting_charges(shop: Shop, stripe: Double) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer)
    shop.checkout(customer)
    assert stripe.checkout.visit(shop.checkout(customer))
    shop.deliver_webhooks()
    assert failures(shop.becomes(charge, "PAID")) == [None]
    (payment,) = stripe.backend.payments()
    assert shop.read("Customer", customer.id, "stripeCustomerId") == {"stripeCustomerId": payment.payer}
    assert (payment.amount, len(stripe.sent("POST customers"))) == (2000, 1)


def test_a_saved_card_replaces_a_default_that_is_declined(shop: Shop, stripe: Double) -> None:
    customer = shop.customer()
    stripe.account.set_default(customer.payer, stripe.account.add_card(customer.payer, "expired_card"))
    charge = shop.becomes(shop.subscribe(customer), "FAILED")
    assert stripe.checkout.visit(shop.checkout(customer))
    shop.deliver_webhooks()
    assert (failures(shop.becomes(charge, "PAID")), shop.taken(charge)) == (["expired_card", None], [2000])


@pytest.mark.parametrize("learns_by", ["deliver_webhooks", "repeat_webhooks", "follow_up"])
def test_a_page_cures_authentication_required(shop: Shop, stripe: Double, learns_by: str) -> None:
    customer = shop.customer("authentication_required")
    charge = shop.becomes(shop.subscribe(customer), "FAILED")
    assert stripe.checkout.visit(shop.checkout(customer, charge, token_of(shop, customer)))
    getattr(shop, learns_by)()
    assert failures(shop.charge(charge)) == ["authentication_required", None]
    assert shop.subscription(charge)["status"] == "ACTIVE"
    shop.advance("05-01")
    renewal = shop.becomes(shop.newest_charge(customer), "PAID")
    assert (shop.taken(charge), shop.taken(renewal)) == ([2000], [2000])


def test_a_token_opens_pages_only_for_its_own_customer(shop: Shop, stripe: Double) -> None:
    mine, other = shop.stranger(), shop.stranger()
    own, theirs, token = shop.subscribe(mine), shop.subscribe(other), token_of(shop, mine)
    for customer, charge in [(other, None), (other, theirs), (mine, theirs)]:
        with pytest.raises(Refused):
            shop.checkout(customer, charge, token)
    with pytest.raises(Refused, match="another customer"):
        shop.checkout(mine, theirs)
    with pytest.raises(Refused):
        shop.mutate(f'chargeCollect(id: "{own["id"]}")', key=token)
    with pytest.raises(Refused, match="http or https"):
        shop.mutate(f'checkoutCreate(customerId: "{mine.id}", returnUrl: "back")', key=token)
    assert stripe.requests == []


def test_a_decline_on_a_page_leaves_it_open_for_another_card(shop: Shop, stripe: Double) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer)
    url = shop.checkout(customer, charge)
    assert not stripe.checkout.visit(url, "insufficient_funds")
    shop.deliver_webhooks()
    assert [payment["status"] for payment in shop.charge(charge)["payments"]] == ["PENDING"]
    assert stripe.checkout.visit(url)
    shop.repeat_webhooks()
    assert (shop.charge(charge)["status"], shop.taken(charge), shop.paid_back(charge)) == ("PAID", [2000], [])


def test_only_one_of_a_charges_pages_can_be_paid(shop: Shop, stripe: Double) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer)
    urls = [shop.checkout(customer, charge)]

    def open_page(_: int) -> None:
        with suppress(Refused):
            urls.append(shop.checkout(customer, charge))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(open_page, range(12)))
    stripe.faults.next["POST checkout/sessions"] = Fault.LOST_ANSWER
    with pytest.raises(Refused, match="no answer"):
        shop.checkout(customer, charge)
    urls.append(shop.checkout(customer, charge))
    assert [url for url in urls if stripe.checkout.visit(url)] == urls[-1:]
    shop.repeat_webhooks()
    assert (shop.charge(charge)["status"], shop.taken(charge)) == ("PAID", [2000])
    with pytest.raises(Refused, match="nothing to pay"):
        shop.checkout(customer, charge)


def test_a_retry_waits_until_the_page_has_expired(shop: Shop, stripe: Double) -> None:
    customer = shop.customer("insufficient_funds")
    charge = shop.becomes(shop.subscribe(customer), "FAILED")
    shop.checkout(customer, charge)
    stripe.account.declines.clear()
    shop.advance("04-02")
    shop.let_collector_pass()
    assert shop.taken(charge) == []
    stripe.checkout.expire("cs_test_1")
    shop.deliver_webhooks()
    assert failures(shop.becomes(charge, "PAID")) == ["insufficient_funds", "page_closed", None]
    assert shop.taken(charge) == [2000]


def test_collecting_now_closes_the_page(shop: Shop, stripe: Double) -> None:
    customer = shop.customer("insufficient_funds")
    charge = shop.becomes(shop.subscribe(customer), "FAILED")
    url = shop.checkout(customer, charge)
    stripe.account.declines.clear()
    shop.collect(charge)
    assert not stripe.checkout.visit(url)
    assert shop.taken(shop.becomes(charge, "PAID")) == [2000]


def test_a_paid_pages_repeated_webhook_does_not_undo_a_later_choice_of_card(shop: Shop, stripe: Double) -> None:
    customer = shop.customer("stolen_card")
    charge = shop.becomes(shop.subscribe(customer), "FAILED")
    chosen = stripe.account.add_card(customer.payer)
    assert stripe.checkout.visit(shop.checkout(customer, charge))
    shop.deliver_webhooks()
    stripe.account.set_default(customer.payer, chosen)
    shop.repeat_webhooks()
    shop.paid(customer)
    assert [request.params["payment_method"] for request in stripe.sent(PAY)[1:]] == [chosen]


def test_a_page_that_opens_while_another_is_asked_for_cannot_be_paid_as_well(shop: Shop, stripe: Double) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer)
    with ThreadPoolExecutor(2) as pool:
        making_page = stripe.faults.hold("POST checkout/sessions")
        first = pool.submit(shop.checkout, customer, charge)
        making_page.wait()
        # Without a Stripe id, the second request calls Stripe just after it has read the charge, and can be held there.
        shop.mutate(f'customerUpdate(id: "{customer.id}", input: {{ stripeCustomerId: null }})')
        making_payer = stripe.faults.hold("POST customers")
        second = pool.submit(shop.checkout, customer, charge)
        making_payer.wait()
        making_page.release()
        urls = [first.result()]
        making_payer.release()
        with suppress(Refused):
            urls.append(second.result())
    assert [stripe.checkout.visit(url) for url in urls].count(True) == 1
