// Turns an order into the price and items of a subscription.

import { graphql } from "../generated/gql.ts";
import type { SubscriptionItemInput } from "../generated/graphql.ts";
import type { Order } from "./bodies.ts";
import { Refusal, type Client } from "./pricebook.ts";

export type Terms = { priceId: string; items: SubscriptionItemInput[] };

const TERMS = graphql(`
  query Terms($plan: String!, $currency: Currency!, $interval: IntervalInput!) {
    store {
      package(code: $plan) { prices(first: 1, filter: { currency: $currency, interval: $interval }) { nodes { id } } }
      product(code: "seats") { pricePlanFor(currency: $currency, interval: $interval) { id } }
    }
  }
`);

// The secret key may subscribe to any price, a partner's or another customer's too. So the browser names
// no price, and the look-up uses the publishable key, which sees only what the pricing page shows.
export async function findTerms(publicCatalog: Client, { plan, currency, unit, seats }: Order): Promise<Terms> {
  const { store } = await publicCatalog(TERMS, { plan, currency, interval: { unit } });
  const price = store?.package?.prices.nodes[0];
  if (!price) throw new Refusal([{ message: "This plan is no longer on sale." }]);
  if (seats === 0) return { priceId: price.id, items: [] };

  const seatPlan = store?.product?.pricePlanFor;
  if (!seatPlan) throw new Refusal([{ message: "Extra seats are no longer on sale." }]);
  return { priceId: price.id, items: [{ pricePlanId: seatPlan.id, quantity: `${seats}` }] };
}
