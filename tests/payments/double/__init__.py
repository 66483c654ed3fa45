"""A stand-in for Stripe: localstripe, behind a proxy that adds what localstripe lacks."""
