"""The double must be able to catch what the other tests rely on it to catch."""

import pytest

from double import params
from double.messages import Request
from double.proxy import Double


def payment(form: str, key: str | None = None) -> Request:
    return Request("POST", "/v1/payment_intents", params.decode(form), key)


@pytest.mark.parametrize(
    ("form", "fault"),
    [
        ("amount=10.00&currency=usd", "amount"),
        ("amount=1000", "currency is missing"),
        ("amount=1000&currency=usd&off_sesion=true", "no off_sesion"),
        ("amount=1000&currency=usd&confirm=yes", "confirm"),
        ("amount=1000&currency=usd&allowed_payment_method_types[0]=crad", "crad"),
        ("amount=1000&currency=usd&metadata[a][b]=c", "metadata"),
    ],
)
def test_a_parameter_that_stripe_would_refuse_is_noticed(form: str, fault: str) -> None:
    (mismatch,) = params.mismatches(payment(form))
    assert fault in mismatch


def test_only_an_idempotency_key_keeps_a_repeat_from_paying_twice(stripe: Double) -> None:
    payer = stripe.account.add_payer()
    form = f"currency=usd&customer={payer}&payment_method={stripe.account.add_card(payer)}&confirm=true&amount="
    repeats = [("100", "a"), ("100", "a"), ("200", "a"), ("300", None), ("300", None)]
    answers = [stripe.answer(payment(form + amount, key)) for amount, key in repeats]
    assert [answer and answer.status for answer in answers] == [200, 200, 400, 200, 200]
    assert [made.amount for made in stripe.backend.payments()] == [100, 300, 300]
