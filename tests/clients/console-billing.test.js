// The work of support staff: finding a customer, and moving their money.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

import { act, card, fillIn, openConsole, press, rows, sandbox, settled, visit } from './console.js';
import { patience } from './server.js';

const CREATE_CUSTOMER =
  'mutation ($input: CustomerCreateInput!) { customerCreate(input: $input) { userErrors { message } } }';

async function amountsDue({ api }) {
  const { store } = await api('{ store { charges { nodes { bill { amountDue } } } } }');
  return store.charges.nodes.map(({ bill }) => bill.amountDue);
}

async function download(page) {
  const [file] = await Promise.all([page.waitForEvent('download'), press(page, 'Download CSV')]);
  return readFileSync(await file.path(), 'utf8')
    .trimEnd()
    .split('\r\n')
    .slice(1);
}

test('a customer is found with the keyboard, and the search can be bookmarked', patience, async (t) => {
  const shop = await sandbox(t);
  await shop.api(CREATE_CUSTOMER, { input: { name: 'Other Works' } });
  const page = await openConsole(t, shop, 'customers');
  await page.getByLabel('Search').fill('BILLING@acme');
  await page.getByText('1 customer', { exact: true }).waitFor();
  await page.reload();
  await settled(page);
  assert.deepEqual(await rows(page), [['Acme Tools billing@acme.example', 'Basic', 'Active', 'Apr 1, 2026']]);

  await page.getByLabel('Search').focus();
  for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
  await page.getByRole('heading', { name: 'Acme Tools' }).waitFor();
  assert.equal(new URL(page.url()).hash, '#/customers/acme');
  assert.match(await card(page, 'Subscription acme-1').innerText(), /Next charge\s+\$100\.00 on May 1, 2026/);
  assert.deepEqual(await rows(card(page, 'Entitlements')), [['Calls', '0 100 left · resets May 1, 2026', '100']]);
});

test('an upgrade shows its bill, and charges it once when clicked twice', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop, 'customers/acme');
  const dialog = await fillIn(page, 'Change', { Price: 'Pro · $200.00 / month' });
  const confirm = dialog.getByRole('button', { name: 'Change and charge $50.00' });
  await confirm.waitFor();
  assert.deepEqual(
    (await rows(dialog)).map((cells) => cells.at(-1)),
    ['-$50.00', '$100.00'],
  );
  assert.deepEqual(await amountsDue(shop), ['100.00']);

  await confirm.dblclick();
  await page.getByRole('heading', { name: 'Pro' }).waitFor();
  assert.deepEqual(await amountsDue(shop), ['50.00', '100.00']);

  await act(page, 'Record payment', { Reference: 'transfer-7' }, 'Mark $50.00 as paid');
  assert.deepEqual((await rows(card(page, 'Charges')))[0], ['Apr 16, 2026 Change', 'Paid', '$50.00', 'Refund']);
  await visit(page, '');
  assert.match(await page.locator('.headlines').innerText(), /MRR\s+\$200\.00[^]*\$2,400\.00[^]*\$150\.00/);
});

test('a change is refused if its amount has moved since it was shown', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop, 'customers/acme');
  const dialog = await fillIn(page, 'Change', { Quantity: '2' });
  await dialog.getByRole('button', { name: 'Change and charge $50.00' }).waitFor();
  await shop.api(
    'mutation { customerAdjustCredit(id: "code:acme", currency: "USD", amount: 20) { userErrors { message } } }',
  );

  await press(dialog, 'Change and charge $50.00');
  await dialog.getByRole('button', { name: 'Change and charge $30.00' }).waitFor();
  assert.deepEqual(await amountsDue(shop), ['100.00']);
});

test('a refund whose answer was lost is not made again', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop, `charges/${shop.charge.code}`);
  const dialog = await fillIn(page, 'Refund', { 'Amount in USD': '100.01' });
  await dialog.getByText('At most $100.00 can be refunded.').waitFor();
  await dialog.getByLabel('Amount in USD').fill('40.10');
  await dialog.getByLabel('Reason').fill('Outage');

  await page.route('**/graphql', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await press(dialog, 'Refund $40.10');
  await dialog.getByText('The server could not be reached').waitFor();
  await press(dialog, 'Refund $40.10');
  await card(page, 'Refunds').waitFor();
  assert.deepEqual(await rows(card(page, 'Refunds')), [['Apr 16, 2026, 12:00 AM', 'Outage', 'Not sent', '$40.10']]);
  assert.equal(await (await fillIn(page, 'Refund')).getByLabel('Amount in USD').inputValue(), '59.90');
});

test('a new customer is subscribed, credited, granted, paused and canceled', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop, 'customers');
  await act(page, 'New customer', { Name: 'Birch & Co', Code: 'birch/1?' }, 'Create customer');
  await act(page, 'Adjust credit', { Amount: '25.5', Currency: 'usd' }, 'Give $25.50');
  await act(page, 'Subscribe', { Price: 'Pro · $200.00 / month', Quantity: '2' }, 'Subscribe and charge $374.50');
  await act(page, 'Grant', { Amount: '500' }, 'Grant');
  assert.deepEqual(await rows(card(page, 'Grants')), [['Calls 500 of 500 left', 'Revoke']]);

  await act(page, 'Pause', { 'Resume at': '2026-07-01T09:00' }, 'Pause');
  const read = async () => {
    const { store } = await shop.api(
      '{ store { customer(code: "birch/1?") { subscriptions { nodes { status resumeAt } } } } }',
    );
    return store.customer.subscriptions.nodes;
  };
  assert.deepEqual(await read(), [{ status: 'ACTIVE', resumeAt: '2026-07-01T00:00:00Z' }]);
  await act(page, 'Resume', {}, 'Resume');
  await act(page, 'Cancel subscription', {}, 'Cancel on May 16, 2026');
  await act(page, 'Reactivate', {}, 'Reactivate');
  await act(page, 'Cancel subscription', { When: 'Now' }, 'Cancel now');
  assert.deepEqual(await read(), [{ status: 'CANCELED', resumeAt: null }]);
});

test('a name full of markup stays text, on the page and in CSV', patience, async (t) => {
  const shop = await sandbox(t);
  const name = '=1+1<img src=x onerror="alert(1)"><script>alert(2)</script><b>&amp;</b>';
  await shop.api(
    'mutation ($name: String) { customerUpdate(id: "code:acme", input: { name: $name }) { userErrors { message } } }',
    { name },
  );
  const page = await openConsole(t, shop);
  for (const path of [
    'customers',
    'customers/acme',
    'subscriptions',
    'subscriptions/acme-1',
    `charges/${shop.charge.code}`,
    'charges',
  ]) {
    await visit(page, path);
    assert.ok((await page.locator('main').innerText()).includes(name), path);
    assert.equal(await page.locator('main :is(img, script, b)').count(), 0, path);
  }
  const [line] = await download(page);
  assert.ok(line.includes(`,"'${name.replaceAll('"', '""')}",`), line);
  assert.ok(line.endsWith(',"PAID","USD",100.00,0.00,100.00,0.00,'), line);
});

test('a list pages both ways, and its CSV holds every page', patience, async (t) => {
  const shop = await sandbox(t);
  for (let count = 1; count <= 105; count++) await shop.api(CREATE_CUSTOMER, { input: { name: `Shop ${count}` } });
  const page = await openConsole(t, shop, 'customers?search=shop');
  const first = (name) => page.locator('tbody tr:first-child').getByText(name, { exact: true }).waitFor();
  await press(page, 'Next');
  await first('Shop 80');
  assert.equal((await download(page)).length, 105);
  await press(page, 'Previous');
  await first('Shop 105');
  await page.goBack();
  await first('Shop 80');
});

test("charges are filtered by days in the store's zone, and shown in the reader's locale", patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop, 'charges?from=2026-04-01&to=2026-04-01', { locale: 'de-DE' });
  assert.deepEqual(await rows(page), [['01.04.2026 Start', 'Acme Tools', 'Paid', '', '100,00 $']]);
  await visit(page, 'charges?to=2026-03-31');
  assert.equal(await page.locator('.results').innerText(), 'No charges match.');
});

test('a change is scheduled and dropped, and a customer is renamed', patience, async (t) => {
  const page = await openConsole(t, await sandbox(t), 'customers/acme');
  const subscription = card(page, 'Subscription acme-1');
  await act(
    page,
    'Change',
    { Price: 'Pro · $200.00 / month', When: 'At the period’s end, on May 1, 2026' },
    'Schedule change',
  );
  assert.match(await subscription.innerText(), /it changes to Pro[^]*\$200\.00 on May 1/);
  await act(page, 'Drop scheduled change', {}, 'Drop change');
  assert.match(await subscription.innerText(), /\$100\.00 on May 1/);
  await act(page, 'Edit', { Name: 'Acme Ltd' }, 'Save');
  assert.equal(await page.title(), 'Acme Ltd · Sandbox · Pricebook');
});

test('a chart is read with the arrow keys', patience, async (t) => {
  const page = await openConsole(t, await sandbox(t));
  const chart = card(page, 'Monthly recurring revenue').getByRole('group');
  await chart.focus();
  assert.match(await chart.locator('.readout').innerText(), /^April 2026\s+MRR\s+\$100\.00$/);
  await page.keyboard.press('ArrowLeft');
  assert.match(await chart.locator('.readout').innerText(), /^March 2026\s+MRR\s+\$0\.00$/);
});
