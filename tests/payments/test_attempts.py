"""One attempt, and all that can go wrong on its way to Stripe and back."""

import pytest

from double.account import PROCESSING
from double.faults import Fault
from double.proxy import PAY, Double
from loopback import until
from shop import Refused, Shop, failures


def test_a_charge_and_its_renewal_are_collected(shop: Shop, stripe: Double) -> None:
    customer = shop.customer()
    first = shop.paid(customer)
    shop.advance("05-01")
    second = shop.becomes(shop.newest_charge(customer), "PAID")
    payments = stripe.backend.payments()
    assert [(made.id, made.charge, made.payer, made.currency, made.amount) for made in payments] == [
        (charge["paymentReference"], charge["code"], customer.payer, "usd", 2000) for charge in (first, second)
    ]
    assert stripe.sent(PAY)[0].idempotency_key == f"shop:{first['code']}:1"
    assert stripe.sent(PAY)[0].params["off_session"] == "true"


def test_the_default_card_is_used_or_else_the_newest(shop: Shop, stripe: Double) -> None:
    customer = shop.customer()
    older, newest = stripe.account.add_card(customer.payer), stripe.account.add_card(customer.payer)
    shop.paid(customer)
    stripe.account.set_default(customer.payer, older)
    shop.paid(customer)
    assert [request.params["payment_method"] for request in stripe.sent(PAY)] == [newest, older]


@pytest.mark.parametrize("fault", [fault for fault in Fault if fault is not Fault.SAVED_ERROR])
def test_an_attempt_with_no_definite_answer_is_repeated_unchanged(shop: Shop, stripe: Double, fault: Fault) -> None:
    customer = shop.customer()
    stripe.faults.always[PAY] = fault
    charge = shop.subscribe(customer)
    until(lambda: stripe.sent(PAY))
    stripe.account.add_card(customer.payer)
    shop.collect(charge)
    del stripe.faults.always[PAY]
    shop.follow_up()
    first, *repeats = stripe.sent(PAY)
    assert repeats and all(repeat == first for repeat in repeats)
    assert (shop.charge(charge)["status"], failures(shop.charge(charge))) == ("PAID", [None])
    assert shop.taken(charge) == [2000]


def test_another_instance_finishes_the_attempt_of_one_that_was_killed(shop: Shop, stripe: Double) -> None:
    hold = stripe.faults.hold(PAY)
    charge = shop.subscribe(shop.customer())
    hold.wait()
    shop.instance.kill()
    shop.start()
    # Nothing is hurried here, so the follow-up comes by itself. It finds the key in use.
    until(lambda: len(stripe.sent(PAY)) >= 2)
    assert shop.charge(charge)["status"] == "OPEN"
    hold.release()
    shop.follow_up()
    assert (shop.charge(charge)["status"], shop.taken(charge)) == ("PAID", [2000])


def test_a_webhook_settles_an_attempt_whose_key_only_gives_errors(shop: Shop, stripe: Double) -> None:
    stripe.faults.next[PAY] = Fault.SAVED_ERROR
    charge = shop.subscribe(shop.customer())
    until(lambda: stripe.keys.answers)
    shop.deliver_webhooks()
    assert (shop.charge(charge)["status"], shop.taken(charge)) == ("PAID", [2000])


@pytest.mark.parametrize(
    ("fault", "attempts"), [(Fault.LOST_ANSWER, [None]), (Fault.LOST_REQUEST, ["never_arrived", None])]
)
def test_an_attempt_whose_key_has_expired_is_looked_up(
    shop: Shop, stripe: Double, fault: Fault, attempts: list[str | None]
) -> None:
    customer = shop.customer()
    stripe.faults.always[PAY] = fault
    charge = shop.subscribe(customer)
    until(lambda: stripe.keys.answers if fault is Fault.LOST_ANSWER else stripe.sent(PAY))
    shop.instance.kill()
    # These push the payment onto the second page of the list.
    for number in range(120):
        other = {"id": f"pi_{number}", "customer": customer.payer, "created": 2**32, "status": "succeeded"}
        stripe.account.intents[f"pi_{number}"] = other
    stripe.faults.always.clear()
    stripe.keys.forget()
    shop.database.age(charge["code"], hours=25)
    shop.database.skip_waits()
    shop.start()
    assert failures(shop.becomes(charge, "PAID")) == attempts
    assert shop.taken(charge) == [2000]


@pytest.mark.parametrize(("decline", "status", "taken"), [(None, "PAID", [2000]), ("do_not_honor", "FAILED", [])])
def test_a_processing_payment_leaves_the_charge_open_and_blocks_all_else(
    shop: Shop, stripe: Double, decline: str | None, status: str, taken: list[int]
) -> None:
    customer = shop.customer(PROCESSING)
    charge = shop.wait(shop.subscribe(customer), lambda now: now["payments"] and now["payments"][0]["reference"])
    with pytest.raises(Refused, match="under way"):
        shop.record(charge, "VOID")
    with pytest.raises(Refused, match="under way"):
        shop.checkout(customer, charge)
    shop.collect(charge)
    assert shop.charge(charge)["status"] == "OPEN"
    stripe.account.finish(charge["payments"][0]["reference"], decline)
    shop.follow_up()
    assert (shop.charge(charge)["status"], failures(shop.charge(charge))) == (status, [decline])
    assert shop.taken(charge) == taken
