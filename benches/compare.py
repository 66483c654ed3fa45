"""Measures Pricebook beside Mercurius, PostGraphile and Seaography: same rows, same PostgreSQL, same run.

The peers check no key, and only one has a cache. Exits with 1 if a target is missed.
"""

import argparse
import json
import signal
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import chart
import dataset
import rig
from workloads import WORKLOADS, Workload, body

HERE = Path(__file__).resolve().parent
UNCACHED = ("Mercurius", "PostGraphile", "Seaography")
CACHED = "Mercurius with cache"
PEERS = (*UNCACHED, CACHED)
# Which form of each query a server takes, if not the first.
DIALECTS = {"PostGraphile": 1, "Seaography": 2}
OURS = ("Pricebook", "Pricebook on SQLite")

# A server's name, and whether its caches are off.
Servers = dict[tuple[str, bool], rig.Server]


def plain(value: Any) -> Any:
    """Drops the `store` and `nodes` wrappers, and lists of one, so that the servers' answers can be compared."""
    if isinstance(value, list):
        return plain(value[0]) if len(value) == 1 else [plain(item) for item in value]
    if isinstance(value, dict):
        if list(value) in (["store"], ["nodes"]):
            return plain(*value.values())
        return {key: plain(item) for key, item in value.items()}
    return value


def start_peers(stack: ExitStack, args: argparse.Namespace, store: dataset.Row) -> dict[str, rig.Server]:
    url = rig.database(stack, args.postgres, "peers")
    rig.run("psql", "-q", "-v", "ON_ERROR_STOP=1", url, stdin=dataset.peer_sql(store))
    rig.settle(url)
    env = {"PEER_DATABASE_URL": url, "NODE_ENV": "production", "GRAPHILE_ENV": "production"}
    node = [str(HERE / "node_modules/.bin/node"), str(HERE / "peer.mjs")]
    peers = {name: rig.start(stack, [*node, name.lower()], env) for name in ("Mercurius", "PostGraphile")}
    peers["Seaography"] = rig.start(stack, [str(Path(args.pricebook).with_name("seaography-peer"))], env)
    peers[CACHED] = rig.start(stack, [*node, "mercurius"], env | {"PEER_CACHE": "on"})
    return peers


def start_servers(stack: ExitStack, args: argparse.Namespace) -> Servers:
    store = dataset.store_file(args.subscriptions)
    servers = {(name, False): peer for name, peer in start_peers(stack, args, store).items()}
    path = rig.folder(stack) / "store.json"
    path.write_text(json.dumps(store))
    urls = (rig.database(stack, args.postgres, "pricebook"), f"sqlite://{path.parent}/bench.db")
    for name, url in zip(OURS, urls, strict=True):
        rig.run(args.pricebook, "import", str(path), "--database-url", url)
        servers[name, False] = rig.serve(stack, args.pricebook, url)
        servers[name, True] = rig.serve(stack, args.pricebook, url, "--cache-mb", "0")
    for url in urls:
        rig.settle(url)
    return servers


def measure(workload: Workload, servers: Servers, args: argparse.Namespace) -> dict[str, rig.Load]:
    calls = {
        name: (servers[name, workload.cold and name in OURS], workload.queries[DIALECTS.get(name, 0)])
        for name in (*PEERS, *OURS)
    }
    answers = [plain(server.ask(body(query, "SUBSCRIPTION_7"))) for server, query in calls.values()]
    if "errors" in answers[0] or any(other != answers[0] for other in answers):
        raise SystemExit(f"the servers' answers differ: {[str(answer)[:300] for answer in answers]}")
    loads: dict[str, Callable[[], rig.Load]] = {
        name: partial(rig.load, server, workload.headers(), body(query), args.seconds, args.subscriptions)
        for name, (server, query) in calls.items()
    }
    return rig.in_turns(loads, args.rounds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--postgres", required=True, help="for example postgres://user:secret@127.0.0.1:5432")
    parser.add_argument("--pricebook", required=True, help="path of a release build")
    parser.add_argument("--subscriptions", type=int, default=100_000)
    parser.add_argument("--seconds", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="write a chart to this SVG file")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    short, rates = False, {}
    with ExitStack() as stack:
        servers = start_servers(stack, args)
        print(f"| Workload | {' | '.join((*PEERS, *OURS))} | Lead | Target | Lead on the cache |\n|{' --- |' * 10}")
        for name in args.workloads:
            loads, target = measure(WORKLOADS[name], servers, args), WORKLOADS[name].target
            lead = loads["Pricebook"].rate / max(loads[peer].rate for peer in UNCACHED)
            on_cache = loads["Pricebook"].rate / loads[CACHED].rate
            cells = " | ".join(f"{load.rate:,.0f} ({load.p99_ms:.1f} ms)" for load in loads.values())
            print(f"| {name} | {cells} | {lead:.1f}x | {target}x | {on_cache:.1f}x |", flush=True)
            rates[name] = {server: load.rate for server, load in loads.items()}
            short |= lead < target
        peaks = (max(s.peak_mib() for (its, _), s in servers.items() if its == name) for name in (*PEERS, *OURS))
        print(f"| Peak memory | {' | '.join(f'{peak:.0f} MiB' for peak in peaks)} | | | |")
    if args.chart:
        args.chart.write_text(chart.svg(rates))
    return int(short)


if __name__ == "__main__":
    raise SystemExit(main())
