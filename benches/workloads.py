"""The benchmark's queries, and the lead that Pricebook aims for on each."""

import json
from dataclasses import dataclass

SUBSCRIPTION = "{code status cancelAtPeriodEnd customer{code email} price{code currency amount package{code name}}}"
GENERATED_SUBSCRIPTION = (
    "{code status cancelAtPeriodEnd customer:customerByCustomerCode{code email}"
    " price:priceByPriceCode{code currency amount package:packageByPackageCode{code name}}}"
)
# Each query as Pricebook and Mercurius take it, then in PostGraphile's generated names, then in Seaography's.
PRICING = (
    (
        "{store{packages(first:20){nodes{code name description prices{nodes{code currency amount active}}"
        " items{variant size quantity product{code name}}}}}}"
    ),
    (
        "{packages:allPackages(first:20,orderBy:CREATED_AT_DESC){nodes{code name description"
        " prices:pricesByPackageCode{nodes{code currency amount active}}"
        " items:itemsByPackageCode{nodes{variant size quantity product:productByProductCode{code name}}}}}}"
    ),
    (
        "{packages:package(orderBy:{createdAt:DESC},pagination:{offset:{limit:20,offset:0}}){nodes{code name description"
        " prices:price{nodes{code currency amount active}}"
        " items:item{nodes{variant size quantity product{code name}}}}}}"
    ),
)
BACK_OFFICE = (
    "{store{subscriptions(first:50){nodes" + SUBSCRIPTION + "}}}",
    "{subscriptions:allSubs(first:50,orderBy:CREATED_AT_DESC){nodes" + GENERATED_SUBSCRIPTION + "}}",
    "{subscriptions:sub(orderBy:{createdAt:DESC},pagination:{offset:{limit:50,offset:0}}){nodes" + SUBSCRIPTION + "}}",
)
ACCOUNT = (
    "query($code:String!){store{subscription(code:$code)" + SUBSCRIPTION + "}}",
    "query($code:String!){subscription:subByCode(code:$code)" + GENERATED_SUBSCRIPTION + "}",
    "query($code:String!){subscription:sub(filters:{code:{eq:$code}}){nodes" + SUBSCRIPTION + "}}",
)


@dataclass(frozen=True)
class Workload:
    queries: tuple[str, str, str]
    target: float  # Pricebook's requests per second over that of the fastest peer with no cache
    cold: bool = False  # with --cache-mb 0
    no_cache: bool = False

    def headers(self) -> dict[str, str]:
        return {"Cache-Control": "no-cache"} if self.no_cache else {}


def body(query: str, code: str = "SUBSCRIPTION_%d") -> str:
    return json.dumps({"query": query, "variables": {"code": code} if "$code" in query else {}})


WORKLOADS = {
    "pricing-page": Workload(PRICING, 25),
    "pricing-page-fresh": Workload(PRICING, 4, no_cache=True),
    "pricing-page-cold": Workload(PRICING, 1.3, cold=True),
    "back-office": Workload(BACK_OFFICE, 2.5),
    "account-page": Workload(ACCOUNT, 2.5),
}
