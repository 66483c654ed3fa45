// Gives the browser a token with which it reads the visitor's own account from Pricebook.

import type { IncomingMessage } from "node:http";
import { graphql } from "../generated/gql.ts";
import { accepted, type Client } from "./pricebook.ts";
import { customerCode } from "./session.ts";

const MINT_TOKEN = graphql(`
  mutation MintToken($id: ID!) {
    customerTokenCreate(customerId: $id, ttlSeconds: 900) { token userErrors { code message } }
  }
`);

// The session alone says whose token this is. Nothing that the request names is read.
export async function mintToken(request: IncomingMessage, pricebook: Client): Promise<{ token: string | null }> {
  const { customerTokenCreate } = await pricebook(MINT_TOKEN, { id: `code:${customerCode(request)}` });
  if (customerTokenCreate?.userErrors.some((error) => error.code === "NOT_FOUND")) return { token: null };
  return { token: accepted(customerTokenCreate).token ?? null };
}
