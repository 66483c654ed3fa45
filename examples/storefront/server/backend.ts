// All that needs the secret key. For everything else the browser calls Pricebook itself.

import type { IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { HttpError, type Routes } from "./http.ts";
import { readOrder, type Order } from "./order.ts";
import { connect, Refusal } from "./pricebook.ts";
import { customerCode } from "./session.ts";

export type Settings = { endpoint: string; secretKey: string; publishableKey: string; webhookSecret: string };
type Id = { id: string };
type ChargeEvent = { type: string; subjectId: string; data: { code: string; status: string } };

export function backend(settings: Settings): Routes {
  const pricebook = connect(settings.endpoint, settings.secretKey);
  const publicCatalog = connect(settings.endpoint, settings.publishableKey);
  const webhook = new Webhook(settings.webhookSecret);

  async function subscribe(request: IncomingMessage): Promise<object> {
    const code = customerCode(request);
    const order = await readOrder(request);
    const terms = await findTerms(order);
    const customer = (await findCustomer(code)) ?? (await createCustomer(code, order));
    // The browser repeats `attempt` when it retries, so a lost answer cannot subscribe anyone twice.
    await pricebook.mutate(
      `mutation ($input: SubscriptionCreateInput!, $key: String!) {
        subscriptionCreate(input: $input, idempotencyKey: $key) { userErrors { message } }
      }`,
      { input: { customerId: customer.id, ...terms }, key: `${code}:${order.attempt}` },
    );
    return {};
  }

  // The secret key may subscribe to any price, a partner's or another customer's too. So the browser names
  // no price, and the look-up uses the publishable key, which sees only what the pricing page shows.
  async function findTerms({ plan, currency, unit, seats }: Order): Promise<object> {
    const { store } = await publicCatalog.query<{
      store: { package: { prices: { nodes: Id[] } } | null; product: { pricePlanFor: Id | null } | null };
    }>(
      `query ($plan: String!, $currency: Currency!, $interval: IntervalInput!) {
        store {
          package(code: $plan) { prices(first: 1, filter: { currency: $currency, interval: $interval }) { nodes { id } } }
          product(code: "seats") { pricePlanFor(currency: $currency, interval: $interval) { id } }
        }
      }`,
      { plan, currency, interval: { unit } },
    );
    const price = store.package?.prices.nodes[0];
    const seatPlan = store.product?.pricePlanFor;
    if (!price || (seats > 0 && !seatPlan)) throw new Refusal([{ message: "This plan is no longer on sale." }]);
    return { priceId: price.id, items: seats > 0 ? [{ pricePlanId: seatPlan?.id, quantity: String(seats) }] : [] };
  }

  async function findCustomer(code: string): Promise<Id | null> {
    const { store } = await pricebook.query<{ store: { customer: Id | null } }>(
      `query ($code: String!) { store { customer(code: $code) { id } } }`,
      { code },
    );
    return store.customer;
  }

  async function createCustomer(code: string, { name, email }: Order): Promise<Id> {
    const { customer } = await pricebook.mutate<{ customer: Id }>(
      `mutation ($input: CustomerCreateInput!) {
        customerCreate(input: $input) { customer { id } userErrors { message } }
      }`,
      { input: { code, name, email } },
    );
    return customer;
  }

  // The session alone says whose token this is. Nothing that the request names is read.
  async function mintToken(request: IncomingMessage): Promise<object> {
    const customer = await findCustomer(customerCode(request));
    if (!customer) return { token: null };
    const { token } = await pricebook.mutate<{ token: string }>(
      `mutation ($id: ID!) {
        customerTokenCreate(customerId: $id, ttlSeconds: 900) { token userErrors { message } }
      }`,
      { id: customer.id },
    );
    return { token };
  }

  async function takeWebhook(request: IncomingMessage): Promise<object> {
    const body = await text(request);
    let event: ChargeEvent;
    try {
      event = webhook.verify(body, request.headers as Record<string, string>) as ChargeEvent;
    } catch {
      throw new HttpError(401, "The signature is wrong or too old.");
    }
    if (event.type !== "charge.created" || event.data.status !== "OPEN") return {};

    // YOUR PAYMENT PROVIDER GOES HERE. Collect `data.amountDueMinor` in `data.currency` from `data.customerId`.
    // An event can arrive twice, so give `data.code` as the provider's idempotency key. A decline is FAILED.
    const payment = { outcome: "PAID", reference: `demo-${event.data.code}` };

    try {
      await pricebook.mutate(
        `mutation ($id: ID!, $outcome: PaymentOutcome!, $reference: String) {
          chargeRecordPayment(id: $id, outcome: $outcome, reference: $reference) { userErrors { message } }
        }`,
        { id: event.subjectId, ...payment },
      );
    } catch (error) {
      // An error makes Pricebook retry and hold back later events. No retry cures a refusal, as of a voided charge.
      if (!(error instanceof Refusal)) throw error;
      console.error(`The payment of charge ${event.data.code} was not recorded: ${error.message}`);
    }
    return {};
  }

  return { "/api/subscribe": subscribe, "/api/token": mintToken, "/webhook": takeWebhook };
}
