"""Times twelve months of revenue for a store of 100,000 subscriptions, and for one of ten times as many.

The subscriptions began over the past year, and one in four has changed once. Each has a history entry and a paid charge
for every month since it began.
"""

import argparse
import json
import signal
import time
from contextlib import ExitStack

import office
import rig
import usage

QUERY = '{store{revenue(currency:"USD"){mrr months{new expansion churn customers collected}}}}'
MONTH = 30 * 86_400 * 1_000_000
NOW = int(time.time()) * 1_000_000
# The ids of the rows that are added here lie above all that an import gives out.
APART = 1_000_000_000
MONTHS = "WITH RECURSIVE months (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM months WHERE n < 12)"
PAID_AT = f"created_at + (n - 1) * CAST({MONTH} AS BIGINT)"
EACH_MONTH = f"FROM months, subscription WHERE {PAID_AT} < {NOW}"
A_YEAR = [
    f"UPDATE subscription SET created_at = {NOW} - (id % 360) * {MONTH // 30}",
    f"{MONTHS} INSERT INTO subscription_history "
    '(store_id, subscription_id, id, at, status, price_code, quantity, items, currency, "interval", repeats) '
    f"SELECT store_id, id, id + n * CAST({APART} AS BIGINT), {PAID_AT}, status, price_code, "
    'CASE WHEN id % 4 = 0 AND n > 1 THEN 3 ELSE 1 END, items, currency, "interval", NOT (id % 4 = 0 AND n = 2) '
    + EACH_MONTH,
    f"UPDATE subscription_history SET at = {NOW} - (subscription_id % 360) * {MONTH // 30} WHERE id < {APART}",
    (
        f"{MONTHS} INSERT INTO charge (store_id, id, code, subscription_id, customer_id, reason, status, bill, "
        "created_at, updated_at, paid_at, paid_currency, paid_minor) "
        f"SELECT store_id, id + n * CAST({APART} AS BIGINT), code || '-' || n, id, customer_id, 'RENEWAL', 'PAID', '{{}}', "
        f"{PAID_AT}, {PAID_AT}, {PAID_AT}, currency, 1000 {EACH_MONTH}"
    ),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", required=True)
    parser.add_argument("--pricebook", required=True, help="path of a release build")
    parser.add_argument("--subscriptions", type=int, nargs="+", default=[100_000, 1_000_000])
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print("| Subscriptions | PostgreSQL | SQLite |\n| --- | --- | --- |")
    for count in args.subscriptions:
        with ExitStack() as stack:
            both = usage.serve_both(stack, args, usage.store_file(count, sandbox=False), "revenue")
            for server, url in both.values():
                for statement in A_YEAR:
                    rig.sql(url, statement)
                rig.settle(url)
                last = server.ask(json.dumps({"query": QUERY}))
                assert f'"customers": {count},' in json.dumps(last), last
            times = " | ".join(office.milliseconds(server, QUERY, 5) for server, _ in both.values())
            print(f"| {count:,} | {times} |", flush=True)


if __name__ == "__main__":
    main()
