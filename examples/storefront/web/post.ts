// Calls the storefront's own back end.

import type { UserError } from "../server/pricebook.ts";
import { explain } from "./Problem.tsx";

/** Throws an error whose message is fit to show. */
export async function post<Answer>(path: string, body: object): Promise<Answer> {
  const request = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const answer = (await fetch(path, request)
    .then((response) => response.json())
    .catch(() => {
      throw new Error("We could not reach the server. Please try again.");
    })) as Answer & { userErrors?: UserError[] };
  if (answer.userErrors) throw new Error(explain(answer.userErrors));
  return answer;
}
