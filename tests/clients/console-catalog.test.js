import assert from 'node:assert/strict';
import { test } from 'node:test';

import { act, card, fillIn, openConsole, press, rows, sandbox, visit } from './console.js';
import { patience } from './server.js';

test('a new price is refused with a reason, put right, and takes over the old one', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop, 'packages/basic');
  const dialog = await fillIn(page, 'New price', { Amount: '119.999', Code: 'basic-2' });
  await press(dialog, 'Create price');
  await dialog.getByText('Amount: has 3 decimals, but USD has 2').waitFor();
  await dialog.getByLabel('Amount').fill('119.99');
  await press(dialog, 'Create price');
  await card(page, 'Prices').getByText('$119.99 / month').waitFor();

  await act(page, 'Move subscribers', {}, 'Move to $119.99 / month');
  const { store } = await shop.api('{ store { subscription(code: "acme-1") { upcomingCharge { amountDue } } } }');
  assert.equal(store.subscription.upcomingCharge.amountDue, '119.99');
});

test('a tiered plan is made and edited, and its quote follows the quantity', patience, async (t) => {
  const shop = await sandbox(t);
  const page = await openConsole(t, shop, 'products');
  await act(page, 'New product', { Name: 'Seats' }, 'Create product');
  const dialog = await fillIn(page, 'New plan', {
    Type: 'Tiered',
    Currency: 'USD',
    'Up to': '10',
    'For each unit': '10',
  });
  await press(dialog, 'Add a tier');
  await dialog.getByLabel('For each unit').last().fill('8');
  await press(dialog, 'Create plan');

  await card(page, 'Quote').getByLabel('Quantity').fill('12');
  await page.getByText('$116.00').waitFor();
  assert.deepEqual(await rows(card(page, 'Quote')), [
    ['10', '$10.00', '$0.00', '$100.00'],
    ['2', '$8.00', '$0.00', '$16.00'],
  ]);
  await act(page, 'Edit', { 'Free units': '1' }, 'Save');
  assert.equal(await page.locator('.quote').innerText(), '$108.00 every month');
});

test("editing a package's products, or a product, keeps what was not touched", patience, async (t) => {
  const shop = await sandbox(t);
  await shop.api(`mutation {
    packageUpdate(id: "code:basic", input: {
      items: [{ productId: "code:calls", variant: "EU", limit: 100, perQuantity: false }]
    }) {
      userErrors { message }
    }
    usageRecord(events: [{ id: "1", customer: "acme", product: "calls", value: 7 }]) { accepted }
  }`);
  const page = await openConsole(t, shop, 'packages/basic');
  await act(page, 'Edit products', { Limit: '250' }, 'Save');
  await visit(page, 'products/calls');
  await act(page, 'Edit', { Name: 'Phone calls' }, 'Save');
  const { store } = await shop.api(
    `{
    store { package(code: "basic") { items { variant limit perQuantity product { name meter { aggregation } } } } }
  }`,
  );
  assert.deepEqual(store.package.items, [
    {
      variant: 'EU',
      limit: '250',
      perQuantity: false,
      product: { name: 'Phone calls', meter: { aggregation: 'SUM' } },
    },
  ]);
});

test('a coupon is made, and lowers the next charge of a subscription', patience, async (t) => {
  const page = await openConsole(t, await sandbox(t), 'coupons');
  await act(page, 'New coupon', { Code: 'SPRING', Percent: '25', Covers: 'Some months', Months: '3' }, 'Create coupon');
  assert.deepEqual((await rows(page))[0].slice(0, 4), ['SPRING', '25% off, for 3 months', '0', 'Active']);
  await visit(page, 'subscriptions/acme-1');
  await act(page, 'Coupon', { 'Coupon code': 'spring' }, 'Save');
  assert.match(await card(page, 'Subscription acme-1').innerText(), /Next charge\s+\$75\.00 on May 1, 2026/);
});

test('an unused price is edited and deleted', patience, async (t) => {
  const page = await openConsole(t, await sandbox(t), 'packages/pro');
  const prices = card(page, 'Prices');
  await act(
    prices,
    'Edit',
    { 'Amount in USD': '2000', 'Billed by the': 'Year', 'Price list': 'Trade', Active: false },
    'Save',
  );
  assert.deepEqual((await rows(prices))[0].slice(0, 4), ['$2,000.00 / year pro-1m', 'Trade', '', 'Retired']);
  await act(prices, 'Delete', {}, 'Delete price');
  assert.match(await prices.innerText(), /no price yet/);
});

test('a metered plan takes the interval of its meter, and a rate finer than a cent', patience, async (t) => {
  const page = await openConsole(t, await sandbox(t), 'products/calls');
  await act(page, 'New plan', { Metered: true, Currency: 'USD', Amount: '0.0025' }, 'Create plan');
  assert.match(
    await card(page, 'Details').innerText(),
    /\$0\.0025 per call\s+Billed\s+Every month\s+Charged\s+For overage/,
  );
});

test('editing a coupon leaves its last second where it was', patience, async (t) => {
  const shop = await sandbox(t);
  await shop.api(`mutation {
    couponCreate(input: { code: "TEN", percentOff: 10, duration: ONCE, redeemBy: "2026-12-31T23:59:59Z" }) {
      userErrors { message }
    }
  }`);
  const page = await openConsole(t, shop, 'coupons');
  await act(page, 'Edit', { 'Most redemptions': '5' }, 'Save');
  const { store } = await shop.api('{ store { coupon(code: "TEN") { redeemBy maxRedemptions } } }');
  assert.deepEqual(store.coupon, { redeemBy: '2026-12-31T23:59:59Z', maxRedemptions: 5 });

  await act(
    page,
    'New coupon',
    { Code: 'FIVE', 'Takes off': 'An amount', Amount: '5', Currency: 'EUR' },
    'Create coupon',
  );
  assert.equal((await rows(page))[0][1], '€5.00 off, once');
});
