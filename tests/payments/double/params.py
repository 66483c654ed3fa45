"""Checks a request's parameters against the types that Stripe generates for its Python package."""

import re
from collections.abc import Mapping
from functools import cache
from types import UnionType
from typing import Any, Literal, Optional, Union, get_args, get_origin
from urllib.parse import parse_qsl

from stripe import RequestOptions, StripeContext, params
from stripe.params import checkout
from typing_extensions import get_type_hints, is_typeddict

from double.messages import Json, Request

TYPES: dict[str, Any] = {
    "POST customers": params.CustomerCreateParams,
    "GET customers/ID": params.CustomerRetrieveParams,
    "POST customers/ID": params.CustomerUpdateParams,
    "GET payment_methods": params.PaymentMethodListParams,
    "POST payment_intents": params.PaymentIntentCreateParams,
    "GET payment_intents": params.PaymentIntentListParams,
    "GET payment_intents/ID": params.PaymentIntentRetrieveParams,
    "POST refunds": params.RefundCreateParams,
    "GET refunds": params.RefundListParams,
    "POST checkout/sessions": checkout.SessionCreateParams,
    "GET checkout/sessions/ID": checkout.SessionRetrieveParams,
    "POST checkout/sessions/ID/expire": checkout.SessionExpireParams,
    "GET disputes/ID": params.DisputeRetrieveParams,
}


def decode(form: str) -> Json:
    """Turns `a[b][0]=c` into `{"a": {"b": {"0": "c"}}}`."""
    tree: Json = {}
    for name, value in parse_qsl(form, keep_blank_values=True):
        *parents, leaf = name.replace("]", "").split("[")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        assert leaf not in branch, f"{name} is given twice"
        branch[leaf] = value
    return tree


def mismatches(request: Request) -> list[str]:
    if request.route not in TYPES:
        return [f"{request.route} is not a call that the double knows"]
    return check(request.params, TYPES[request.route], request.route)


@cache
def fields_of(kind: Any) -> Json:
    hints = get_type_hints(kind, localns={"StripeContext": StripeContext, "Mapping": Mapping, "Optional": Optional})
    # The options are the package's own, and are never sent as parameters.
    return {name: hint for name, hint in hints.items() if name not in RequestOptions.__annotations__}


def check(value: str | Json, kind: Any, where: str) -> list[str]:
    origin, arguments = get_origin(kind), get_args(kind)
    wrong = [f"{where}: {value!r} is not {kind!r:.80}"]
    if origin in (Union, UnionType):
        # An open enum also takes any text, for values newer than the package. A misspelling must not pass as one.
        is_enum = any(get_origin(choice) is Literal and get_args(choice) != ("",) for choice in arguments)
        return min((check(value, choice, where) for choice in arguments if not (is_enum and choice is str)), key=len)
    if isinstance(value, str):
        if origin is Literal:
            return [] if value in arguments else wrong
        pattern = {str: r"(?s).+", int: r"\d+", bool: "true|false"}.get(kind)
        return [] if pattern and re.fullmatch(pattern, value) else wrong
    if is_typeddict(kind):
        fields = fields_of(kind)
        faults = [f"{where}: {name} is missing" for name in kind.__required_keys__ if name not in value]
        for name, inner in value.items():
            faults += check(inner, fields[name], f"{where}.{name}") if name in fields else [f"{where}: no {name}"]
        return faults
    if origin is dict or (origin is list and list(value) == [str(index) for index in range(len(value))]):
        return [fault for name, inner in value.items() for fault in check(inner, arguments[-1], f"{where}.{name}")]
    return wrong
