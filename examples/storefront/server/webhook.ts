// Hears of each new charge, and records its payment.

import type { IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { graphql } from "../generated/gql.ts";
import { HttpError } from "./http.ts";
import { accepted, type Client } from "./pricebook.ts";

type ChargeEvent = { type: string; subjectId: string; data: { code: string; status: string } };

const REGISTER = graphql(`
  mutation RegisterWebhook($url: String!) {
    webhookCreate(input: { url: $url, types: ["charge.created"] }) { secret userErrors { message } }
  }
`);

const RECORD_PAYMENT = graphql(`
  mutation RecordPayment($id: ID!, $outcome: PaymentOutcome!, $reference: String) {
    chargeRecordPayment(id: $id, outcome: $outcome, reference: $reference) { userErrors { message } }
  }
`);

/** Gives the secret that signs the events. */
export async function registerWebhook(pricebook: Client, url: string): Promise<string> {
  const { secret } = accepted((await pricebook(REGISTER, { url })).webhookCreate);
  if (!secret) throw new Error("Pricebook gave no secret for the webhook.");
  return secret;
}

export async function takeWebhook(request: IncomingMessage, pricebook: Client, secret: string): Promise<object> {
  const body = await text(request);
  let event: ChargeEvent;
  try {
    event = new Webhook(secret).verify(body, request.headers as Record<string, string>) as ChargeEvent;
  } catch {
    throw new HttpError(401, "The signature is wrong or too old.");
  }
  if (event.type !== "charge.created" || event.data.status !== "OPEN") return {};

  // YOUR PAYMENT PROVIDER GOES HERE. Collect `data.amountDueMinor` in `data.currency` from `data.customerId`.
  // An event can arrive twice, so give `data.code` as the provider's idempotency key. A decline is FAILED.
  const payment = { outcome: "PAID", reference: `demo-${event.data.code}` } as const;

  const { chargeRecordPayment } = await pricebook(RECORD_PAYMENT, { id: event.subjectId, ...payment });
  // An error makes Pricebook retry and hold back later events. No retry cures a refusal, so it is only logged.
  for (const { message } of chargeRecordPayment?.userErrors ?? []) {
    console.error(`The payment of charge ${event.data.code} was not recorded: ${message}`);
  }
  return {};
}
