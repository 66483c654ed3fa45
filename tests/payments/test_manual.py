"""Follows docs/payments.md."""

import re

from double.events import WEBHOOK_SECRET
from double.proxy import STRIPE_KEY, Double
from pricebook import ROOT, Pricebook
from shop import PRICES, Shop

MANUAL = (ROOT / "docs/payments.md").read_text()


def blocks(language: str) -> list[str]:
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def test_the_manuals_file_and_mutations_collect_and_refund_a_charge(pricebook: Pricebook, stripe: Double) -> None:
    (file,) = blocks("ini")
    save_card, collect, refund = blocks("gql")
    file = file.replace("sk_test_...", STRIPE_KEY).replace("whsec_...", WEBHOOK_SECRET)
    shop = Shop(pricebook, stripe, PRICES)
    shop.instance = pricebook.serve()
    customer = shop.stranger()
    charge = shop.subscribe(customer)
    shop.instance.kill()
    pricebook.env["PRICEBOOK_PAYMENTS"] = pricebook.write("payments.toml", f'{file}stripe_url = "{stripe.url}"\n')
    shop.instance = pricebook.serve()

    assert stripe.checkout.visit(shop.request(save_card, customer=customer.id)["checkoutCreate"]["url"])
    shop.deliver_webhooks()
    assert shop.request(collect, charge=charge["id"])["chargeCollect"]["userErrors"] == []
    shop.becomes(charge, "PAID")
    assert shop.request(refund, charge=charge["id"])["chargeRefund"]["charge"]["amountRefunded"] == "7.50"
    shop.follow_up()
    assert (shop.taken(charge), shop.paid_back(charge)) == ([2000], [750])


def test_the_manual_lists_the_events_that_are_read() -> None:
    source = (ROOT / "crates/services/src/payments/stripe/webhook.rs").read_text().split("#[cfg(test)]")[0]
    table = MANUAL[MANUAL.index("| Events |") :].split("\n\n")[0]
    assert set(re.findall(r"`([a-z_.]+)`", table)) == set(re.findall(r'"([a-z_]+\.[a-z_.]+)"', source))
