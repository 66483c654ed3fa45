// Starts a visitor's subscription, free or paid, with or without a coupon.

import type { IncomingMessage } from "node:http";
import { graphql } from "../generated/gql.ts";
import type { DueFragment } from "../generated/graphql.ts";
import { readBody, SignUp, SignUpPreview } from "./bodies.ts";
import { accepted, Refusal, type Client } from "./pricebook.ts";
import { customerCode } from "./session.ts";
import { findTerms } from "./terms.ts";

const SAVE_CUSTOMER = graphql(`
  mutation SaveCustomer($code: String!, $input: CustomerUpdateInput!) {
    customerUpsert(code: $code, input: $input) {
      customer { ended: subscriptions(filter: { statuses: [CANCELED] }) { totalCount } }
      userErrors { message }
    }
  }
`);

const PREVIEW = graphql(`
  query SignUpPreview($input: SubscriptionCreateInput!) {
    store { subscriptionPreview(input: $input) { bill { ...Due } userErrors { message } } }
  }
`);

const SUBSCRIBE = graphql(`
  mutation Subscribe($input: SubscriptionCreateInput!, $key: String!) {
    subscriptionCreate(input: $input, idempotencyKey: $key) { userErrors { code message } }
  }
`);

export async function previewSignUp(
  request: IncomingMessage,
  pricebook: Client,
  publicCatalog: Client,
): Promise<{ bill?: DueFragment | null }> {
  const code = customerCode(request);
  const order = await readBody(request, SignUpPreview);
  const terms = await findTerms(publicCatalog, order);
  // A preview is for a customer, whose credit and earlier coupons count. A real app makes one when its user registers.
  accepted((await pricebook(SAVE_CUSTOMER, { code, input: {} })).customerUpsert);
  const input = { ...terms, customerId: `code:${code}`, coupon: order.coupon || null };
  const { store } = await pricebook(PREVIEW, { input });
  return { bill: accepted(store?.subscriptionPreview).bill };
}

export async function signUp(request: IncomingMessage, pricebook: Client, publicCatalog: Client): Promise<object> {
  const code = customerCode(request);
  const { name, email, coupon, attempt, ...order } = await readBody(request, SignUp);
  const terms = await findTerms(publicCatalog, order);
  const { customer } = accepted((await pricebook(SAVE_CUSTOMER, { code, input: { name, email } })).customerUpsert);

  // Pricebook lets a customer hold many subscriptions, but no two with one code. The number in this code goes up
  // only when a subscription ends, so even two tabs that race cannot buy a second one.
  const subscriptionCode = `${code}-${(customer?.ended.totalCount ?? 0) + 1}`;
  const input = { ...terms, code: subscriptionCode, customerId: `code:${code}`, coupon: coupon || null };
  const { subscriptionCreate } = await pricebook(SUBSCRIBE, { input, key: `${code}:${attempt}` });
  if (subscriptionCreate?.userErrors.some((error) => error.code === "ALREADY_EXISTS")) {
    throw new Refusal([{ message: "You already have a subscription. Reload the page to change it." }]);
  }
  accepted(subscriptionCreate);
  return {};
}
