"""The Standard Webhooks library accepts what Pricebook delivers."""

import ssl
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from queue import Queue
from threading import Thread

import pytest
from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from conftest import PATIENCE, Demo


@dataclass
class Receiver:
    url: str = ""
    refusals: int = 0
    deliveries: Queue[tuple[bytes, dict[str, str]]] = field(default_factory=Queue)

    def next(self) -> tuple[bytes, dict[str, str]]:
        return self.deliveries.get(timeout=PATIENCE)


@pytest.fixture
def flags() -> list[str]:
    return ["--webhooks-allow-private"]


@pytest.fixture
def tls(request: pytest.FixtureRequest, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> ssl.SSLContext | None:
    """If a test asks for it, a certificate from a private authority that SSL_CERT_FILE names."""
    if not getattr(request, "param", False):
        return None
    for options in (
        "-keyout ca.key -out ca.crt -subj /CN=authority",
        "-keyout own.key -out own.crt -subj /CN=receiver -CA ca.crt -CAkey ca.key"
        + " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    ):
        subprocess.run(f"openssl req -x509 -newkey rsa:2048 -nodes {options}".split(), cwd=tmp_path, check=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.crt"))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "own.crt", tmp_path / "own.key")
    return context


@pytest.fixture
def receiver(tls: ssl.SSLContext | None) -> Iterator[Receiver]:
    receiver = Receiver()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            receiver.deliveries.put((self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers)))
            self.send_response(503 if receiver.refusals > 0 else 204)
            self.end_headers()
            receiver.refusals -= 1

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        receiver.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}/"
        Thread(target=server.serve_forever).start()
        yield receiver
        server.shutdown()


def subscribe(demo: Demo, receiver: Receiver) -> Webhook:
    query = """mutation ($url: String!) {
      webhookCreate(input: { url: $url, types: ["product.created"] }) { secret userErrors { message } }
    }"""
    return Webhook(demo.request(query, url=receiver.url)["webhookCreate"]["secret"])


def create_product(demo: Demo, code: str) -> None:
    query = "mutation ($code: String!) { productCreate(input: { code: $code, name: $code }) { userErrors { code } } }"
    demo.request(query, code=code)


@pytest.mark.parametrize("tls", [False, True], indirect=True)
def test_deliveries_verify_and_come_in_order(receiver: Receiver, demo: Demo) -> None:
    webhook = subscribe(demo, receiver)
    codes = ["ladder", "café", "工具"]
    for code in codes:
        create_product(demo, code)
    events = [webhook.verify(*receiver.next()) for _ in codes]
    assert [(event["type"], event["data"]["code"]) for event in events] == [("product.created", code) for code in codes]


def test_a_retry_verifies_and_keeps_its_id(receiver: Receiver, demo: Demo) -> None:
    receiver.refusals = 1
    webhook = subscribe(demo, receiver)
    create_product(demo, "ladder")
    (body, headers), (retried_body, retried_headers) = receiver.next(), receiver.next()
    assert webhook.verify(retried_body, retried_headers) == webhook.verify(body, headers)
    assert retried_headers["webhook-id"] == headers["webhook-id"]


def test_an_altered_body_or_another_endpoints_secret_does_not_verify(receiver: Receiver, demo: Demo) -> None:
    webhook = subscribe(demo, receiver)
    create_product(demo, "ladder")
    body, headers = receiver.next()
    assert webhook.verify(body, headers)["store"] == "fieldnote"
    with pytest.raises(WebhookVerificationError):
        webhook.verify(body.replace(b"ladder", b"hammer"), headers)
    with pytest.raises(WebhookVerificationError):
        subscribe(demo, receiver).verify(body, headers)
