"""Each test gets a database, a double of Stripe and a server of its own."""

from collections.abc import Iterator
from pathlib import Path

import pytest

from double.backend import Backend
from double.events import WEBHOOK_SECRET
from double.proxy import STRIPE_KEY, Double
from pricebook import Pricebook
from shop import PRICES, Shop


@pytest.fixture(scope="session")
def backend() -> Backend:
    return Backend()


@pytest.fixture
def stripe(backend: Backend) -> Iterator[Double]:
    backend.clear()
    with Double(backend) as double:
        yield double
        double.shutdown()
    assert double.complaints == []


@pytest.fixture
def pricebook(tmp_path: Path, stripe: Double) -> Iterator[Pricebook]:
    """This names the double so that the instances stop before it does."""
    pricebook = Pricebook(tmp_path)
    yield pricebook
    pricebook.close()
    log = pricebook.log.read_text()
    # pytest shows this only for a failure, and the cause of an INTERNAL error is nowhere else.
    print(log[-3000:])
    assert [word for word in ("panicked", STRIPE_KEY, WEBHOOK_SECRET) if word in log] == []


@pytest.fixture
def shop(pricebook: Pricebook, stripe: Double) -> Shop:
    shop = Shop(pricebook, stripe, PRICES)
    shop.start()
    return shop
