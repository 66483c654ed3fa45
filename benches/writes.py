"""Measures sign-ups and tokens on one store, beside pgbench making the same inserts with no lock.

Exits with 1 if a target is missed.
"""

import argparse
import json
import signal
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import dataset
import rig

CUSTOMERS = 1000
# What one sign-up writes. Each table's row is copied from a real sign-up's, with these columns made unique.
COPIES = (
    ("subscription", {"id": ":id", "code": "'S' || :id::bigint"}),
    ("charge", {"id": ":id", "code": "'C' || :id::bigint", "subscription_id": ":id"}),
    ("subscription_history", {"id": ":id", "subscription_id": ":id"}),
    ("event", {"id": ":id"}),
)


def prepare(stack: ExitStack, pricebook: str, url: str) -> tuple[rig.Server, dict[str, list[str]]]:
    """Serves a new store, and gives each workload's request for every customer."""
    path = rig.folder(stack) / "store.json"
    path.write_text(json.dumps(dataset.store_file(2 * CUSTOMERS)))
    rig.run(pricebook, "import", str(path), "--database-url", url)
    server = rig.serve(stack, pricebook, url)
    fields = " ".join(f'c{n}:customer(code:"CUSTOMER_{n}"){{id}}' for n in range(CUSTOMERS))
    store = server.ask(json.dumps({"query": f'{{store{{price(code:"PRICE_0"){{id}} {fields}}}}}'}))["data"]["store"]
    price = store.pop("price")["id"]
    create = "mutation($c:ID!,$p:ID,$k:String){subscriptionCreate(input:{customerId:$c,priceId:$p,code:$k},idempotencyKey:$k)"
    sign_up = create + "{subscription{id} userErrors{message}}}"
    token = "mutation($c:ID!){customerTokenCreate(customerId:$c){token userErrors{message}}}"
    requests: dict[str, tuple[str, dict[str, str]]] = {
        "Sign-ups": (sign_up, {"p": price}),
        "Sign-ups with a code and an idempotency key": (sign_up, {"p": price, "k": rig.UNIQUE}),
        "Tokens": (token, {}),
    }
    return server, {
        name: [json.dumps({"query": query, "variables": {"c": one["id"], **rest}}) for one in store.values()]
        for name, (query, rest) in requests.items()
    }


def pgbench_script(url: str) -> str:
    """One transaction with a sign-up's five rows: the subscription, its charge, its history and two events."""
    lines = ["\\set id random(1000000000, 4000000000000000000)", "BEGIN;"]
    for table, unique in (*COPIES, ("event", {"id": ":id::bigint + 1"})):
        row = json.loads(
            rig.run("psql", "-At", url, "-c", f"select to_json(t) from {table} t order by id desc limit 1")
        )
        # pgbench would take a colon in the text for a variable.
        values = (unique.get(name) or literal(value).replace(":", "=") for name, value in row.items())
        columns = ", ".join(f'"{name}"' for name in row)
        lines.append(f"INSERT INTO {table} ({columns}) VALUES ({', '.join(values)});")
    return "\n".join([*lines, "END;", ""])


def literal(value: object) -> str:
    return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", required=True)
    parser.add_argument("--pricebook", required=True, help="path of a release build")
    parser.add_argument("--before", help="path of another release build to compare with")
    parser.add_argument("--seconds", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        servers = {}
        for label, binary in {"": args.pricebook, " before": args.before}.items():
            if binary:
                servers["PostgreSQL" + label] = prepare(stack, binary, rig.database(stack, args.postgres, label[1:]))
                servers["SQLite" + label] = prepare(stack, binary, f"sqlite://{rig.folder(stack)}/bench.db")
        # Pricebook only lays out this database and makes the rows to copy.
        bare = rig.database(stack, args.postgres, "pgbench")
        with ExitStack() as briefly:
            server, requests = prepare(briefly, args.pricebook, bare)
            server.ask(requests["Sign-ups"][0])
        script = pgbench_script(bare)

        print(f"| Workload | Clients | {' | '.join(servers)} | pgbench |\n|{' --- |' * (len(servers) + 3)}")
        short = False
        for workload, clients in [*((name, 32) for name in requests), ("Sign-ups", 1)]:
            loads: dict[str, Callable[[], rig.Load]] = {
                name: partial(rig.load_each, server, bodies[workload], args.seconds, clients)
                for name, (server, bodies) in servers.items()
            }
            if workload == "Sign-ups":
                loads["pgbench"] = partial(rig.pgbench, bare, script, args.seconds, clients)
            rates = {name: load.rate for name, load in rig.in_turns(loads, args.rounds).items()}
            cells = " | ".join(f"{rates[name]:,.0f}" if name in rates else "" for name in [*servers, "pgbench"])
            print(f"| {workload} | {clients} | {cells} |", flush=True)
            short |= clients == 32 and rates["PostgreSQL"] < rates.get("pgbench", 0) / 2
    return int(short)


if __name__ == "__main__":
    raise SystemExit(main())
