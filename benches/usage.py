"""Measures entitlement checks and usage ingest, beside the peers' account page and pgbench's bare inserts.

Exits with 1 if a target is missed.
"""

import argparse
import itertools
import json
import signal
import statistics
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import partial

import compare
import dataset
import rig
from workloads import ACCOUNT, body

CUSTOMERS = 100_000
BATCH = 500
CHECK = 'query($code:String!){store{customer(code:$code){entitlement(product:"%s"){allowed limit remaining}}}}'
RECORD = "mutation($e:[UsageEventInput!]!){usageRecord(events:$e){accepted rejected{message}}}"
CONSUME = "mutation($e:UsageEventInput!){usageConsume(event:$e){allowed userErrors{message}}}"
BARE_INSERTS = f"""\\set batch random(1, 4000000000000000000)
INSERT INTO usage_event SELECT 1, :batch::bigint || '-' || n, n, 1, '1', '', (extract(epoch FROM now()) * 1e6)::bigint
FROM generate_series(1, {BATCH}) AS n ON CONFLICT DO NOTHING;
"""
START = datetime.now(UTC).replace(microsecond=0)

Loads = dict[str, Callable[[], rig.Load]]


def store_file(customers: int, sandbox: bool) -> dataset.Row:
    """Each customer subscribes to a feature and to 1,000 calls a month, with a price for more."""
    period = {"currentPeriodStart": START.isoformat(), "currentPeriodEnd": (START + timedelta(days=20)).isoformat()}
    items = [{"product": "feature"}, {"product": "calls", "limit": 1000}]
    price = {"code": "price", "currency": "USD", "amount": "10", "interval": "1M", "usagePlans": ["extra"]}
    plan = {"code": "extra", "product": "calls", "type": "PER_UNIT", "currency": "USD", "amount": "1", "metered": True}
    return {
        "store": {"code": "bench", **({"clock": START.isoformat()} if sandbox else {})},
        "products": [
            {"code": "feature", "name": "Feature"},
            {"code": "calls", "name": "Calls", "meter": {"interval": "1M"}},
        ],
        "packages": [{"code": "team", "name": "Team", "items": items, "prices": [price]}],
        "pricePlans": [plan],
        "customers": [{"code": f"C{n}"} for n in range(customers)],
        "subscriptions": [
            {"code": f"S{n}", "customer": f"C{n}", "price": "price", "managed": True, **period}
            for n in range(customers)
        ],
    }


def serve_both(
    stack: ExitStack, args: argparse.Namespace, store: dataset.Row, label: str
) -> dict[str, tuple[rig.Server, str]]:
    path = rig.folder(stack) / "store.json"
    path.write_text(json.dumps(store))
    urls = {"PostgreSQL": rig.database(stack, args.postgres, label), "SQLite": f"sqlite://{path.parent}/bench.db"}
    for url in urls.values():
        rig.run(args.pricebook, "import", str(path), "--database-url", url)
    return {name: (rig.serve(stack, args.pricebook, url), url) for name, url in urls.items()}


def event(customer: int, n: int, value: int = 1) -> dataset.Row:
    return {"id": f"{rig.UNIQUE}-{n}", "customer": f"C{customer}", "product": "calls", "value": value}


def request(query: str, events: object) -> str:
    return json.dumps({"query": query, "variables": {"e": events}}, separators=(",", ":"))


def batches(customers: int, value: int = 1) -> list[str]:
    """Requests that between them name each of the first `customers` customers, spread over the store."""
    count = max(customers // BATCH, 1)
    return [
        request(RECORD, [event((n * count + first) % customers, n, value) for n in range(BATCH)])
        for first in range(count)
    ]


def send_all(server: rig.Server, bodies: list[str]) -> None:
    for one in bodies:
        assert server.ask(one.replace(rig.UNIQUE, str(time.time_ns())))["data"]["usageRecord"]["accepted"] == BATCH


def keep_writing(servers: list[rig.Server], stop: threading.Event) -> None:
    """Changes one subscription after another, about 20 a second in each store."""
    change = 'mutation{subscriptionChange(id:"code:S%d",input:{quantity:2}){userErrors{message}}}'
    for n in itertools.takewhile(lambda _: not stop.wait(0.04), itertools.count()):
        for server in servers:
            assert server.ask(json.dumps({"query": change % n}))["data"]["subscriptionChange"]["userErrors"] == []


def row(name: str, loads: Loads, args: argparse.Namespace, each: int = 1) -> float:
    """Prints the rates, and gives PostgreSQL's over the best of whatever else was measured beside it."""
    rates = {server: load.rate * each for server, load in rig.in_turns(loads, args.rounds).items()}
    ours = [rates.pop("PostgreSQL"), rates.pop("SQLite")]
    best = max(rates, key=lambda server: rates[server], default=None)
    beside = f"{best}: {rates[best]:,.0f} | {ours[0] / rates[best]:.2f}x" if best else " | "
    print(f"| {name} | {ours[0]:,.0f} | {ours[1]:,.0f} | {beside} |", flush=True)
    return ours[0] / rates[best] if best else 0


def rates(stack: ExitStack, args: argparse.Namespace) -> bool:
    both = serve_both(stack, args, store_file(CUSTOMERS, sandbox=False), "usage")
    servers = {name: server for name, (server, _) in both.items()}
    peers = compare.start_peers(stack, args, dataset.store_file(CUSTOMERS))
    bare = rig.database(stack, args.postgres, "bare")
    rig.run(args.pricebook, "migrate", "--database-url", bare)
    for server, url in both.values():
        send_all(server, batches(CUSTOMERS))
        rig.settle(url)

    def checks(product: str) -> Loads:
        return {
            name: partial(rig.load, server, {}, body(CHECK % product, "C%d"), args.seconds, CUSTOMERS)
            for name, server in servers.items()
        }

    def sends(bodies: list[str], clients: int = 32) -> Loads:
        return {name: partial(rig.load_each, server, bodies, args.seconds, clients) for name, server in servers.items()}

    print("| A second | PostgreSQL | SQLite | Beside | Ratio |\n| --- | --- | --- | --- | --- |")
    pages: Loads = {
        name: partial(rig.load, peers[name], {}, body(ACCOUNT[compare.DIALECTS.get(name, 0)]), args.seconds, CUSTOMERS)
        for name in compare.UNCACHED
    }
    stop = threading.Event()
    writer = threading.Thread(target=keep_writing, args=(list(servers.values()), stop), daemon=True)
    writer.start()
    check_lead = row("Checks of a product with no meter", checks("feature") | pages, args)
    row("Checks of a metered product", checks("calls"), args)
    stop.set()
    writer.join()
    pgbench: Loads = {"pgbench": partial(rig.pgbench, bare, BARE_INSERTS, args.seconds, 8)}
    ingest_share = row("Events in batches, for 100 customers", sends(batches(100), 8) | pgbench, args, BATCH)
    row("Events in batches, each for another of 100,000 customers", sends(batches(CUSTOMERS), 8) | pgbench, args, BATCH)
    spread = [event(n * 7919 % CUSTOMERS, 0) for n in range(20_000)]
    row("Single events", sends([request(RECORD, [one]) for one in spread]), args)
    busy = 'mutation{grantCreate(input:{customerId:"code:C0",productId:"code:calls",amount:1000000000}){grant{id}}}'
    for server in servers.values():
        server.ask(json.dumps({"query": busy}))
    row("`usageConsume` for one customer", sends([request(CONSUME, event(0, 0))]), args)
    row("`usageConsume` for 20,000 customers", sends([request(CONSUME, one) for one in spread]), args)
    print(f"| Peak memory | {' | '.join(f'{server.peak_mib():.0f} MiB' for server in servers.values())} | | |\n")
    return check_lead >= 4 and ingest_share >= 0.35


def growth(stack: ExitStack, args: argparse.Namespace) -> None:
    """Times a check, and a month's renewals with overage, before and after the store has ten million events."""
    print(
        "| Stored events | Database | Metered checks a second | Renewing 1,000 | Peak memory |\n| --- | --- | --- | --- | --- |"
    )
    for name, (server, url) in serve_both(stack, args, store_file(1000, sandbox=True), "growth").items():
        days = itertools.count(20, 31)

        def renew(server: rig.Server = server, days: "itertools.count[int]" = days) -> float:
            send_all(server, batches(1000, value=1500))
            to = (START + timedelta(days=next(days))).isoformat()
            began = time.monotonic()
            server.ask(
                json.dumps({"query": f'mutation{{storeAdvanceClock(id:"code:bench",to:"{to}"){{store{{id}}}}}}'})
            )
            return time.monotonic() - began

        renew()
        for stored, more in (("10,000", 7000), ("10,000,000", 9_990_000)):
            rig.sql(
                url,
                f"WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {more}) "
                f"INSERT INTO usage_event SELECT store.id, '{more}-' || n, 3 + n % 1000, 2, '1', '', clock + n FROM store, numbers",
            )
            rig.settle(url)
            check: Loads = {name: partial(rig.load, server, {}, body(CHECK % "calls", "C%d"), args.seconds, 1000)}
            rate, seconds = rig.in_turns(check, args.rounds)[name].rate, statistics.median(renew() for _ in range(3))
            print(f"| {stored} | {name} | {rate:,.0f} | {seconds:.2f} s | {server.peak_mib():.0f} MiB |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", required=True)
    parser.add_argument("--pricebook", required=True, help="path of a release build")
    parser.add_argument("--only", choices=["rates", "growth"])
    parser.add_argument("--seconds", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        is_met = args.only == "growth" or rates(stack, args)
    with ExitStack() as stack:
        if args.only != "rates":
            growth(stack, args)
    return int(not is_met)


if __name__ == "__main__":
    raise SystemExit(main())
