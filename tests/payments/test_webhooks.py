"""Which webhooks are believed."""

import time

from stripe import SignatureVerificationError, WebhookSignature

from double.events import WEBHOOK_SECRET, event, signature
from double.faults import Fault
from double.proxy import PAY, Double
from loopback import until
from shop import Shop


def stripe_accepts(body: str, header: str | None) -> bool:
    try:
        return bool(WebhookSignature.verify_header(body, header, WEBHOOK_SECRET, tolerance=300))
    except SignatureVerificationError:
        return False


def test_the_signatures_that_pass_are_those_that_stripes_package_accepts(shop: Shop) -> None:
    body, now = '{"type": "ping", "note": "søt ☃"}\n', int(time.time())
    good, other = (signature(body, secret, now).split("v1=")[1] for secret in (WEBHOOK_SECRET, "whsec_other"))
    accepted: list[str | None] = [
        f"t={now},v1={good}",
        f"v1={good},t={now}",
        f"t={now},v1={other},v1={good}",
        f"t={now},v1={good},v1={other},v0={other}",
        f"t={now},v1=zz,v1={good}",
        f"t={now},t=1,v1={good}",
        f"t=0{now},v1={good}",
        signature(body, at=now - 200),
        signature(body, at=now + 3600),
    ]
    refused = [
        None,
        "",
        "nonsense",
        f"t={now}",
        f"v1={good}",
        f"t={now},v1=",
        f"t={now},v0={good}",
        f"t={now},v1={other}",
        f"t={now},v1={good[:-1]}",
        f"t={now},v1={good[:-2]}",
        f"t={now},v1={good}00",
        f"t={now},v1={good.upper()}",
        f"t={now}, v1={good}",
        f"t={now + 1},v1={good}",
        f"t=1,t={now},v1={good}",
        f"t=soon,v1={good}",
        f"t={'9' * 30},v1={good}",
        signature(body, at=now - 301),
        signature(body, at=-(2**63)),
        signature(body.strip()),
        signature(body, WEBHOOK_SECRET.removeprefix("whsec_")),
    ]
    for headers, verdict in [(accepted, (True, 200)), (refused, (False, 400))]:
        for header in headers:
            assert (stripe_accepts(body, header), shop.post_webhook(body, header)) == verdict, header
    assert shop.post_webhook(body, signature(body), store="other") == 404


def test_a_webhook_that_localstripe_signs_and_sends_is_accepted(shop: Shop, stripe: Double) -> None:
    endpoint = {"url": f"http://127.0.0.1:{shop.instance.port}/stripe/shop", "secret": WEBHOOK_SECRET}
    stripe.backend.must("POST", "/_config/webhooks/shop", endpoint)
    stripe.faults.always[PAY] = Fault.LOST_ANSWER
    assert shop.taken(shop.paid(shop.customer())) == [2000]


def test_only_the_id_in_a_signed_event_is_believed(shop: Shop, stripe: Double) -> None:
    charge = shop.becomes(shop.subscribe(shop.customer("stolen_card")), "FAILED")
    (intent,) = stripe.account.intents.values()
    for claim in ({}, {"id": "pi_unknown"}, {"id": None}):
        body = event("payment_intent.succeeded", intent | {"status": "succeeded"} | claim)
        assert shop.post_webhook(body, signature(body)) == 200
    assert shop.charge(charge) == charge


def test_a_webhook_is_asked_for_again_while_stripe_cannot_be_read(shop: Shop, stripe: Double) -> None:
    stripe.faults.always = {PAY: Fault.LOST_ANSWER, "GET payment_intents/ID": Fault.UNAVAILABLE}
    charge = shop.subscribe(shop.customer())
    until(lambda: stripe.keys.answers)
    body = stripe.account.events[-1]
    assert (shop.post_webhook(body, signature(body)), shop.charge(charge)["status"]) == (503, "OPEN")
    del stripe.faults.always["GET payment_intents/ID"]
    assert (shop.post_webhook(body, signature(body)), shop.charge(charge)["status"]) == (200, "PAID")


def test_a_payment_of_another_store_or_application_is_left_alone(shop: Shop, stripe: Double) -> None:
    charge = shop.subscribe(shop.stranger())
    payer = stripe.account.add_payer()
    card = stripe.account.add_card(payer)
    payment = {"amount": 2000, "currency": "usd", "customer": payer, "payment_method": card, "confirm": True}
    for metadata in ({}, {"pricebook_store": "other", "pricebook_charge": charge["code"], "pricebook_step": "1"}):
        assert stripe.account.pay(payment | {"metadata": metadata}).status == 200
    shop.deliver_webhooks()
    assert shop.charge(charge) == charge
    assert [made.refunds for made in stripe.backend.payments()] == [[], []]


def test_a_second_payment_that_no_attempt_accounts_for_is_returned(shop: Shop, stripe: Double) -> None:
    charge = shop.paid(shop.customer())
    assert stripe.account.pay(stripe.sent(PAY)[0].params).status == 200
    shop.deliver_webhooks()
    shop.repeat_webhooks()
    assert [made.refunds for made in stripe.backend.payments()] == [[], [2000]]
    assert shop.charge(charge)["paymentReference"] == charge["paymentReference"]
    assert len(shop.events("charge.payment_returned")) == 1
