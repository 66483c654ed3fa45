// What the browser posts. Only the shape is checked here: the rules are Pricebook's, and come back as `userErrors`.

import type { IncomingMessage } from "node:http";
import { json } from "node:stream/consumers";
import { z } from "zod";
import { HttpError } from "./http.ts";

export const Order = z.object({
  /** A package's code. */
  plan: z.string(),
  currency: z.enum(["USD", "EUR"]),
  unit: z.enum(["MONTH", "YEAR"]),
  seats: z.int32().min(0),
});
export type Order = z.infer<typeof Order>;

/** The browser repeats `attempt` when it retries, so that a lost answer cannot make anything happen twice. */
const attempt = z.uuid();

export const Coupon = z.object({ coupon: z.string() });

export const SignUpPreview = Order.extend(Coupon.shape);
export const SignUp = SignUpPreview.extend({ attempt, name: z.string(), email: z.string() });
export type SignUp = z.infer<typeof SignUp>;

export const Upgrade = Order.extend({
  attempt,
  at: z.iso.datetime().optional(),
  expectedAmountDue: z.templateLiteral([z.number()]),
});
export type Upgrade = z.infer<typeof Upgrade>;

export async function readBody<Body>(request: IncomingMessage, shape: z.ZodType<Body>): Promise<Body> {
  const body = shape.safeParse(await json(request).catch(() => null));
  if (!body.success) throw new HttpError(400, z.prettifyError(body.error));
  return body.data;
}
