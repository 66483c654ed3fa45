"""Measures this build beside another, on each kind of work that the other benchmarks measure.

Exits with 1 if this build is more than a tenth slower at any of them.
"""

import argparse
import itertools
import json
import signal
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

import dataset
import office
import revenue
import rig
import scale
import usage
import writes
from workloads import WORKLOADS, body

DATABASES = ("PostgreSQL", "SQLite")
Measures = dict[str, Callable[[], rig.Load]]


class Build:
    """One binary on one kind of database. Each group of workloads gets a new database, which `stack` removes."""

    numbers = itertools.count()

    def __init__(self, stack: ExitStack, binary: str, database: str, args: argparse.Namespace) -> None:
        self.stack, self.binary, self.database = stack, binary, database
        self.postgres: str = args.postgres
        self.size: int = args.subscriptions
        self.seconds: int = args.seconds

    def new_database(self, stack: ExitStack) -> str:
        if self.database == "SQLite":
            return f"sqlite://{rig.folder(stack)}/bench.db"
        return rig.database(stack, self.postgres, f"build{next(self.numbers)}")

    def imported(self, stack: ExitStack, store: str) -> str:
        url = self.new_database(stack)
        rig.run(self.binary, "import", "-", "--database-url", url, stdin=store)
        return url

    def reads(self) -> Measures:
        url = self.imported(self.stack, json.dumps(dataset.store_file(self.size)))
        warm, cold = (rig.serve(self.stack, self.binary, url, *flags) for flags in ((), ("--cache-mb", "0")))
        rig.settle(url)
        return {
            name: partial(
                rig.load, cold if one.cold else warm, one.headers(), body(one.queries[0]), self.seconds, self.size
            )
            for name, one in WORKLOADS.items()
        }

    def writes(self) -> Measures:
        server, requests = writes.prepare(self.stack, self.binary, self.new_database(self.stack))
        measures: Measures = {
            name: partial(rig.load_each, server, bodies, self.seconds, 32) for name, bodies in requests.items()
        }
        measures["Sign-ups, one client"] = partial(rig.load_each, server, requests["Sign-ups"], self.seconds, 1)
        return measures

    def usage(self) -> Measures:
        url = self.imported(self.stack, json.dumps(usage.store_file(self.size, sandbox=False)))
        server = rig.serve(self.stack, self.binary, url)
        usage.send_all(server, usage.batches(self.size))
        rig.settle(url)
        spread = [usage.event(n * 7919 % self.size, 0) for n in range(self.size)]
        check = partial(rig.load, server, {}, seconds=self.seconds, choices=self.size)
        send = partial(rig.load_each, server, seconds=self.seconds, connections=32)
        return {
            "Checks with no meter": partial(check, body(usage.CHECK % "feature", "C%d")),
            "Metered checks": partial(check, body(usage.CHECK % "calls", "C%d")),
            "Batches for 100 customers": partial(send, usage.batches(100), connections=8),
            "Batches for all customers": partial(send, usage.batches(self.size), connections=8),
            "Single events": partial(send, [usage.request(usage.RECORD, [one]) for one in spread]),
            "usageConsume": partial(send, [usage.request(usage.CONSUME, one) for one in spread]),
        }

    def reports(self) -> Measures:
        url = self.imported(self.stack, json.dumps(usage.store_file(self.size, sandbox=False)))
        for statement in revenue.A_YEAR:
            rig.sql(url, statement)
        server = rig.serve(self.stack, self.binary, url)
        rig.settle(url)
        return {
            name: partial(rig.load_each, server, [json.dumps({"query": query})], self.seconds, 1)
            for name, query in {"Search": office.SEARCH % "C777", "Revenue": revenue.QUERY}.items()
        }

    def bulk(self) -> Measures:
        store = json.dumps(dataset.store_file(self.size))

        def imports() -> rig.Load:
            with ExitStack() as stack:
                started = time.monotonic()
                self.imported(stack, store)
                return rig.Load(self.size / (time.monotonic() - started), 0)

        def renewals() -> rig.Load:
            with ExitStack() as stack:
                return rig.Load(scale.renewals_a_second(stack, self.binary, self.new_database(stack)), 0)

        return {"Imports": imports, "Renewals": renewals}


GROUPS = {group.__name__: group for group in (Build.reads, Build.writes, Build.usage, Build.reports, Build.bulk)}


def ratio(after: Callable[[], rig.Load], before: Callable[[], rig.Load], rounds: int) -> float:
    """The median of the rounds' ratios, after one to warm up. The two take turns at going first."""
    ratios = []
    for number in range(rounds + 1):
        rates = {measure: measure().rate for measure in ((after, before) if number % 2 else (before, after))}
        ratios.append(rates[after] / rates[before])
    return statistics.median(ratios[1:])


def compare(group: str, args: argparse.Namespace) -> Iterator[tuple[str, list[float]]]:
    """Gives each workload's name, with this build's rate over the other's on each database."""
    with ExitStack() as stack:
        pairs = [
            [GROUPS[group](Build(stack, binary, database, args)) for binary in (args.pricebook, args.before)]
            for database in DATABASES
        ]
        for name in pairs[0][0]:
            yield name, [ratio(after[name], before[name], args.rounds) for after, before in pairs]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(GROUPS), help=f"any of: {', '.join(GROUPS)}")
    parser.add_argument("--postgres", required=True)
    parser.add_argument("--pricebook", required=True, help="path of a release build")
    parser.add_argument("--before", required=True, help="path of the release build to compare with")
    parser.add_argument("--subscriptions", type=int, default=20_000)
    parser.add_argument("--seconds", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    print(f"| This build's rate over the other's | {' | '.join(DATABASES)} |\n| --- | --- | --- |")
    slowest = 1.0
    for group in args.groups:
        for name, ratios in compare(group, args):
            print(f"| {name} | {' | '.join(f'{one:.2f}' for one in ratios)} |", flush=True)
            slowest = min(slowest, *ratios)
    return int(slowest < 0.9)


if __name__ == "__main__":
    raise SystemExit(main())
