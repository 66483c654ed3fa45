// What the pricing page reads.

import { graphql } from "../../generated/gql.ts";

// The plans and the quote come in one request, so that they always agree on currency and interval.
export const PRICING = graphql(`
  query Pricing($currency: Currency!, $interval: IntervalInput!, $seats: Decimal!) {
    store {
      packages(orderBy: PRIORITY_ASC, filter: { price: { currency: $currency, interval: $interval } }) {
        nodes { ...Plan }
      }
      product(code: "seats") { pricePlanFor(currency: $currency, interval: $interval) { ...SeatPlan } }
    }
  }

  fragment Plan on Package {
    code
    name
    description
    items { product { name meter { aggregation } } limit }
    prices(first: 1, filter: { currency: $currency, interval: $interval }) {
      nodes { amount currency interval { unit } }
    }
  }

  fragment SeatPlan on PricePlan {
    currency
    billingInterval { unit }
    tiers { upTo unitAmount }
    quote(quantity: $seats) { total displayTotal lines { quantity amount } }
  }
`);

// This one needs the customer's token.
export const CURRENT_PLAN = graphql(`
  query CurrentPlan {
    viewer {
      customer {
        subscriptions(first: 1, filter: { statuses: [INCOMPLETE, TRIALING, ACTIVE, PAST_DUE, UNPAID, PAUSED] }) {
          nodes { price { package { code } } currency interval { unit } items { quantity } }
        }
      }
    }
  }
`);
