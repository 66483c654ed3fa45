"""Measures what grows with a store: imports, deep pages, renewals and the caches' memory."""

import argparse
import json
import signal
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import dataset
import rig
from workloads import PRICING, SUBSCRIPTION, WORKLOADS, body

RENEWALS = 10_000
SECONDS, ROUNDS = 1, 7
# Run in a process of its own, because a child that this one forks would be charged with its memory.
PEAK_OF = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def timed_import(pricebook: str, url: str, path: Path) -> str:
    started = time.monotonic()
    peak_kib = rig.run("python3", "-c", PEAK_OF, pricebook, "import", str(path), "--database-url", url)
    return f"{time.monotonic() - started:.1f} s, {int(peak_kib) / 1024:,.0f} MiB"


def share(part: Callable[[], rig.Load], whole: Callable[[], rig.Load]) -> str:
    loads = rig.in_turns({"part": part, "whole": whole}, ROUNDS)
    return f"{loads['part'].rate / loads['whole'].rate:.0%}"


def last_page_against_first(server: rig.Server) -> str:
    before_last = server.ask(json.dumps({"query": "{store{subscriptions(last:51){pageInfo{startCursor}}}}"}))
    cursor = before_last["data"]["store"]["subscriptions"]["pageInfo"]["startCursor"]
    query = "query($after:String){store{subscriptions(first:50,after:$after){nodes" + SUBSCRIPTION + "}}}"
    first, last = (json.dumps({"query": query, "variables": {"after": after}}) for after in (None, cursor))
    return share(partial(rig.load, server, {}, last, SECONDS, 1), partial(rig.load, server, {}, first, SECONDS, 1))


def memory_when_every_query_differs(server: rig.Server) -> str:
    """Each request has a new text and a new filter, so it fills all three caches and hits none."""
    query = PRICING[0].replace("first:20", "first:20,filter:{price:{maxAmount:9999%d}}")
    before = server.peak_mib()
    rig.load(server, {}, body(query), 20, 10**9)
    return f"{before:.0f} and {server.peak_mib():.0f} MiB"


def renewals_a_second(stack: ExitStack, pricebook: str, url: str) -> float:
    """Two instances, from the start of the first until nothing is overdue."""
    store, end = dataset.store_file(RENEWALS), datetime.now(UTC) - timedelta(hours=1)
    period = {"currentPeriodStart": (end - timedelta(days=30)).isoformat(), "currentPeriodEnd": end.isoformat()}
    store["subscriptions"] = [subscription | period | {"managed": True} for subscription in store["subscriptions"]]
    rig.run(pricebook, "import", "-", "--database-url", url, stdin=json.dumps(store))
    started = time.monotonic()
    servers = [rig.start(stack, [pricebook, "serve", "--database-url", url], {}) for _ in range(2)]
    while b"renewal_lag_seconds 0\n" not in urllib.request.urlopen(servers[0].url.replace("graphql", "metrics")).read():
        time.sleep(0.02)
    return RENEWALS / (time.monotonic() - started)


def measure(args: argparse.Namespace, new_database: Callable[[ExitStack, str], str]) -> dict[str, str]:
    results, servers, (small, large) = {}, {}, args.subscriptions
    with ExitStack() as stack:
        for size in (small, large):
            url, path = new_database(stack, f"scale_{size}"), rig.folder(stack) / "store.json"
            path.write_text(json.dumps(dataset.store_file(size)))
            results[f"Import {size:,} subscriptions"] = timed_import(args.pricebook, url, path)
            rig.settle(url)
            servers[size, False] = rig.serve(stack, args.pricebook, url)
            servers[size, True] = rig.serve(stack, args.pricebook, url, "--cache-mb", "0")
        for size in (small, large):
            results[f"Speed of the last page of {size:,}, against the first"] = last_page_against_first(
                servers[size, False]
            )
        for name, workload in WORKLOADS.items():
            at_large, at_small = (
                partial(
                    rig.load, servers[size, workload.cold], workload.headers(), body(workload.queries[0]), SECONDS, size
                )
                for size in (large, small)
            )
            results[f"Speed of {name} at {large:,}, against {small:,}"] = share(at_large, at_small)
        results["Peak memory before and after every query differs"] = memory_when_every_query_differs(
            servers[small, False]
        )
    with ExitStack() as stack:
        rate = renewals_a_second(stack, args.pricebook, new_database(stack, "renewals"))
        results[f"Renew {RENEWALS:,} with two instances"] = f"{rate:,.0f} a second"
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", required=True, help="for example postgres://user:secret@127.0.0.1:5432")
    parser.add_argument("--pricebook", required=True, help="path of a release build")
    parser.add_argument("--subscriptions", type=int, nargs=2, default=[100_000, 1_000_000])
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    postgres = measure(args, lambda stack, label: rig.database(stack, args.postgres, label))
    sqlite = measure(args, lambda stack, label: f"sqlite://{rig.folder(stack)}/{label}.db")
    print("| | PostgreSQL | SQLite |\n| --- | --- | --- |")
    for name in postgres:
        print(f"| {name} | {postgres[name]} | {sqlite[name]} |")


if __name__ == "__main__":
    main()
