// Opens the console in a browser, on a sandbox store whose every amount is known.

import assert from 'node:assert/strict';
import { join } from 'node:path';

import { launch } from './browser.js';
import { pricebook, request, serve, temporaryFolder } from './server.js';

const MONTHLY = 'currency: "USD", interval: { unit: MONTH }';

/** Basic at 100 and Pro at 200 a month, and Acme, which has paid for Basic from 1 April. It is now 16 April. */
const RECORDS = `mutation {
  productCreate(input: { code: "calls", name: "Calls", unit: "call", meter: { interval: { unit: MONTH } } }) {
    userErrors { message }
  }
  basic: packageCreate(input: {
    code: "basic", name: "Basic", items: [{ productId: "code:calls", limit: 100 }],
    prices: [{ code: "basic-1m", amount: "100", ${MONTHLY} }]
  }) { userErrors { message } }
  pro: packageCreate(input: { code: "pro", name: "Pro", prices: [{ code: "pro-1m", amount: "200", ${MONTHLY} }] }) {
    userErrors { message }
  }
  customerCreate(input: { code: "acme", name: "Acme Tools", email: "billing@acme.example" }) { userErrors { message } }
  subscriptionCreate(input: { code: "acme-1", customerId: "code:acme", priceId: "code:basic-1m" }) {
    charge { id code } userErrors { message }
  }
}`;

/** Gives the server, a secret key to the sandbox, and `api`, which makes requests with that key. */
export async function sandbox(t, ...flags) {
  const database = `sqlite://${join(temporaryFolder(t), 'pricebook.db')}`;
  const adminKey = pricebook('key', 'create', '--kind', 'admin', '--database-url', database);
  const server = await serve(t, database, undefined, ...flags);
  const admin = (query, variables) => request(server.endpoint, adminKey, query, variables);
  const { storeCreate } = await admin(`mutation {
    storeCreate(input: {
      code: "sandbox", name: "Sandbox", timeZone: "Asia/Tokyo", clock: "2026-04-01T00:00:00+09:00"
    }) {
      store { id } userErrors { message }
    }
  }`);
  const { id } = storeCreate.store;
  async function keyWith(scopes) {
    const query = `mutation ($id: ID, $scopes: [Scope!]) {
      apiKeyCreate(storeId: $id, input: { kind: SECRET, name: "test", scopes: $scopes }) {
        secret userErrors { message }
      }
    }`;
    return (await admin(query, { id, scopes })).apiKeyCreate.secret;
  }
  const key = await keyWith(undefined);
  const api = (query, variables) => request(server.endpoint, key, query, variables);
  const { charge } = (await api(RECORDS)).subscriptionCreate;
  await api(
    `mutation ($id: ID!, $charge: ID!) {
      chargeRecordPayment(id: $charge, outcome: PAID) { userErrors { message } }
      storeAdvanceClock(id: $id, to: "2026-04-16T00:00:00+09:00") { userErrors { message } }
    }`,
    { id, charge: charge.id },
  );
  return { ...server, adminKey, key, keyWith, api, charge };
}

/** Opens an address. The test fails if the page throws, breaks its security policy or calls another host. */
export async function openPage(t, address, options) {
  const browser = await launch(t);
  const page = await browser.newPage({
    viewport: { width: 1280, height: 800 },
    locale: 'en-US',
    // Far from the sandbox's zone, so that a date in the reader's zone would be a day out.
    timezoneId: 'America/Los_Angeles',
    ...options,
  });
  page.setDefaultTimeout(30_000);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
  page.on('request', (sent) => new URL(sent.url()).origin !== new URL(address).origin && faults.push(sent.url()));
  t.after(() => assert.deepEqual(faults, []));
  await page.goto(address);
  return page;
}

/** Signs in by link, and goes to an address such as customers/acme. */
export async function openConsole(t, { url, key }, path = '', options) {
  const page = await openPage(t, `${url}/console#key=${key}`, options);
  await settled(page);
  if (path) await visit(page, path);
  return page;
}

/** Waits until a page is drawn and nothing on it is loading. */
export const settled = (page) => page.locator('body:not(:has([aria-busy])) main h1').waitFor();

export async function visit(page, path) {
  await page.evaluate((hash) => {
    const changed = new Promise((resolve) => globalThis.addEventListener('hashchange', resolve, { once: true }));
    if (globalThis.location.hash === hash) return undefined;
    globalThis.location.hash = hash;
    return changed.then(() => undefined);
  }, `#/${path}`);
  await settled(page);
}

export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();

/** Opens a dialog, and fills it in by its labels. */
export async function fillIn(scope, opener, fields = {}) {
  await press(scope, opener);
  const dialog = (scope.page?.() ?? scope).getByRole('dialog');
  for (const [label, value] of Object.entries(fields)) {
    const control = dialog.getByLabel(label, { exact: true });
    if (typeof value === 'boolean') await control.setChecked(value);
    else if (await control.evaluate(({ tagName }) => tagName === 'SELECT'))
      await control.selectOption({ label: value });
    else await control.fill(value);
  }
  return dialog;
}

/** Fills in a dialog and confirms it with the button named `submit`, and waits for the page to be drawn again. */
export async function act(scope, opener, fields, submit) {
  const dialog = await fillIn(scope, opener, fields);
  const form = await dialog.elementHandle();
  await press(dialog, submit);
  await form.waitForElementState('hidden');
  await settled(dialog.page());
}

export const card = (page, name) => page.getByRole('region', { name, exact: true });

/** The text of each cell of a table's body, with its white space made plain. */
export const rows = (scope) =>
  scope
    .locator('tbody tr')
    .evaluateAll((all) => all.map((row) => [...row.cells].map((cell) => cell.innerText.replace(/\s+/g, ' ').trim())));
