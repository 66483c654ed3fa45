// The browser's two ways into Pricebook. Neither passes through the back end.

import { cacheExchange, Client, fetchExchange } from "urql";
import { post } from "./post.ts";

// Filled in by the bundler.
declare const PRICEBOOK_ENDPOINT: string;
declare const PRICEBOOK_PUBLISHABLE_KEY: string;

export const publicClient = new Client({
  url: PRICEBOOK_ENDPOINT,
  exchanges: [cacheExchange, fetchExchange],
  fetchOptions: { headers: { authorization: `Bearer ${PRICEBOOK_PUBLISHABLE_KEY}` } },
});

// Kept in memory only: the session cookie can always get another.
let token: string | null = null;

async function fetchAsCustomer(url: RequestInfo | URL, init?: RequestInit): Promise<Response> {
  const send = (credential: string): Promise<Response> => {
    const headers = new Headers(init?.headers);
    headers.set("authorization", `Bearer ${credential}`);
    return fetch(url, { ...init, headers });
  };
  if (token) {
    const response = await send(token);
    // 401 means that the token has expired, and that the request did nothing.
    if (response.status !== 401) return response;
  }
  ({ token } = await post<{ token: string | null }>("/api/token", {}));
  // A visitor who is not a customer yet gets no token. With the publishable key, `viewer.customer` is null.
  return send(token ?? PRICEBOOK_PUBLISHABLE_KEY);
}

export const customerClient = new Client({
  url: PRICEBOOK_ENDPOINT,
  exchanges: [cacheExchange, fetchExchange],
  fetch: fetchAsCustomer,
});
