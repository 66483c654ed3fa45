"""Times what a back office asks of a large store: searching its customers, and superseding a price that all of them pay."""

import argparse
import json
import signal
import statistics
import time
from contextlib import ExitStack

import rig
import usage

SEARCH = '{store{customers(first:20,filter:{search:"%s"}){totalCount nodes{code}}}}'
SUPERSEDE = 'mutation{priceSupersede(id:"code:price",successorId:"code:dearer"){userErrors{message}}}'
NEW_PRICE = 'mutation{priceCreate(packageId:"code:team",input:{code:"dearer",currency:"USD",amount:12,interval:{unit:MONTH}}){price{id}}}'
# Nine more copies of each customer.
COPIES = (
    "WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < 9) "
    "INSERT INTO customer (store_id, id, code, name, email, search, created_at, updated_at) "
    "SELECT store_id, id + n * 10000000, code || '-' || n, name, email, search, created_at - n, updated_at FROM customer, copies"
)


def milliseconds(server: rig.Server, query: str, times: int) -> str:
    taken = []
    for _ in range(times):
        began = time.monotonic()
        answer = server.ask(json.dumps({"query": query}))
        taken.append(time.monotonic() - began)
        assert "message" not in json.dumps(answer), answer
    return f"{statistics.median(taken) * 1000:,.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", required=True)
    parser.add_argument("--pricebook", required=True, help="path of a release build")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    store = usage.store_file(usage.CUSTOMERS, sandbox=False)
    for n, customer in enumerate(store["customers"]):
        customer |= {"name": f"Company number {n}", "email": f"accounts@company-{n}.example"}
    with ExitStack() as stack:
        both = usage.serve_both(stack, args, store, "office")

        def row(name: str, query: str, times: int = 5) -> None:
            print(
                f"| {name} | {' | '.join(milliseconds(server, query, times) for server, _ in both.values())} |",
                flush=True,
            )

        print(f"| | {' | '.join(both)} |\n| --- | --- | --- |")
        for server, url in both.values():
            server.ask(json.dumps({"query": NEW_PRICE}))
            rig.settle(url)
        row("Supersede a price with 100,000 subscribers", SUPERSEDE, times=1)
        row("Search 100,000 customers for one, and count the matches", SEARCH % "COMPANY-7.example")
        for _, url in both.values():
            rig.sql(url, COPIES)
            rig.settle(url)
        row("The same with 1,000,000", SEARCH % "COMPANY-7.example")


if __name__ == "__main__":
    main()
