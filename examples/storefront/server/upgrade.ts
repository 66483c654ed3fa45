// Moves the visitor's subscription to another plan, interval or number of seats. A downgrade takes the same way.

import type { IncomingMessage } from "node:http";
import { graphql } from "../generated/gql.ts";
import type { DueFragment } from "../generated/graphql.ts";
import { Order, readBody, Upgrade } from "./bodies.ts";
import { accepted, type Client } from "./pricebook.ts";
import { subscriptionId } from "./subscription.ts";
import { findTerms } from "./terms.ts";

const PREVIEW = graphql(`
  query UpgradePreview($id: ID!, $input: SubscriptionChangeInput!) {
    node(id: $id) {
      __typename
      ... on Subscription { changePreview(input: $input) { bill { ...Due } userErrors { message } } }
    }
  }
`);

const CHANGE = graphql(`
  mutation Upgrade($id: ID!, $input: SubscriptionChangeInput!, $key: String!) {
    subscriptionChange(id: $id, input: $input, idempotencyKey: $key) { userErrors { message } }
  }
`);

export async function previewUpgrade(
  request: IncomingMessage,
  pricebook: Client,
  publicCatalog: Client,
): Promise<{ bill?: DueFragment | null }> {
  const id = await subscriptionId(request, pricebook);
  const terms = await findTerms(publicCatalog, await readBody(request, Order));
  const { node } = await pricebook(PREVIEW, { id, input: terms });
  return { bill: accepted(node?.__typename === "Subscription" ? node.changePreview : null).bill };
}

export async function upgrade(request: IncomingMessage, pricebook: Client, publicCatalog: Client): Promise<object> {
  const id = await subscriptionId(request, pricebook);
  const { at, expectedAmountDue, attempt, ...order } = await readBody(request, Upgrade);
  const terms = await findTerms(publicCatalog, order);
  // `at` bills the change for the preview's instant, and `expectedAmountDue` refuses any amount but the one shown.
  // Neither lets the browser choose what it pays.
  const input = { ...terms, at, expectedAmountDue };
  accepted((await pricebook(CHANGE, { id, input, key: `${id}:${attempt}` })).subscriptionChange);
  return {};
}
