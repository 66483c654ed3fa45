// What the browser tests share: a real Pricebook, the storefront, a visitor's page and ways to read it.

import assert from "node:assert/strict";
import { setTimeout as pause } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Locator, Page } from "playwright-core";
import { startPricebook, type Pricebook } from "../demo/pricebook-process.ts";
import { startStorefront, type Storefront } from "../demo/storefront.ts";
import { graphql } from "../generated/gql.ts";
import type { RecordedFragment } from "../generated/graphql.ts";
import { connect, type Client } from "../server/pricebook.ts";
import { launchChromium } from "./chromium.ts";

const TIMEOUT = 30_000;

export type Rig = { pricebook: Pricebook; storefront: Storefront; backOffice: Client; page: Page; stop(): Promise<void> };

export async function startRig(): Promise<Rig> {
  const pricebook = await startPricebook();
  const storefront = await startStorefront(pricebook);
  const backOffice = connect(`${pricebook.url}/graphql`, pricebook.secretKey);
  const browser = await launchChromium().catch(async (error: unknown) => {
    await pricebook.stop();
    throw error;
  });
  // The content security policy would hide a failure to escape.
  const context = await browser.newContext({ baseURL: storefront.url, bypassCSP: true });
  context.setDefaultTimeout(TIMEOUT);
  const stop = async (): Promise<void> => {
    await browser.close();
    await pricebook.stop();
    storefront.stop();
  };
  return { pricebook, storefront, backOffice, page: await context.newPage(), stop };
}

const RECORDED = graphql(`
  query Subscriptions { store { subscriptions { nodes { ...Recorded } } } }

  fragment Recorded on Subscription {
    id
    cancelAtPeriodEnd
    customer { id code }
    price { package { code } }
    charges { nodes { code paymentReference bill { amountDue } } }
  }
`);

/** Every subscription in the store, as the back office sees it. */
export async function subscriptions({ backOffice }: Rig): Promise<RecordedFragment[]> {
  return (await backOffice(RECORDED, {})).store!.subscriptions!.nodes;
}

/** Waits until the elements read as expected, and fails with the difference if they never do. */
export async function shows(elements: Locator, expected: string[]): Promise<void> {
  // A read fails if the page navigates meanwhile, and is then made again.
  const read = async (): Promise<string[]> =>
    (await elements.allInnerTexts().catch(() => [])).map((text) => text.replace(/\s+/g, " ").trim());
  const deadline = Date.now() + TIMEOUT;
  while (!isDeepStrictEqual(await read(), expected) && Date.now() < deadline) await pause(50);
  assert.deepEqual(await read(), expected);
}

/** Lets the next request to the path do its work, and then drops the answer. */
export async function loseNextAnswer(page: Page, path: string): Promise<void> {
  await page.route(`**${path}`, (route) => route.fetch().then(() => route.abort()), { times: 1 });
}
