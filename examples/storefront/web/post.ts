// Calls the storefront's own back end.

import type { UserError } from "../server/pricebook.ts";
import { explain } from "./Problem.tsx";

/** The back end answered and said no. After any other error, the request may have worked. */
export class Refused extends Error {}

/** Throws an error whose message is fit to show. */
export async function post<Answer>(path: string, body: object): Promise<Answer> {
  const request = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const unreachable = (): never => {
    throw new Error("We could not reach the server. Please try again.");
  };
  const response = await fetch(path, request).catch(unreachable);
  const answer: unknown = await response.json().catch(unreachable);
  if (response.ok) return answer as Answer;
  const message = explain((answer as { userErrors: UserError[] }).userErrors);
  throw response.status < 500 ? new Refused(message) : new Error(message);
}
