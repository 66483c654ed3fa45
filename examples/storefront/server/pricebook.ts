// A GraphQL client for the back end, on fetch. Each document brings the types of its variables and its answer.

import type { TypedDocumentNode } from "@graphql-typed-document-node/core";
import { print } from "graphql";
import type { UserErrorCode } from "../generated/graphql.ts";

export type UserError = { code?: UserErrorCode; message: string };
type Payload = { userErrors: UserError[] };

/** A broken business rule. Nothing was changed, and the reasons are fit to show. */
export class Refusal extends Error {
  constructor(readonly userErrors: UserError[]) {
    super(userErrors.map((error) => error.message).join("; "));
  }
}

/** Gives a mutation's or a preview's payload, or throws its `userErrors` as a `Refusal`. */
export function accepted<Given extends Payload>(payload: Given | null | undefined): Given {
  if (!payload) throw new Error("Pricebook gave no payload.");
  if (payload.userErrors.length > 0) throw new Refusal(payload.userErrors);
  return payload;
}

export type Client = <Data, Variables>(
  document: TypedDocumentNode<Data, Variables>,
  variables: NoInfer<Variables>,
) => Promise<Data>;

export function connect(endpoint: string, key: string): Client {
  return async <Data, Variables>(document: TypedDocumentNode<Data, Variables>, variables: Variables) => {
    const response = await fetch(endpoint, {
      method: "POST",
      headers: { authorization: `Bearer ${key}`, "content-type": "application/json" },
      body: JSON.stringify({ query: print(document), variables }),
    });
    const { data, errors } = (await response.json()) as { data: Data; errors?: { message: string }[] };
    if (errors) throw new Error(errors.map((error) => error.message).join("; "));
    return data;
  };
}
