// One visitor's way from the free tier to a paid plan and back. Each step builds on those before it.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { after, before, describe, it } from "node:test";
import type { Locator, Page } from "playwright-core";
import { graphql } from "../generated/gql.ts";
import { accepted } from "../server/pricebook.ts";
import { loseNextAnswer, shows, startRig, subscriptions, type Rig } from "./rig.ts";

const BUSINESS = { name: "Ridgeway Roofing", email: "accounts@ridgeway.example" };

const SET_QUANTITY = graphql(`
  mutation SetQuantity($id: ID!, $quantity: Int!) {
    subscriptionChange(id: $id, input: { quantity: $quantity }) { userErrors { message } }
  }
`);

describe("a visitor who starts free", () => {
  let rig: Rig, page: Page;

  const button = (name: string): Locator => page.getByRole("button", { name, exact: true });
  const region = (name: string): Locator => page.getByRole("region", { name });
  const plans = async (): Promise<unknown[]> => (await subscriptions(rig)).map(({ price }) => price?.package.code);

  /** The amounts of the subscription's charges that asked for money, newest first. */
  async function charged(): Promise<string[]> {
    const charges = (await subscriptions(rig))[0]!.charges.nodes;
    return charges.map(({ bill }) => bill.amountDue).filter((amount) => amount !== "0.00");
  }

  /** Proration counts seconds, so the amount falls as the test runs: at $160 a month, by 6 cents in 15 minutes. */
  async function dueToday(about: number): Promise<string> {
    const shown = (await page.locator("dialog tfoot td").innerText()).slice(1);
    assert.ok(Math.abs(Number(shown) - about) < 0.06, `${shown} is due, and not about ${about}`);
    return shown;
  }

  before(async () => {
    rig = await startRig();
    page = rig.page;
  });
  after(() => rig?.stop());

  it("signs up for nothing, and is offered no coupon", async () => {
    await page.goto("/");
    await button("Choose Free").click();
    await page.getByLabel("Business name").fill(BUSINESS.name);
    await page.getByLabel("Email").fill(BUSINESS.email);
    await page.getByText(/due today/i).waitFor();
    assert.equal(await page.getByLabel("Coupon code").count(), 0);
    await button("Subscribe").click();
    await shows(region("Subscription").locator("header"), ["Free Active"]);
    assert.deepEqual(await charged(), []);
  });

  it("is kept from the gated feature, by the back end too", async () => {
    await shows(region("Route planning").locator("header, a"), [
      "Route planning Not in your plan",
      "Upgrade to plan routes",
    ]);
    assert.equal((await page.request.post("/api/route", { data: {} })).status(), 403);
  });

  it("fills the usage bar, and is refused at the limit", async () => {
    for (const used of [1, 2, 3, 4, 5]) {
      await button("Look up an address").click();
      await page.getByText(`${used} of 5 used.`).waitFor();
      assert.equal(await page.getByRole("meter").getAttribute("value"), String(used));
    }
    await button("Look up an address").click();
    await shows(page.getByRole("alert"), ["You have no lookups left. Upgrade for more."]);
  });

  it("cannot buy a second subscription from an old tab", async () => {
    const data = { ...BUSINESS, plan: "team", currency: "USD", unit: "MONTH", seats: 0, coupon: "" };
    const response = await page.request.post("/api/sign-up", { data: { ...data, attempt: randomUUID() } });
    assert.deepEqual(await response.json(), {
      userErrors: [{ message: "You already have a subscription. Reload the page to change it." }],
    });
    assert.deepEqual(await plans(), ["free"]);
  });

  it("upgrades once for the amount shown, though the first answer is lost", async () => {
    await page.getByRole("link", { name: "Upgrade to plan routes" }).click();
    await shows(page.locator(".plan button"), ["Your plan", "Choose Team", "Choose Business"]);
    await button("Choose Team").click();
    const shown = await dueToday(49);
    assert.deepEqual(await plans(), ["free"]);

    await loseNextAnswer(page, "/api/upgrade");
    await button("Confirm").click();
    await shows(page.getByRole("alert"), ["We could not reach the server. Please try again."]);
    await button("Confirm").click();
    await shows(region("Subscription").locator("header"), ["Team Active"]);
    assert.deepEqual(await plans(), ["team"]);
    assert.deepEqual(await charged(), [shown]);
  });

  it("has the feature and the higher limit at once", async () => {
    await button("Plan a route").click();
    await page.getByText("Depot → Mill Lane").waitFor();
    await button("Look up an address").click();
    await page.getByText("6 of 1,000 used.").waitFor();
  });

  it("adds a coupon, which lowers the next charge", async () => {
    await page.getByLabel("Coupon code").fill("welcome");
    await button("Apply").click();
    await shows(region("Next charge").locator("td:last-child"), ["$49.00", "-$9.80", "$39.20"]);
    await shows(region("Subscription").locator("dd").last(), ["WELCOME"]);
  });

  it("is charged nothing if the amount has changed since the preview", async () => {
    await page.goto("/");
    await button("Choose Business").click();
    await dueToday(129 - 49);
    const id = (await subscriptions(rig))[0]!.id;
    accepted((await rig.backOffice(SET_QUANTITY, { id, quantity: 2 })).subscriptionChange);
    const before = await charged();

    await button("Confirm").click();
    await page.getByText("That amount is out of date").waitFor();
    assert.deepEqual(await charged(), before);
    const shown = await dueToday(2 * (129 - 49));
    await button("Confirm").click();
    await page.getByText("6 used, with no limit.").waitFor();
    assert.deepEqual(await charged(), [shown, ...before]);
  });

  it("cannot choose what it pays", async () => {
    const order = { plan: "business", currency: "USD", unit: "MONTH", seats: 3, attempt: randomUUID() };
    const before = await charged();
    const upgrade = async (expectedAmountDue?: string): Promise<number> =>
      (await page.request.post("/api/upgrade", { data: { ...order, expectedAmountDue } })).status();
    assert.equal(await upgrade("0.01"), 422);
    assert.equal(await upgrade(undefined), 400);
    assert.deepEqual(await charged(), before);
  });

  it("goes back to free, keeps the unused time as credit and loses the feature", async () => {
    await page.goto("/");
    await button("Choose Free").click();
    await page.getByText("Kept as credit for later charges").waitFor();
    await shows(page.locator("dialog tfoot td"), ["$0.00"]);
    await button("Confirm").click();
    await shows(region("Subscription").locator("header"), ["Free Active"]);
    await page.getByText("Not in your plan").waitFor();
    assert.deepEqual(await plans(), ["free"]);
  });
});
