// Adds a coupon to a running subscription. The discount starts with the next period.

import type { IncomingMessage } from "node:http";
import { graphql } from "../generated/gql.ts";
import { Coupon, readBody } from "./bodies.ts";
import { accepted, type Client } from "./pricebook.ts";
import { subscriptionId } from "./subscription.ts";

const SET_COUPON = graphql(`
  mutation SetCoupon($id: ID!, $coupon: String!) {
    subscriptionSetCoupon(id: $id, coupon: $coupon) { userErrors { message } }
  }
`);

export async function addCoupon(request: IncomingMessage, pricebook: Client): Promise<object> {
  const id = await subscriptionId(request, pricebook);
  const { coupon } = await readBody(request, Coupon);
  accepted((await pricebook(SET_COUPON, { id, coupon })).subscriptionSetCoupon);
  return {};
}
