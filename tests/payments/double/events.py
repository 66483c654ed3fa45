"""The events that Stripe would send. A test delivers them when, and as often as, it likes."""

import json

from stripe import WebhookSignature

from double.messages import Json

WEBHOOK_SECRET = "whsec_onlyTheDoubleKnowsThis"


def event(kind: str, subject: Json) -> str:
    return json.dumps({"object": "event", "type": kind, "data": {"object": subject}})


def signature(body: str, secret: str = WEBHOOK_SECRET, at: int | None = None) -> str:
    """The Stripe-Signature header, as Stripe's package makes it."""
    return str(WebhookSignature.generate_signature_header(body, secret, at))
