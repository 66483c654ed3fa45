"""A charge that is voided or paid by hand is never also collected, unnoticed."""

import pytest

from double.faults import Fault
from double.proxy import PAY, REFUND, Double
from loopback import until
from shop import Refused, Shop

EXPIRE = "POST checkout/sessions/ID/expire"


def test_a_void_is_refused_during_an_attempt(shop: Shop, stripe: Double) -> None:
    hold = stripe.faults.hold(PAY)
    charge = shop.subscribe(shop.customer())
    hold.wait()
    with pytest.raises(Refused, match="under way"):
        shop.record(charge, "VOID")
    hold.release()
    assert shop.taken(shop.becomes(charge, "PAID")) == [2000]


@pytest.mark.parametrize("outcome", ["VOID", "PAID"])
def test_a_charge_that_is_settled_just_before_its_attempt_is_not_sent(shop: Shop, stripe: Double, outcome: str) -> None:
    hold = stripe.faults.hold("GET customers/ID")
    charge = shop.subscribe(shop.customer())
    hold.wait()
    shop.record(charge, outcome)
    hold.release()
    shop.follow_up()
    shop.let_collector_pass()
    assert (shop.charge(charge)["status"], shop.charge(charge)["payments"], shop.taken(charge)) == (outcome, [], [])


@pytest.mark.parametrize("outcome", ["VOID", "PAID"])
def test_settling_a_declined_charge_ends_its_retries(shop: Shop, stripe: Double, outcome: str) -> None:
    customer = shop.customer("insufficient_funds")
    charge = shop.becomes(shop.subscribe(customer), "FAILED")
    settled = shop.record(charge, outcome)
    stripe.account.add_card(customer.payer)
    shop.deliver_webhooks()
    shop.advance("04-09")
    shop.let_collector_pass()
    assert shop.taken(charge) == []
    assert (settled["nextAttemptAt"], settled["paymentReference"]) == (None, None)


def test_a_payment_that_crosses_one_by_hand_is_returned_once(shop: Shop, stripe: Double) -> None:
    hold = stripe.faults.hold(PAY)
    charge = shop.subscribe(shop.customer())
    hold.wait()
    shop.record(charge, "PAID", "transfer 7")
    stripe.faults.next[REFUND] = Fault.LOST_ANSWER
    hold.release()
    until(lambda: shop.paid_back(charge))
    shop.follow_up()
    shop.repeat_webhooks()
    charge = shop.charge(charge)
    assert (shop.taken(charge), shop.paid_back(charge)) == ([2000], [2000])
    assert (charge["paymentReference"], charge["amountRefunded"]) == ("transfer 7", "0.00")
    (payment,) = charge["payments"]
    assert payment["returned"]
    (event,) = shop.events("charge.payment_returned")
    assert event["payment"] == {"reference": payment["reference"], "amount": "20.00"}

    # The money that was kept came by hand, so it goes back by hand.
    shop.refund(charge)
    assert (shop.charge(charge)["refunds"][0]["status"], shop.paid_back(charge)) == (None, [2000])


def test_recording_stripes_own_payment_by_hand_does_not_return_it(shop: Shop, stripe: Double) -> None:
    stripe.faults.always[PAY] = Fault.LOST_ANSWER
    charge = shop.subscribe(shop.customer())
    (payment,) = until(stripe.backend.payments)
    shop.record(charge, "PAID", payment.id)
    stripe.faults.always.clear()
    shop.follow_up()
    shop.deliver_webhooks()
    assert (shop.charge(charge)["status"], shop.taken(charge), shop.paid_back(charge)) == ("PAID", [2000], [])
    shop.refund(charge, 'amount: "5"')
    shop.follow_up()
    assert shop.paid_back(charge) == [500]


def test_an_attempt_that_never_arrived_is_not_sent_after_a_payment_by_hand(shop: Shop, stripe: Double) -> None:
    stripe.faults.always[PAY] = Fault.RATE_LIMIT
    charge = shop.subscribe(shop.customer())
    until(lambda: stripe.sent(PAY))
    shop.record(charge, "PAID", "transfer 7")
    shop.database.age(charge["code"], hours=1)
    stripe.faults.always.clear()
    shop.follow_up()
    assert shop.taken(charge) == []


def test_a_second_payment_by_hand_of_a_collected_charge_is_refused(shop: Shop) -> None:
    charge = shop.paid(shop.customer())
    with pytest.raises(Refused, match="collected already"):
        shop.record(charge, "PAID", "transfer 7")
    with pytest.raises(Refused, match="nothing to collect"):
        shop.collect(charge)
    assert shop.record(charge, "PAID", charge["paymentReference"]) == charge


@pytest.mark.parametrize("outcome", ["VOID", "PAID"])
def test_an_open_page_is_closed_first(shop: Shop, stripe: Double, outcome: str) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer)
    url = shop.checkout(customer, charge)
    stripe.faults.next[EXPIRE] = Fault.UNAVAILABLE
    with pytest.raises(Refused, match="no answer"):
        shop.record(charge, outcome)
    assert shop.charge(charge)["status"] == "OPEN"
    assert shop.record(charge, outcome)["status"] == outcome
    assert not stripe.checkout.visit(url)
    assert shop.taken(charge) == []


@pytest.mark.parametrize(("outcome", "refusal"), [("VOID", "PAID, which is final"), ("PAID", "collected already")])
def test_a_page_that_has_just_been_paid_wins(shop: Shop, stripe: Double, outcome: str, refusal: str) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer)
    assert stripe.checkout.visit(shop.checkout(customer, charge))
    with pytest.raises(Refused, match=refusal):
        shop.record(charge, outcome, "transfer 7")
    assert (shop.charge(charge)["status"], shop.taken(charge), shop.paid_back(charge)) == ("PAID", [2000], [])


def test_a_page_is_paid_back_if_an_instance_without_the_file_recorded_a_payment(shop: Shop, stripe: Double) -> None:
    customer = shop.stranger()
    charge = shop.subscribe(customer)
    url = shop.checkout(customer, charge)
    shop.instance.kill()
    shop.instance = shop.pricebook.serve()
    with pytest.raises(Refused, match="under way"):
        shop.record(charge, "VOID")
    shop.record(charge, "PAID", "transfer 7")
    assert stripe.checkout.visit(url)
    shop.start()
    shop.follow_up()
    assert (shop.taken(charge), shop.paid_back(charge)) == ([2000], [2000])
    assert len(shop.events("charge.payment_returned")) == 1
