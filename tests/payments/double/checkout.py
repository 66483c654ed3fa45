"""Checkout sessions, and a customer's visit to one."""

from double.account import Account
from double.events import event
from double.messages import Answer, Json, found, refusal


class Checkout:
    def __init__(self, account: Account) -> None:
        self.account = account
        self.sessions: dict[str, Json] = {}
        self.params: dict[str, Json] = {}

    def create(self, params: Json) -> Answer:
        assert ("line_items" in params) == (params["mode"] == "payment"), "only a payment has line items"
        payer = self.account.backend.call("GET", f"/v1/customers/{params['customer']}")
        if payer.status != 200:
            return refusal(400, "resource_missing")
        if "line_items" in params and (refused := self.account.refuse_amount(*price_of(params))):
            return refused
        name = f"cs_test_{len(self.sessions) + 1}"
        self.params[name] = params
        self.sessions[name] = {
            "id": name,
            "url": f"https://checkout.invalid/{name}",
            "status": "open",
            "mode": params["mode"],
            "customer": params["customer"],
            "metadata": params.get("metadata", {}),
            "payment_intent": None,
        }
        return Answer(200, self.sessions[name])

    def expire(self, name: str) -> Answer:
        if name in self.sessions:
            if self.sessions[name]["status"] != "open":
                return refusal(400, None)
            self.end(name, "expired", status="expired")
        return found(self.sessions.get(name))

    def end(self, name: str, happening: str, **changes: str | None) -> None:
        self.sessions[name] = self.sessions[name] | changes | {"url": None}
        self.account.events.append(event(f"checkout.session.{happening}", self.sessions[name]))

    def status(self, url: str) -> str:
        return str(self.sessions[name_in(url)]["status"])

    def visit(self, url: str, decline: str | None = None) -> bool:
        """The customer enters a new card. Gives whether that completed the session."""
        name, account = name_in(url), self.account
        with account.lock:
            if self.status(url) != "open":
                return False
            params, intent = self.params[name], None
            if params["mode"] == "setup":
                account.add_card(params["customer"], decline)
            else:
                data = params.get("payment_intent_data", {})
                is_saved = "setup_future_usage" in data and decline in (None, "authentication_required")
                card = account.add_card(params["customer"] if is_saved else account.add_payer(), decline)
                currency, amount = price_of(params)
                payment = {"amount": amount, "currency": currency, "customer": params["customer"], "confirm": True}
                answer = account.pay(payment | {"payment_method": card, "metadata": data.get("metadata", {})})
                if answer.status != 200:
                    return False
                intent = answer.body["id"]
            self.end(name, "completed", status="complete", payment_intent=intent)
            return True


def name_in(url: str) -> str:
    return url.rsplit("/", 1)[-1]


def price_of(params: Json) -> tuple[str, int]:
    (item,) = params["line_items"].values()
    return item["price_data"]["currency"], int(item["price_data"]["unit_amount"]) * int(item["quantity"])
