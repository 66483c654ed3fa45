// Stands in for the product itself. The page only hides what a plan lacks, and these checks are what enforce it.

import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { graphql } from "../generated/gql.ts";
import { HttpError } from "./http.ts";
import { accepted, type Client } from "./pricebook.ts";
import { customerCode } from "./session.ts";

const MAY_PLAN_ROUTES = graphql(`
  query MayPlanRoutes($code: String!) {
    store { customer(code: $code) { entitlement(product: "routes") { allowed } } }
  }
`);

const CONSUME = graphql(`
  mutation Consume($event: UsageEventInput!) {
    usageConsume(event: $event) { allowed userErrors { message } }
  }
`);

export async function planRoute(request: IncomingMessage, pricebook: Client): Promise<{ route: string }> {
  const { store } = await pricebook(MAY_PLAN_ROUTES, { code: customerCode(request) });
  if (!store?.customer?.entitlement?.allowed) throw new HttpError(403, "Your plan does not include route planning.");
  return { route: "Depot → Mill Lane → Harbor Road → Depot" };
}

export async function lookUpAddress(request: IncomingMessage, pricebook: Client): Promise<object> {
  // The browser must not choose the id, because a repeated id is allowed again without being counted.
  const event = { id: randomUUID(), customer: customerCode(request), product: "lookups" };
  // One call both checks and counts, so lookups that race cannot pass the limit together.
  const { allowed } = accepted((await pricebook(CONSUME, { event })).usageConsume);
  if (!allowed) throw new HttpError(403, "You have no lookups left. Upgrade for more.");
  return {};
}
