// The whole pricing page in one request, so that its plans and its quote always agree on currency and interval.

import { gql } from "urql";
import type { Decimal } from "../money.ts";

export type Unit = "MONTH" | "YEAR";
export type Price = { amount: Decimal; currency: string; interval: { unit: Unit } };
export type Package = {
  code: string;
  name: string;
  description: string | null;
  items: { product: { name: string } }[];
  prices: { nodes: Price[] };
};
export type Quote = { total: Decimal; displayTotal: Decimal | null; lines: { quantity: Decimal; amount: Decimal }[] };
export type SeatPlan = {
  currency: string;
  billingInterval: { unit: Unit };
  tiers: { upTo: Decimal | null; unitAmount: Decimal }[];
  quote: Quote | null;
};
type Pricing = { store: { packages: { nodes: Package[] }; product: { pricePlanFor: SeatPlan | null } | null } };

export const PRICING = gql<Pricing, { currency: string; interval: { unit: Unit }; seats: string }>`
  query Pricing($currency: Currency!, $interval: IntervalInput!, $seats: Decimal!) {
    store {
      packages(orderBy: PRIORITY_ASC, filter: { price: { currency: $currency, interval: $interval } }) {
        nodes {
          code
          name
          description
          items { product { name } }
          prices(first: 1, filter: { currency: $currency, interval: $interval }) {
            nodes { amount currency interval { unit } }
          }
        }
      }
      product(code: "seats") {
        pricePlanFor(currency: $currency, interval: $interval) {
          currency
          billingInterval { unit }
          tiers { upTo unitAmount }
          quote(quantity: $seats) { total displayTotal lines { quantity amount } }
        }
      }
    }
  }
`;
