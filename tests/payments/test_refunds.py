"""Refunds and disputes."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from double.faults import Fault
from double.proxy import REFUND, Double
from shop import Refused, Shop


def statuses(shop: Shop, charge: dict[str, str]) -> list[str | None]:
    shop.follow_up()
    return [refund["status"] for refund in shop.charge(charge)["refunds"]]


def test_a_part_and_then_the_rest_are_refunded(shop: Shop) -> None:
    charge = shop.paid(shop.customer())
    for _ in range(2):
        shop.refund(charge, 'amount: "7.5", idempotencyKey: "outage"')
    with pytest.raises(Refused, match="12.50 USD"):
        shop.refund(charge, 'amount: "12.51"')
    shop.refund(charge)
    assert statuses(shop, charge) == ["SUCCEEDED"] * 2
    assert (shop.paid_back(charge), shop.charge(charge)["amountRefunded"]) == ([750, 1250], "20.00")


def test_refunds_that_race_never_exceed_the_payment(shop: Shop, stripe: Double) -> None:
    charge = shop.paid(shop.customer())
    stripe.faults.chance = 0.3

    def refund(_: int) -> None:
        with suppress(Refused):
            shop.refund(charge, 'amount: "6"')

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(refund, range(8)))
    assert (statuses(shop, charge), shop.paid_back(charge)) == (["SUCCEEDED"] * 3, [600] * 3)


@pytest.mark.parametrize("hours", [0, 25])
@pytest.mark.parametrize("fault", [Fault.LOST_ANSWER, Fault.RATE_LIMIT])
def test_a_refund_with_no_answer_is_paid_once(shop: Shop, stripe: Double, fault: Fault, hours: int) -> None:
    charge = shop.paid(shop.customer())
    stripe.faults.always[REFUND] = fault
    shop.refund(charge, 'amount: "5"')
    assert shop.charge(charge)["refunds"][0]["status"] == "PENDING"
    shop.instance.kill()
    stripe.faults.always.clear()
    if hours:
        shop.database.age(charge["code"], hours)
        stripe.keys.forget()
    shop.start()
    assert (statuses(shop, charge), shop.paid_back(charge)) == (["SUCCEEDED"], [500])


def test_a_refund_that_stripe_refuses_is_an_event(shop: Shop, stripe: Double) -> None:
    charge = shop.paid(shop.customer())
    assert stripe.account.refund({"payment_intent": charge["paymentReference"], "amount": 2000}).status == 200
    shop.refund(charge, 'amount: "5"')
    assert (statuses(shop, charge), shop.paid_back(charge)) == (["FAILED"], [2000])
    code = shop.charge(charge)["refunds"][0]["code"]
    (event,) = shop.events("charge.refund_failed")
    assert event["refund"] == {"code": code, "amount": "5.00", "failureCode": "charge_already_refunded"}


def test_the_credit_from_a_cancellation_is_paid_out(shop: Shop) -> None:
    charge = shop.paid(shop.customer())
    shop.advance("04-16")
    shop.cancel(charge, "prorate: true")
    shop.refund(charge, "fromCredit: true")
    assert (statuses(shop, charge), shop.paid_back(charge)) == (["SUCCEEDED"], [1000])
    assert shop.subscription(charge, "creditBalance") == {"creditBalance": "0.00"}


def test_a_refund_of_all_credit_is_rounded_down_to_what_stripe_can_move(shop: Shop) -> None:
    charge = shop.paid(shop.customer(), "dinar")
    shop.advance("04-16")
    shop.cancel(charge, "prorate: true")
    shop.refund(charge, "fromCredit: true")
    # The credit is 2.562, of which 0.004 was never collected.
    assert (statuses(shop, charge), shop.paid_back(charge)) == (["SUCCEEDED"], [2550])
    assert shop.subscription(charge, "creditBalance") == {"creditBalance": "0.012"}


def test_an_instance_without_the_file_refuses_to_refund_what_stripe_collected(shop: Shop) -> None:
    charge = shop.paid(shop.customer())
    shop.instance = shop.pricebook.serve()
    with pytest.raises(Refused, match="--payments"):
        shop.refund(charge)
    assert shop.charge(charge)["refunds"] == []


def test_each_state_of_a_dispute_is_one_event(shop: Shop, stripe: Double) -> None:
    charge = shop.paid(shop.customer())
    reference = charge["paymentReference"]
    for status in ("needs_response", "lost"):
        dispute = stripe.account.dispute(reference, status)
        shop.deliver_webhooks()
        shop.repeat_webhooks()
    about = {"id": dispute, "reason": "fraudulent", "reference": reference}
    events = sorted((event["dispute"] for event in shop.events("charge.disputed")), key=lambda each: each["status"])
    assert events == [about | {"status": "lost"}, about | {"status": "needs_response"}]
    assert (shop.charge(charge)["status"], shop.taken(charge)) == ("PAID", [2000])
    shop.refund(charge)
    assert (statuses(shop, charge), shop.paid_back(charge)) == (["FAILED"], [])
