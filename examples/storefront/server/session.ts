// Stands in for your sign-in: a visitor is whoever holds a random cookie.

import { createHash, randomBytes } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { HttpError } from "./http.ts";

function sessionOf(request: IncomingMessage): string | undefined {
  return request.headers.cookie?.match(/(?:^|; )fieldnote_session=([0-9a-f]{64})(?:;|$)/)?.[1];
}

export function ensureSession(request: IncomingMessage, response: ServerResponse): void {
  if (sessionOf(request)) return;
  // Add `Secure` when serving over HTTPS.
  response.setHeader(
    "set-cookie",
    `fieldnote_session=${randomBytes(32).toString("hex")}; Path=/; HttpOnly; SameSite=Lax`,
  );
}

/** The visitor's `Customer.code`; in a real app, your user's id. It is a hash, so knowing it signs nobody in. */
export function customerCode(request: IncomingMessage): string {
  const session = sessionOf(request);
  if (!session) throw new HttpError(401, "Your session has ended. Reload the page.");
  return `visitor-${createHash("sha256").update(session).digest("hex").slice(0, 32)}`;
}
