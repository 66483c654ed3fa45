"""Sends random costly query shapes, 32 at once, to a server whose address space is capped at 2 GB.

Exits with 1 if the server dies, answers with an internal error, or passes 1 GiB of memory.
"""

import argparse
import http.client
import json
import random
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import dataset
import rig

CLIENTS = 32
PAGE = "(first:%d){nodes"
# Each type's fields: scalars, and then the type that each other field leads to.
SCALARS = {
    "Query": ["__typename"],
    "Store": ["code", "createdAt", 'packages(filter:{nameContains:"9"}){totalCount}', "priceLists{name}"],
    "Package": ["id", "code", "description", "metadata", "createdAt"],
    "Product": ["id", "name", "description"],
    "PackageItem": ["quantity", "variant"],
    "Price": ["id", "amount", "quote{total}"],
    "Subscription": ["id", "status", "upcomingCharge{total}"],
    "__Schema": ["description"],
    "__Type": ["name", "kind", "description"],
    "__Field": ["name", "description"],
}
LINKS = {
    "Query": {"store": "Store", "__schema": "__Schema", '__type(name:"Node")': "__Type"},
    "Store": {"packages" + PAGE: "Package", "products" + PAGE: "Product", "subscriptions" + PAGE: "Subscription"},
    "Package": {"prices" + PAGE: "Price", "products" + PAGE: "Product", "items": "PackageItem", "store": "Store"},
    "Product": {"packages" + PAGE: "Package", "packages(filter:{codes:$codes}){nodes": "Package"},
    "PackageItem": {"product": "Product"},
    "Price": {"package": "Package"},
    "Subscription": {"price": "Price", "store": "Store"},
    "__Schema": {"types": "__Type"},
    "__Type": {"fields": "__Field", "possibleTypes": "__Type", "ofType": "__Type"},
    "__Field": {"type": "__Type"},
}


class Document:
    """One random document. Its size is chosen near the limits, so that many are accepted and many are not."""

    def __init__(self, dice: random.Random) -> None:
        self.dice = dice
        self.fragments: list[tuple[str, str]] = []
        self.names = 0
        self.room = dice.choice([300, 3000, 20_000, 60_000])

    def alias(self) -> str:
        self.names += 1
        return f"a{self.names}" + "x" * self.dice.choice([0, 0, 0, 0, 58])

    def repeated(self, field: str) -> str:
        count = min(self.dice.choice([1, 1, 1, 2, 3, 10, 40, 250]), max(self.room // (len(field) + 20), 1))
        text = " ".join(f"{self.alias()}:{field}" for _ in range(count))
        self.room -= len(text)
        return text

    def selections(self, kind: str, depth: int) -> str:
        parts = [self.repeated(self.dice.choice(SCALARS[kind]))]
        for _ in range(self.dice.choice([1, 1, 1, 2]) if depth and self.room > 0 else 0):
            field, target = self.dice.choice(list(LINKS[kind].items()))
            field = field.replace("%d", str(self.dice.choice([1, 5, 20, 100, 100])))
            parts.append(self.repeated(f"{field}{{{self.spread(target, depth - 1)}}}" + "}" * field.endswith("nodes")))
        return " ".join(parts)

    def spread(self, kind: str, depth: int) -> str:
        known = [n for n, (its_kind, _) in enumerate(self.fragments) if its_kind == kind]
        again = f" ...f{self.dice.choice(known)}" if known and self.dice.random() < 0.2 else ""
        self.fragments.append((kind, self.selections(kind, depth)))
        return f"...f{len(self.fragments) - 1}{again}"

    def body(self) -> str:
        root = self.spread("Query", self.dice.randint(1, 7))
        fragments = " ".join(f"fragment f{n} on {kind}{{{text}}}" for n, (kind, text) in enumerate(self.fragments))
        declared = "($codes:[String!])" if "$codes" in fragments and self.dice.random() < 0.9 else ""
        operations = " ".join(f"query q{n}{declared}{{{root}}}" for n in range(self.dice.choice([1] * 9 + [30, 900])))
        codes = [f"PACKAGE_{n}" for n in range(self.dice.choice([1, 100, 100, 50_000]))]
        return json.dumps({"query": f"{operations} {fragments}", "operationName": "q0", "variables": {"codes": codes}})


def outcome(server: rig.Server, key: str, body: str, reads: bool) -> str:
    """A client that does not read leaves its answer unsent for a second."""
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=60)
    try:
        connection.request("POST", "/graphql", body, {"Content-Type": "application/json", "Authorization": key})
        response = connection.getresponse()
        start = response.read(2000).decode(errors="replace")
        while reads and response.read(1 << 20):
            pass
        time.sleep(0 if reads else 1)
        codes = ("INTERNAL", "LIMIT_EXCEEDED", "GRAPHQL_VALIDATION_FAILED")
        return next((code for code in codes if f'"code":"{code}"' in start), str(response.status))
    except (OSError, http.client.HTTPException):
        return "closed"
    finally:
        connection.close()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", required=True)
    parser.add_argument("--pricebook", required=True)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        url = rig.database(stack, args.postgres, "fuzz")
        keys, path = [""], rig.folder(stack) / "store.json"
        for store in ("one", "two", "bench"):
            path.write_text(json.dumps(dataset.store_file(2000) | {"store": {"code": store}}))
            rig.run(args.pricebook, "import", str(path), "--database-url", url)
            create = (args.pricebook, "key", "create", "--database-url", url, "--store", store, "--kind")
            keys += [rig.run(*create, kind) for kind in ("secret", "publishable")]
        # The last store is only a bystander.
        *keys, _, bystander = keys
        capped = ["prlimit", "--as=2000000000", args.pricebook, "serve", "--database-url", url]
        server = rig.start(stack, capped, {}, bystander)
        end = time.monotonic() + args.seconds

        def client(number: int) -> Counter[str]:
            dice, outcomes = random.Random(args.seed * CLIENTS + number), Counter[str]()
            while time.monotonic() < end:
                outcomes[outcome(server, dice.choice(keys), Document(dice).body(), dice.random() < 0.9)] += 1
            return outcomes

        with ThreadPoolExecutor(CLIENTS) as pool:
            clients, slowest = pool.map(client, range(CLIENTS)), 0.0
            while (asked := time.monotonic()) < end:
                server.ask(json.dumps({"query": f'{{store{{package(code:"{asked}"){{id}}}}}}'}))
                slowest = max(slowest, time.monotonic() - asked)
                time.sleep(0.2)
            outcomes = sum(clients, Counter[str]())
        peak = server.peak_mib()
        print(f"{dict(outcomes)}\nPeak memory: {peak:.0f} MiB. Another store's slowest read: {slowest:.2f} s.")
        return int(peak > 1024 or outcomes["INTERNAL"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
