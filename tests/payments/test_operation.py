"""The payments file, its secrets, the first start, exports and metrics."""

import json

import pytest

from double.events import WEBHOOK_SECRET
from double.faults import Fault
from double.proxy import PAY, STRIPE_KEY, Double
from loopback import until
from pricebook import Pricebook
from shop import PRICES, Refused, Shop, payments_file


def refusal_of(pricebook: Pricebook, text: str) -> str:
    # The address cannot be bound, so even a file that is wrongly accepted starts no server.
    ran = pricebook.attempt("serve", "--listen", "127.0.0.1:99999", "--payments", pricebook.write("bad.toml", text))
    assert ran.returncode in (1, 2)
    return ran.stdout + ran.stderr


def test_a_bad_file_is_refused_with_its_fault_and_without_its_secrets(pricebook: Pricebook, stripe: Double) -> None:
    good = payments_file(stripe.url)
    files = [
        (good.replace(f'"{STRIPE_KEY}"', STRIPE_KEY), "line 2 is not TOML"),
        (good + f'stripe_key = "{STRIPE_KEY}"', "line 5 is not TOML"),
        (good.removeprefix("[shop]\n"), "as in [shop]"),
        (good.replace("stripe_webhook_secret", "webhook_secret"), "the settings are stripe_key"),
        (good + f'{STRIPE_KEY} = "x"', "the settings are stripe_key"),
        (good.replace(f'"{STRIPE_KEY}"', "7"), "each is text"),
        (good.replace("stripe_key", "# stripe_key"), "`stripe_key` must be"),
        (good.replace("sk_test", "pk_test"), "`stripe_key` must be"),
        (payments_file(stripe.url, key=f"{STRIPE_KEY} "), "`stripe_key` must be"),
        (payments_file(stripe.url.replace("http", "ftp")), "`stripe_url` must be"),
        (payments_file(stripe.url, secret=""), "`stripe_webhook_secret`"),
    ]
    for text, fault in files:
        said = refusal_of(pricebook, text)
        assert "--payments" in said and fault in said, text
        assert STRIPE_KEY[8:] not in said and WEBHOOK_SECRET not in said
    assert "absent.toml" in pricebook.attempt("serve", "--payments", str(pricebook.folder / "absent.toml")).stderr


def test_a_sandbox_store_refuses_a_live_key(pricebook: Pricebook, stripe: Double) -> None:
    Shop(pricebook, stripe, PRICES)
    for key in ("sk_live_madeUp", "rk_live_madeUp"):
        said = refusal_of(pricebook, payments_file(stripe.url, key))
        assert "sandbox store, so it needs a test key" in said and key not in said
    assert stripe.requests == []


def test_a_sandbox_store_that_is_made_after_the_start_never_uses_a_live_key(
    pricebook: Pricebook, stripe: Double
) -> None:
    instance = pricebook.serve("--payments", pricebook.write("live.toml", payments_file(stripe.url, "sk_live_madeUp")))
    shop = Shop(pricebook, stripe, PRICES)
    shop.instance = instance
    customer = shop.customer()
    with pytest.raises(Refused, match="needs a test key"):
        shop.collect(shop.subscribe(customer))
    with pytest.raises(Refused, match="needs a test key"):
        shop.checkout(customer)
    assert stripe.requests == []


def test_no_secret_reaches_the_database_a_log_an_error_or_an_export(pricebook: Pricebook, stripe: Double) -> None:
    pricebook.env["RUST_LOG"] = "trace"
    shop = Shop(pricebook, stripe, PRICES)
    shop.start()
    customer = shop.customer()
    stripe.faults.next = {PAY: Fault.BAD_KEY, "POST checkout/sessions": Fault.BAD_KEY}
    charge = shop.subscribe(customer)
    with pytest.raises(Refused, match="check `stripe_key`") as refused:
        shop.checkout(customer)
    until(pricebook.log.read_text, lambda log: "will retry" in log)
    shop.follow_up()
    shop.deliver_webhooks()
    shop.refund(charge)
    shop.instance.kill()
    stored, export = shop.database.contents(), pricebook.run("export", "--store", "shop")
    assert customer.payer in stored and customer.payer in export
    for text in (stored, export, pricebook.log.read_text(), str(refused.value)):
        assert STRIPE_KEY[8:] not in text and WEBHOOK_SECRET[6:] not in text


def test_charges_from_before_the_first_start_are_left_for_charge_collect(pricebook: Pricebook, stripe: Double) -> None:
    shop = Shop(pricebook, stripe, PRICES)
    shop.instance = pricebook.serve()
    customer = shop.customer()
    old = shop.subscribe(customer)
    with pytest.raises(Refused, match="--payments"):
        shop.collect(old)
    shop.instance.kill()
    shop.start()
    assert stripe.checkout.visit(shop.checkout(customer))
    shop.deliver_webhooks()
    shop.advance("05-01")
    assert shop.taken(shop.becomes(shop.newest_charge(customer), "PAID")) == [2000]
    assert (shop.charge(old)["status"], shop.taken(old)) == ("OPEN", [])
    shop.collect(old)
    assert shop.taken(shop.becomes(old, "PAID")) == [2000]


def test_a_store_that_moves_by_export_finishes_what_was_under_way(shop: Shop, stripe: Double) -> None:
    owing = shop.customer()
    refunded = shop.paid(owing, "dinar")
    declined = shop.becomes(shop.subscribe(shop.customer("insufficient_funds")), "FAILED")
    stripe.faults.always = {PAY: Fault.LOST_ANSWER, "POST refunds": Fault.LOST_ANSWER}
    shop.refund(refunded, 'amount: "1"')
    lost = shop.subscribe(shop.customer())
    until(lambda: shop.taken(lost))
    shop.instance.kill()
    stripe.faults.always.clear()
    stripe.account.declines.clear()
    export = shop.pricebook.run("export", "--store", "shop")

    moved = Pricebook(shop.pricebook.folder)
    try:
        moved.run("import", moved.write("export.json", export))
        assert moved.run("export", "--store", "shop") == export
        shop.pricebook, shop.database = moved, moved.database
        shop.key = moved.run("key", "create", "--kind", "secret", "--store", "shop").strip()
        shop.start()
        shop.advance("04-02")
        shop.let_collector_pass()
        shop.follow_up()
        charges = {charge["code"]: charge for charge in shop.listed("charges", "code status refunds { status }")}
        assert [charges[charge["code"]]["status"] for charge in (lost, declined)] == ["PAID", "PAID"]
        assert charges[refunded["code"]]["refunds"] == [{"status": "SUCCEEDED"}]
        assert (shop.taken(lost), shop.taken(declined), shop.paid_back(refunded)) == ([2000], [2000], [1000])
    finally:
        moved.close()


def test_an_import_that_leaves_out_a_customers_stripe_id_keeps_it(shop: Shop) -> None:
    customer = shop.customer()
    record = shop.read("Customer", customer.id, "code") | {"name": "Acme"}
    file = {"format": 1, "store": {"code": "shop", "name": "Shop"}, "customers": [record]}
    shop.pricebook.run("import", shop.pricebook.write("customers.json", json.dumps(file)))
    stored = shop.read("Customer", customer.id, "name stripeCustomerId")
    assert stored == {"name": "Acme", "stripeCustomerId": customer.payer}


def test_metrics_count_attempts_and_age_the_oldest_uncollected_charge(shop: Shop) -> None:
    shop.paid(shop.customer())
    assert shop.metrics()["oldest_uncollected_charge_seconds"] == 0
    older = shop.becomes(shop.subscribe(shop.customer("stolen_card")), "FAILED")
    shop.advance("04-03")
    shop.becomes(shop.subscribe(shop.customer("lost_card")), "FAILED")
    shop.advance("04-04")
    shop.repeat_webhooks()
    metrics = shop.metrics()
    assert {name: count for name, count in metrics.items() if name.startswith("payment_attempts")} == {
        'payment_attempts_total{outcome="succeeded"}': 1,
        'payment_attempts_total{outcome="declined"}': 2,
    }
    assert metrics["oldest_uncollected_charge_seconds"] == 3 * 86_400
    shop.record(older, "VOID")
    assert shop.metrics()["oldest_uncollected_charge_seconds"] == 86_400
