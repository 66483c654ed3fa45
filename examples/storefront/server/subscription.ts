// Finds the visitor's subscription. They have at most one that has not ended.

import type { IncomingMessage } from "node:http";
import { graphql } from "../generated/gql.ts";
import { Refusal, type Client } from "./pricebook.ts";
import { customerCode } from "./session.ts";

const LIVE_SUBSCRIPTION = graphql(`
  query LiveSubscription($code: String!) {
    store {
      customer(code: $code) {
        subscriptions(first: 1, filter: { statuses: [INCOMPLETE, TRIALING, ACTIVE, PAST_DUE, UNPAID, PAUSED] }) {
          nodes { id }
        }
      }
    }
  }
`);

export async function subscriptionId(request: IncomingMessage, pricebook: Client): Promise<string> {
  const { store } = await pricebook(LIVE_SUBSCRIPTION, { code: customerCode(request) });
  const subscription = store?.customer?.subscriptions.nodes[0];
  if (!subscription) throw new Refusal([{ message: "You have no subscription. Reload the page to choose a plan." }]);
  return subscription.id;
}
