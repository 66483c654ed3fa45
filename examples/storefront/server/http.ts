// What a web framework would do: answer JSON posts, and turn errors into statuses.

import type { IncomingMessage, ServerResponse } from "node:http";
import { Refusal } from "./pricebook.ts";

const LARGEST_BODY = 64 * 1024;

export type Handler = (request: IncomingMessage) => Promise<object>;
export type Routes = Record<string, Handler>;

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export async function answer(handler: Handler, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const reply = (status: number, body: object): void => {
    response.writeHead(status, { "content-type": "application/json", "cache-control": "no-store" });
    response.end(JSON.stringify(body));
  };
  try {
    // A form on another site cannot send this type, so it cannot act with the visitor's cookie.
    if (!request.headers["content-type"]?.startsWith("application/json")) throw new HttpError(415, "Send JSON.");
    if (!(Number(request.headers["content-length"]) <= LARGEST_BODY)) {
      throw new HttpError(413, `Send a Content-Length of ${LARGEST_BODY} at most.`);
    }
    reply(200, await handler(request));
  } catch (error) {
    if (error instanceof Refusal) return reply(422, { userErrors: error.userErrors });
    if (error instanceof HttpError) return reply(error.status, { userErrors: [{ message: error.message }] });
    console.error(error);
    reply(500, { userErrors: [{ message: "Something went wrong on our side. Please try again." }] });
  }
}
