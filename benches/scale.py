"""Measures what grows with a store: imports, deep pages, renewals and the caches' memory."""

import argparse
import json
import signal
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dataset
import rig
from workloads import PRICING, SUBSCRIPTION

RENEWALS = 10_000
# Run in a process of its own, because a child that this one forks would be charged with its memory.
PEAK_OF = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def timed_import(pricebook: str, url: str, path: Path) -> str:
    started = time.monotonic()
    peak_kib = rig.run("python3", "-c", PEAK_OF, pricebook, "import", str(path), "--database-url", url)
    return f"{time.monotonic() - started:.1f} s, {int(peak_kib) / 1024:,.0f} MiB"


def first_and_last_page(server: rig.Server) -> str:
    before_last = server.ask(json.dumps({"query": "{store{subscriptions(last:51){pageInfo{startCursor}}}}"}))
    cursor = before_last["data"]["store"]["subscriptions"]["pageInfo"]["startCursor"]
    query = "query($after:String){store{subscriptions(first:50,after:$after){nodes" + SUBSCRIPTION + "}}}"
    bodies = (json.dumps({"query": query, "variables": {"after": after}}) for after in (None, cursor))
    return " and ".join(f"{rig.load(server, {}, body, 3, 1).rate:,.0f} a second" for body in bodies)


def memory_when_every_query_differs(server: rig.Server) -> str:
    """Each request has a new text and a new filter, so it fills all three caches and hits none."""
    query = PRICING[0].replace("first:20", "first:20,filter:{price:{maxAmount:9999%d}}")
    rig.load(server, {}, json.dumps({"query": query}), 20, 10**9)
    return f"{server.peak_mib():.0f} MiB"


def renewals(stack: ExitStack, pricebook: str, url: str) -> str:
    """Two instances, from the start of the first until nothing is overdue."""
    store, end = dataset.store_file(RENEWALS), datetime.now(UTC) - timedelta(hours=1)
    period = {"currentPeriodStart": (end - timedelta(days=30)).isoformat(), "currentPeriodEnd": end.isoformat()}
    store["subscriptions"] = [subscription | period | {"managed": True} for subscription in store["subscriptions"]]
    rig.run(pricebook, "import", "-", "--database-url", url, stdin=json.dumps(store))
    started = time.monotonic()
    servers = [rig.start(stack, [pricebook, "serve", "--database-url", url], {}) for _ in range(2)]
    while b"renewal_lag_seconds 0\n" not in urllib.request.urlopen(servers[0].url.replace("graphql", "metrics")).read():
        time.sleep(0.02)
    return f"{RENEWALS / (time.monotonic() - started):,.0f} a second"


def measure(args: argparse.Namespace, new_database: Callable[[ExitStack], str]) -> dict[str, str]:
    results = {}
    for size in args.subscriptions:
        with ExitStack() as stack:
            url, path = new_database(stack), rig.folder(stack) / "store.json"
            path.write_text(json.dumps(dataset.store_file(size)))
            results[f"Import {size:,} subscriptions"] = timed_import(args.pricebook, url, path)
            server = rig.serve(stack, args.pricebook, url)
            results[f"First and last page of {size:,}"] = first_and_last_page(server)
            if size == args.subscriptions[0]:
                results["Peak memory when every query differs"] = memory_when_every_query_differs(server)
    with ExitStack() as stack:
        results[f"Renew {RENEWALS:,} with two instances"] = renewals(stack, args.pricebook, new_database(stack))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", required=True, help="for example postgres://user:secret@127.0.0.1:5432")
    parser.add_argument("--pricebook", required=True, help="path of a release build")
    parser.add_argument("--subscriptions", type=int, nargs="+", default=[100_000, 1_000_000])
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    postgres = measure(args, lambda stack: rig.database(stack, args.postgres, "scale"))
    sqlite = measure(args, lambda stack: f"sqlite://{rig.folder(stack)}/bench.db")
    print("| | PostgreSQL | SQLite |\n| --- | --- | --- |")
    for name in postgres:
        print(f"| {name} | {postgres[name]} | {sqlite[name]} |")


if __name__ == "__main__":
    main()
