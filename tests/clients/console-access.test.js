// Signing in, what a key's scopes hide, and the pages for developers.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { test } from 'node:test';

import { act, card, openConsole, openPage, press, rows, sandbox, settled, visit } from './console.js';
import { createProduct, demo, patience, request } from './server.js';

const sections = (page) => page.getByRole('navigation').getByRole('link').allInnerTexts();

test("the demo's link signs in, and leaves no key in the address or behind the Back button", patience, async (t) => {
  const server = await demo(t);
  const page = await openPage(t, server.banner.match(/Console +(\S+)/)[1]);
  await page.getByRole('heading', { name: 'Monthly recurring revenue' }).waitFor();
  assert.equal(page.url(), `${server.url}/console#/`);
  await page.goBack();
  assert.equal(page.url(), 'about:blank');
});

test('the form refuses the wrong keys, and an admin key picks a store and keeps its bookmark', patience, async (t) => {
  const shop = await sandbox(t);
  await request(shop.endpoint, shop.adminKey, 'mutation { storeCreate(input: { name: "Second" }) { store { id } } }');
  const { apiKeyCreate } = await shop.api('mutation { apiKeyCreate(input: { kind: PUBLISHABLE }) { secret } }');
  const page = await openPage(t, `${shop.url}/console#/customers/acme`);
  async function signIn(key) {
    await page.getByLabel('API key').fill(key);
    await press(page, 'Sign in');
  }
  await signIn('pb_secret_wrong');
  await page.getByRole('alert').getByText('unknown, revoked or expired').waitFor();
  await signIn(apiKeyCreate.secret);
  await page.getByRole('alert').getByText('needs a secret key').waitFor();
  await signIn(shop.adminKey);
  await press(page, 'Sandbox (sandbox)');
  await page.getByRole('heading', { name: 'Acme Tools' }).waitFor();

  await visit(page, 'packages');
  await act(page, 'New package', { Name: 'Solo', Code: 'solo' }, 'Create package');
  assert.equal((await shop.api('{ store { package(code: "solo") { name } } }')).store.package.name, 'Solo');
  await page.getByLabel('Store').selectOption({ label: 'Second' });
  await page.getByText('There are no packages yet.').waitFor();
  await visit(page, '');
  await page.getByRole('heading', { name: 'No revenue yet' }).waitFor();
  await press(page, 'Sign out');
  await page.reload();
  await page.getByRole('heading', { name: 'Sign in to Pricebook' }).waitFor();
});

test('a key sees only the sections and buttons that its scopes allow', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, { ...shop, key: await shop.keyWith(['SUBSCRIPTION_READ']) }, 'customers/acme');
  assert.deepEqual(await sections(page), ['Overview', 'Customers', 'Subscriptions', 'Charges']);
  assert.equal(await page.locator('h1').innerText(), 'Acme Tools');
  assert.deepEqual(await page.locator('main').getByRole('button').allInnerTexts(), []);
  await visit(page, 'keys');
  assert.match(await page.locator('main').innerText(), /needs a key with STORE_MANAGE/);

  await page.goto(`${shop.url}/console#key=${await shop.keyWith(['CATALOG_WRITE'])}`);
  await page.getByRole('button', { name: 'New package' }).waitFor();
  assert.deepEqual(await sections(page), ['Packages', 'Products', 'Coupons']);
});

test('a change by a key that cannot read plans keeps the items', patience, async (t) => {
  const shop = await sandbox(t);
  await shop.api(`mutation {
    productCreate(input: { code: "seats", name: "Seats" }) { userErrors { message } }
    pricePlanCreate(productId: "code:seats", input: {
      code: "own", customerId: "code:acme", type: PER_UNIT, currency: "USD", amount: 10,
      billingInterval: { unit: MONTH }
    }) { userErrors { message } }
    subscriptionChange(id: "code:acme-1", input: { items: [{ pricePlanId: "code:own", quantity: 3 }] }) {
      userErrors { message }
    }
  }`);
  const page = await openConsole(t, { ...shop, key: await shop.keyWith(['SUBSCRIPTION_WRITE']) }, 'customers/acme');
  await act(page, 'Change', { Quantity: '2' }, 'Change and charge $50.00');
  assert.match(await card(page, 'Subscription acme-1').innerText(), /Basic × 2 \+ 1 item[^]*\$230\.00 on May 1/);
});

test('a new key is shown once and works, and revoking it signs its user out', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop, 'keys');
  await act(page, 'New key', { Name: 'Operations', 'Store manage': true }, 'Create key');
  const secret = await page.getByRole('dialog').locator('code').innerText();
  await press(page, 'Done');

  await page.goto(`${shop.url}/console#key=${secret}`);
  const own = page.getByRole('row', { name: /Operations.*yours/ });
  await act(own, 'Revoke', {}, 'Revoke key');
  await page.getByRole('alert').getByText('Your key is no longer valid.').waitFor();
});

test('the feed shows an event as it happens, and the clock raises a renewal', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop, 'events?types=product.created');
  await createProduct(shop.endpoint, shop.key, 'just-now');
  await page.getByRole('link', { name: 'just-now' }).waitFor();
  assert.deepEqual(
    (await rows(page)).map((cells) => cells[1]),
    ['just-now', 'calls'],
  );

  await visit(page, 'settings');
  await act(page, 'Edit', { 'Grace days after a failed charge': '3' }, 'Save');
  assert.match(await page.locator('main').innerText(), /3 days from a failed charge/);
  await act(page, 'Advance clock', { 'Move to': '2026-05-01T00:00' }, 'Advance clock');
  await visit(page, 'charges?status=OPEN');
  assert.deepEqual(await rows(page), [['May 1, 2026 Renewal', 'Acme Tools', 'Open', '', '$100.00']]);
});

test("a webhook's failure is shown, and the webhook is edited and deleted", patience, async (t) => {
  const receiver = createServer((_, response) => response.writeHead(500).end()).listen(0, '127.0.0.1');
  t.after(() => receiver.close());
  await once(receiver, 'listening');
  const shop = await sandbox(t, '--webhooks-allow-private');
  const page = await openConsole(t, shop, 'webhooks');
  await act(page, 'New webhook', { URL: `http://127.0.0.1:${receiver.address().port}/` }, 'Create webhook');
  assert.match(await page.getByRole('dialog').locator('code').innerText(), /^whsec_/);

  await createProduct(shop.endpoint, shop.key, 'undeliverable');
  while (!(await shop.api('{ store { webhooks { nodes { lastError } } } }')).store.webhooks.nodes[0].lastError) {
    await page.waitForTimeout(100);
  }
  await page.reload();
  await settled(page);
  assert.match((await rows(page))[0][1], /^Failing .*500/);
  await act(page, 'Edit', { 'Event types': 'charge.paid, charge.failed', Active: false }, 'Save');
  assert.match((await rows(page))[0].join(' '), /charge.paid, charge.failed Off/);
  await act(page, 'Delete', {}, 'Delete webhook');
  assert.deepEqual(await rows(page), []);
});

test('a page that could not load says so, and loads when tried again', patience, async (t) => {
  const page = await openConsole(t, await sandbox(t));
  await page.route('**/graphql', (route) => route.fulfill({ status: 502, body: 'Bad gateway' }), { times: 1 });
  await visit(page, 'customers/acme');
  assert.match(await page.getByRole('alert').innerText(), /status 502/);
  await press(page, 'Try again');
  await page.getByRole('heading', { name: 'Acme Tools' }).waitFor();
  await visit(page, 'customers/nobody');
  assert.match(await page.locator('main').innerText(), /no customer “nobody”/);
});

test('the feed catches up on what happened while its socket was down', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop);
  const sockets = [];
  await page.routeWebSocket('**/graphql', (socket) => {
    socket.connectToServer();
    sockets.push(socket);
  });
  await page.reload();
  await settled(page);
  await visit(page, 'events?types=coupon.created');
  await page.getByText('Live', { exact: true }).waitFor();

  await sockets[0].close({ code: 1001 });
  await shop.api(
    'mutation { couponCreate(input: { code: "MISSED", percentOff: 5, duration: ONCE }) { userErrors { message } } }',
  );
  await page.getByRole('cell', { name: 'MISSED' }).waitFor();
  assert.equal(sockets.length, 2);
});
