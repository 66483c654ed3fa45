// Serves the pages and the back end on loopback, and registers the webhook there.

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { backend } from "../server/backend.ts";
import { answer } from "../server/http.ts";
import { connect } from "../server/pricebook.ts";
import { ensureSession } from "../server/session.ts";
import { registerWebhook } from "../server/webhook.ts";
import { bundle } from "./bundle.ts";
import type { Pricebook } from "./pricebook-process.ts";

export type Storefront = { url: string; stop(): void };

export async function startStorefront(pricebook: Pricebook, port = 0): Promise<Storefront> {
  const { secretKey, publishableKey } = pricebook;
  const endpoint = `${pricebook.url}/graphql`;
  const assets = await bundle(endpoint, publishableKey);

  // The server must not keep the process alive if what follows fails.
  const server = createServer().listen(port, "127.0.0.1").unref();
  await once(server, "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const webhookSecret = await registerWebhook(connect(endpoint, secretKey), `${url}/webhook`);
  const routes = new Map(Object.entries(backend({ endpoint, secretKey, publishableKey, webhookSecret })));

  server.on("request", (request, response) => {
    const path = request.url?.split("?")[0] ?? "";
    const [handler, asset] = [routes.get(path), assets.get(path)];
    if (request.method === "POST" && handler) {
      void answer(handler, request, response);
    } else if (request.method === "GET" && asset) {
      if (asset.type === "text/html") ensureSession(request, response);
      response.writeHead(200, {
        "content-type": `${asset.type}; charset=utf-8`,
        "cache-control": "no-cache",
        "content-security-policy": `default-src 'self'; connect-src 'self' ${pricebook.url}; frame-ancestors 'none'`,
      });
      response.end(asset.body);
    } else {
      response.writeHead(404).end("Not found\n");
    }
  });

  return { url, stop: () => server.close().closeAllConnections() };
}
