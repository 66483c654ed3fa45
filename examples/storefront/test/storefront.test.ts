// One visitor's way through a paid sign-up and the account page. Each step builds on those before it.

import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import type { Locator, Page } from "playwright-core";
import type { Pricebook } from "../demo/pricebook-process.ts";
import type { Storefront } from "../demo/storefront.ts";
import { graphql } from "../generated/gql.ts";
import { accepted } from "../server/pricebook.ts";
import { loseNextAnswer, shows, startRig, subscriptions, type Rig } from "./rig.ts";

const MARKUP = { name: "<script>", description: `<img src="x" onerror="window.ran = true">` };
const BUSINESS = { name: "Ridgeway <script>window.ran = true</script>", email: "accounts@ridgeway.example" };

const ADD_PACKAGE = graphql(`
  mutation AddPackage($input: PackageCreateInput!) { packageCreate(input: $input) { userErrors { message } } }
`);

const CANCEL_NOW = graphql(`
  mutation CancelNow($id: ID!) { subscriptionCancel(id: $id, when: NOW) { userErrors { message } } }
`);

describe("the storefront", () => {
  let rig: Rig, pricebook: Pricebook, storefront: Storefront, page: Page;
  const traffic: { url: string; credential?: string; text: string }[] = [];
  const pageErrors: Error[] = [];

  const button = (name: string): Locator => page.getByRole("button", { name, exact: true });
  const region = (name: string): Locator => page.getByRole("region", { name });
  const pick = (name: string): Promise<void> => page.getByRole("radio", { name }).check();
  const setSeats = (seats: number): Promise<void> => page.getByRole("spinbutton").fill(String(seats));
  const ranMarkup = (): Promise<boolean> =>
    page.evaluate("'ran' in window || !!document.querySelector('main img, main script')");

  before(async () => {
    rig = await startRig();
    ({ pricebook, storefront, page } = rig);
    // The newest package, put first by its priority, so that no order by age gives the same list.
    const price = { currency: "USD", amount: "1.50", interval: { unit: "MONTH" } } as const;
    accepted((await rig.backOffice(ADD_PACKAGE, { input: { ...MARKUP, priority: 0, prices: [price] } })).packageCreate);
    const context = page.context();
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
    page.on("pageerror", (error) => pageErrors.push(error));
  });

  after(() => rig?.stop());

  it("has no account for a new visitor", async () => {
    await page.goto(`${storefront.url}/account`);
    await page.getByText("You have no subscription yet").waitFor();
  });

  it("says when prices cannot be loaded, and tries again", async () => {
    await page.route(`${pricebook.url}/**`, (route) => route.abort());
    await page.goto(storefront.url);
    await shows(page.getByRole("alert").locator("p"), ["We could not load the prices."]);
    await page.unrouteAll();
    await button("Try again").click();
    await button("Choose Team").waitFor();
  });

  it("lists the recurring packages by priority, with markup as text", async () => {
    await shows(page.locator(".plan h2"), [MARKUP.name, "Free", "Team", "Business"]);
    await shows(page.locator(".price"), ["$1.50 / month", "$0 / month", "$49 / month", "$129 / month"]);
    await page.getByText(MARKUP.description, { exact: true }).waitFor();
    assert.equal(await ranMarkup(), false);
  });

  it("switches interval and currency, by keyboard too", async () => {
    await pick("Yearly");
    await shows(page.locator(".price"), ["$0 / year", "$490 / year", "$1,290 / year"]);
    await page.getByRole("radio", { name: "USD" }).press("ArrowRight");
    await shows(page.locator(".price"), ["€0 / year", "€450 / year", "€1,190 / year"]);
    await pick("Monthly");
    await shows(page.locator(".price"), ["€0 / month", "€45 / month", "€119 / month"]);
  });

  it("quotes seats band by band", async () => {
    const rows = page.locator(".seats :is(tbody, tfoot) tr");
    await setSeats(51);
    await shows(rows, ["1 to 10 €9.00 10 €90.00", "11 to 50 €7.00 40 €280.00", "51+ €5.00 1 €5.00", "Per month €375.00"]);
    await pick("USD");
    await pick("Yearly");
    await setSeats(10);
    await shows(rows.last(), ["Per year ($83.33 a month) $1,000.00"]);
    await pick("Monthly");
    await setSeats(12);
    await shows(rows, ["1 to 10 $10.00 10 $100.00", "11 to 50 $8.00 2 $16.00", "51+ $6.00 – –", "Per month $116.00"]);
  });

  it("previews the first bill, and takes a coupon off it", async () => {
    const amounts = page.locator("dialog td:last-child");
    await button("Choose Team").click();
    await shows(amounts, ["$49.00", "$116.00", "$165.00"]);
    await page.getByLabel("Coupon code").fill("<img src=x>");
    await button("Apply").click();
    assert.match(await page.getByRole("alert").innerText(), /coupon/);
    assert.equal(await ranMarkup(), false);
    await page.getByLabel("Coupon code").fill(" welcome ");
    await button("Apply").click();
    await shows(amounts, ["$49.00", "$116.00", "-$9.80", "-$23.20", "$132.00"]);
  });

  it("shows a userError in the checkout", async () => {
    await page.getByLabel("Business name").fill("x".repeat(256));
    await page.getByLabel("Email").fill(BUSINESS.email);
    await button("Subscribe").click();
    assert.match(await page.getByRole("alert").innerText(), /name.*255/);
  });

  it("subscribes once, though the first answer is lost", async () => {
    await loseNextAnswer(page, "/api/sign-up");
    await page.getByLabel("Business name").fill(BUSINESS.name);
    await button("Subscribe").click();
    await shows(page.getByRole("alert"), ["We could not reach the server. Please try again."]);
    assert.equal((await subscriptions(rig)).length, 1);

    await page.getByLabel("Email").press("Enter");
    await page.waitForURL("**/account");
    await shows(region("Subscription").locator("header"), ["Team Active"]);
    assert.equal((await subscriptions(rig)).length, 1);
    await page.getByText(BUSINESS.name).waitFor();
    assert.equal(await ranMarkup(), false);
  });

  it("has the webhook record the payment", async () => {
    await shows(region("Past charges").locator("td:not(:first-child)"), ["Team, Extra seats", "Paid", "$132.00"]);
    const charge = (await subscriptions(rig))[0]?.charges.nodes[0];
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
    await shows(region("Next charge").locator("td:last-child"), ["$49.00", "$116.00", "-$9.80", "-$23.20", "$132.00"]);
    assert.match(await region("Next charge").innerText(), /Team.*Extra seats × 12.*Due on/s);
  });

  it("cancels at the period's end", async () => {
    await button("Cancel at period end").click();
    await page.getByText("Ends on").waitFor();
    await shows(region("Next charge").locator("p"), ["Nothing more will be charged."]);
    assert.equal((await subscriptions(rig))[0]?.cancelAtPeriodEnd, true);
  });

  it("reactivates, with a new token if the old one has expired", async () => {
    const expired = { status: 401, headers: { "access-control-allow-origin": "*" } };
    await page.route(`${pricebook.url}/**`, (route) => route.fulfill(expired), { times: 1 });
    await button("Reactivate").press("Enter");
    await page.getByText("Renews on").waitFor();
    await shows(region("Next charge").locator("tfoot td"), ["$132.00"]);
    assert.equal((await subscriptions(rig))[0]?.cancelAtPeriodEnd, false);
  });

  it("mints a token for the session alone", async () => {
    const stranger = await page.context().browser()!.newContext({ baseURL: storefront.url });
    const { id, code } = (await subscriptions(rig))[0]!.customer;
    const data = { customerId: id, code };
    assert.equal((await stranger.request.post("/api/token", { data })).status(), 401);
    await stranger.request.get("/");
    assert.deepEqual(await (await stranger.request.post("/api/token", { data })).json(), { token: null });
  });

  it("offers the plans as changes to the one held, with its seats", async () => {
    await page.goto("/");
    await shows(page.getByRole("article", { name: "Team" }).getByRole("button"), ["Your plan"]);
    assert.equal(await page.getByRole("spinbutton").inputValue(), "12");
    assert.equal(await page.getByRole("radio", { name: "EUR" }).count(), 0);
    await setSeats(13);
    await button("Choose Team").click();
    await shows(page.locator("dialog h2"), ["Change to Team"]);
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
    const id = (await subscriptions(rig))[0]!.id;
    accepted((await rig.backOffice(CANCEL_NOW, { id })).subscriptionCancel);
    await button("Cancel at period end").click();
    assert.match(await page.getByRole("alert").innerText(), /canceled/i);
  });

  it("signs up again once the subscription has ended", async () => {
    await page.goto("/");
    await button("Choose Business").click();
    await page.getByLabel("Business name").fill(BUSINESS.name);
    await page.getByLabel("Email").fill(BUSINESS.email);
    await button("Subscribe").click();
    await shows(region("Subscription").locator("header"), ["Business Active"]);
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
