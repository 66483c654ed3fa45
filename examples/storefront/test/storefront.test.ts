// One visitor's way through the storefront, against a real Pricebook. Each step builds on those before it.

import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Browser, Locator, Page } from "playwright-core";
import { startPricebook, type Pricebook } from "../demo/pricebook-process.ts";
import { startStorefront, type Storefront } from "../demo/storefront.ts";
import { connect, type Client } from "../server/pricebook.ts";
import { launchChromium } from "./chromium.ts";

const PATIENCE = 30_000;
const MARKUP = { name: "<script>", description: `<img src="x" onerror="window.ran = true">` };
const BUSINESS = { name: "Ridgeway <script>window.ran = true</script>", email: "accounts@ridgeway.example" };

type Subscribed = {
  id: string;
  cancelAtPeriodEnd: boolean;
  charges: { nodes: { code: string; status: string; paymentReference: string }[] };
};

/** Waits until the elements read as expected, and fails with the difference if they never do. */
async function shows(elements: Locator, expected: string[]): Promise<void> {
  const read = async (): Promise<string[]> =>
    (await elements.allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim());
  const deadline = Date.now() + PATIENCE;
  while (!isDeepStrictEqual(await read(), expected) && Date.now() < deadline) await pause(50);
  assert.deepEqual(await read(), expected);
}

describe("the storefront", () => {
  let pricebook: Pricebook, storefront: Storefront, browser: Browser, page: Page, backOffice: Client;
  const traffic: { url: string; credential?: string; text: string }[] = [];
  const pageErrors: Error[] = [];

  const button = (name: string): Locator => page.getByRole("button", { name, exact: true });
  const region = (name: string): Locator => page.getByRole("region", { name });
  const pick = (name: string): Promise<void> => page.getByRole("radio", { name }).check();
  const setSeats = (seats: number): Promise<void> => page.getByRole("spinbutton").fill(String(seats));
  const ranMarkup = (): Promise<boolean> =>
    page.evaluate("'ran' in window || !!document.querySelector('main img, main script')");

  async function subscriptions(): Promise<Subscribed[]> {
    const { store } = await backOffice.query<{
      store: { customers: { nodes: { subscriptions: { nodes: Subscribed[] } }[] } };
    }>(
      `query ($email: String) { store { customers(filter: { email: $email }) { nodes { subscriptions { nodes {
        id cancelAtPeriodEnd charges { nodes { code status paymentReference } }
      } } } } } }`,
      { email: BUSINESS.email },
    );
    return store.customers.nodes.flatMap((customer) => customer.subscriptions.nodes);
  }

  before(async () => {
    pricebook = await startPricebook();
    storefront = await startStorefront(pricebook);
    backOffice = connect(`${pricebook.url}/graphql`, pricebook.secretKey);
    // The newest package, put first by its priority, so that no order by age gives the same list.
    await backOffice.mutate(
      `mutation ($input: PackageCreateInput!) { packageCreate(input: $input) { userErrors { message } } }`,
      { input: { ...MARKUP, priority: 0, prices: [{ currency: "USD", amount: "1.50", interval: { unit: "MONTH" } }] } },
    );
    browser = await launchChromium();
    // The content security policy would hide a failure to escape.
    const context = await browser.newContext({ bypassCSP: true });
    context.setDefaultTimeout(PATIENCE);
    // The back end's answers are read on their way, as a body is gone once the page has navigated.
    await context.route(`${storefront.url}/api/**`, async (route) => {
      const response = await route.fetch();
      traffic.push({ url: response.url(), text: JSON.stringify(response.headersArray()) + (await response.text()) });
      await route.fulfill({ response });
    });
    context.on("request", (request) => {
      const headers = request.headers();
      traffic.push({
        url: request.url(),
        credential: headers.authorization,
        text: JSON.stringify(headers) + request.postData(),
      });
    });
    page = await context.newPage();
    page.on("pageerror", (error) => pageErrors.push(error));
  });

  after(async () => {
    await browser?.close();
    await pricebook?.stop();
    storefront?.stop();
  });

  it("has no account for a new visitor", async () => {
    await page.goto(`${storefront.url}/account`);
    await page.getByText("You have no subscription yet").waitFor();
  });

  it("says when prices cannot be loaded, and tries again", async () => {
    await page.route(`${pricebook.url}/**`, (route) => route.abort(), { times: 1 });
    await page.goto(storefront.url);
    await shows(page.getByRole("alert").locator("p"), ["We could not load the prices."]);
    await button("Try again").click();
    await button("Choose Team").waitFor();
  });

  it("lists the recurring packages by priority, with markup as text", async () => {
    await shows(page.locator(".plan h2"), [MARKUP.name, "Starter", "Team", "Business"]);
    await shows(page.locator(".price"), ["$1.50 / month", "$19 / month", "$49 / month", "$129 / month"]);
    await page.getByText(MARKUP.description, { exact: true }).waitFor();
    assert.equal(await ranMarkup(), false);
  });

  it("switches interval and currency, by keyboard too", async () => {
    await pick("Yearly");
    await shows(page.locator(".price"), ["$190 / year", "$490 / year", "$1,290 / year"]);
    await page.getByRole("radio", { name: "USD" }).press("ArrowRight");
    await shows(page.locator(".price"), ["€180 / year", "€450 / year", "€1,190 / year"]);
    await pick("JPY");
    await pick("Monthly");
    await shows(page.locator(".price"), ["¥2,900 / month", "¥7,400 / month", "¥19,500 / month"]);
  });

  it("quotes seats band by band", async () => {
    const rows = page.locator(".seats :is(tbody, tfoot) tr");
    await setSeats(51);
    await shows(rows, [
      "1 to 10 ¥1,500 10 ¥15,000",
      "11 to 50 ¥1,200 40 ¥48,000",
      "51+ ¥900 1 ¥900",
      "Per month ¥63,900",
    ]);
    await pick("USD");
    await pick("Yearly");
    await setSeats(10);
    await shows(rows.last(), ["Per year ($83.33 a month) $1,000.00"]);
    await pick("Monthly");
    await setSeats(12);
    await shows(rows, ["1 to 10 $10.00 10 $100.00", "11 to 50 $8.00 2 $16.00", "51+ $6.00 – –", "Per month $116.00"]);
  });

  it("shows a userError in the checkout", async () => {
    await button("Choose Team").click();
    await shows(page.locator("dialog tr"), [
      "Team $49.00",
      "Extra seats × 12 $116.00",
      "Today, and every month $165.00",
    ]);
    await page.getByLabel("Business name").fill("x".repeat(256));
    await page.getByLabel("Email").fill(BUSINESS.email);
    await button("Subscribe").click();
    assert.match(await page.getByRole("alert").innerText(), /name.*255/);
  });

  it("subscribes once, though the first answer is lost", async () => {
    await page.route("**/api/subscribe", (route) => route.fetch().then(() => route.abort()), { times: 1 });
    await page.getByLabel("Business name").fill(BUSINESS.name);
    await button("Subscribe").click();
    await shows(page.getByRole("alert"), ["We could not reach the server. Please try again."]);
    assert.equal((await subscriptions()).length, 1);

    await page.getByLabel("Email").press("Enter");
    await page.waitForURL("**/account");
    await shows(region("Subscription").locator("header"), ["Team Active"]);
    assert.equal((await subscriptions()).length, 1);
    await page.getByText(BUSINESS.name).waitFor();
    assert.equal(await ranMarkup(), false);
  });

  it("has the webhook record the payment", async () => {
    await shows(region("Past charges").locator("td:not(:first-child)"), ["Team, Extra seats", "Paid", "$165.00"]);
    const charge = (await subscriptions())[0]?.charges.nodes[0];
    assert.equal(charge?.paymentReference, `demo-${charge?.code}`);
  });

  it("refuses a webhook that is not signed with the secret", async () => {
    const headers = {
      "content-type": "application/json",
      "webhook-id": "1",
      "webhook-timestamp": String(Math.floor(Date.now() / 1000)),
      "webhook-signature": `v1,${Buffer.alloc(32).toString("base64")}`,
    };
    const response = await fetch(`${storefront.url}/webhook`, { method: "POST", headers, body: "{}" });
    assert.equal(response.status, 401);
  });

  it("shows the next charge with its lines", async () => {
    await shows(region("Next charge").locator("td:last-child"), ["$49.00", "$116.00", "$165.00"]);
    assert.match(await region("Next charge").innerText(), /Team.*Extra seats × 12.*Due on/s);
  });

  it("cancels at the period's end", async () => {
    await button("Cancel at period end").click();
    await page.getByText("Ends on").waitFor();
    await shows(region("Next charge").locator("p"), ["Nothing more will be charged."]);
    assert.equal((await subscriptions())[0]?.cancelAtPeriodEnd, true);
  });

  it("reactivates, with a new token if the old one has expired", async () => {
    const expired = { status: 401, headers: { "access-control-allow-origin": "*" } };
    await page.route(`${pricebook.url}/**`, (route) => route.fulfill(expired), { times: 1 });
    await button("Reactivate").press("Enter");
    await page.getByText("Renews on").waitFor();
    await shows(region("Next charge").locator("tfoot td"), ["$165.00"]);
    assert.equal((await subscriptions())[0]?.cancelAtPeriodEnd, false);
  });

  it("mints a token for the session alone", async () => {
    const { store } = await backOffice.query<{ store: { customer: { id: string } } }>(
      `{ store { customer(code: "metro-lifts") { id } } }`,
    );
    const stranger = await browser.newContext({ baseURL: storefront.url });
    const data = { customerId: store.customer.id, code: "metro-lifts" };
    assert.equal((await stranger.request.post("/api/token", { data })).status(), 401);
    await stranger.request.get("/");
    assert.deepEqual(await (await stranger.request.post("/api/token", { data })).json(), { token: null });
  });

  it("fits a phone", async () => {
    await page.setViewportSize({ width: 360, height: 740 });
    for (const path of ["/", "/account"]) {
      await page.goto(storefront.url + path);
      await page.locator("table").first().waitFor();
      assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360, path);
    }
  });

  it("shows a userError on the account page", async () => {
    await backOffice.mutate(
      `mutation ($id: ID!) { subscriptionCancel(id: $id, when: NOW) { userErrors { message } } }`,
      {
        id: (await subscriptions())[0]?.id,
      },
    );
    await button("Cancel at period end").click();
    assert.match(await page.getByRole("alert").innerText(), /canceled/i);
  });

  it("kept the secret key from the browser, which called Pricebook itself and no other host", async () => {
    const files = new Set(traffic.map(({ url }) => url).filter((url) => url.startsWith(storefront.url)));
    const served = await Promise.all([...files].map(async (url) => (await fetch(url)).text()));
    assert.ok(served.join().includes(pricebook.publishableKey));
    const everything = JSON.stringify([traffic, served]);
    assert.ok(!everything.includes(pricebook.secretKey));
    assert.doesNotMatch(everything, /pb_secret_|pb_admin_|whsec_/);
    const kinds = traffic.flatMap(({ credential }) => credential?.match(/pb_[a-z]+/) ?? []);
    assert.deepEqual(new Set(kinds), new Set(["pb_public", "pb_customer"]));
    assert.deepEqual(new Set(traffic.map(({ url }) => new URL(url).origin)), new Set([storefront.url, pricebook.url]));
    assert.deepEqual(pageErrors, []);
  });
});
