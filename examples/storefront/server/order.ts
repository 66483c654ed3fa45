// What the checkout form posts.

import type { IncomingMessage } from "node:http";
import { json } from "node:stream/consumers";
import { HttpError } from "./http.ts";

export type Order = {
  /** A package's code. */
  plan: string;
  currency: string;
  unit: "MONTH" | "YEAR";
  seats: number;
  name: string;
  email: string;
  /** The same for every try at one checkout. */
  attempt: string;
};

/** Checks the shape only. The rules are Pricebook's, and it reports them as `userErrors`. */
export async function readOrder(request: IncomingMessage): Promise<Order> {
  const order = (await json(request).catch(() => null)) as Order | null;
  const wellFormed =
    order &&
    [order.plan, order.currency, order.name, order.email, order.attempt].every((field) => typeof field === "string") &&
    ["MONTH", "YEAR"].includes(order.unit) &&
    Number.isSafeInteger(order.seats) &&
    order.seats >= 0;
  if (!wellFormed) throw new HttpError(400, "The order is malformed.");
  return order;
}
