// Goes through every page of the demo, and its larger dialogs, with axe-core.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import axe from 'axe-core';

import { screenshot } from './browser.js';
import { fillIn, openConsole, press, settled, visit } from './console.js';
import { demo, patience, request } from './server.js';

const LOOKS = {
  light: {},
  dark: { colorScheme: 'dark' },
  narrow: { viewport: { width: 375, height: 740 }, hasTouch: true },
};

/** Each address, with the buttons whose dialogs are checked there. */
const pages = (charge) => ({
  '': [],
  customers: [],
  'customers/harbor-plumbing': ['Change', 'Adjust credit'],
  subscriptions: [],
  'subscriptions/harbor-plumbing': ['Cancel subscription'],
  charges: [],
  [`charges/${charge}`]: ['Record payment'],
  packages: [],
  'packages/team': ['New price', 'Edit products'],
  products: [],
  'products/seats': [],
  plans: ['New plan'],
  'plans/seats-usd-monthly': [],
  coupons: ['New coupon'],
  keys: ['New key'],
  webhooks: [],
  events: [],
  settings: [],
});

async function faults(page) {
  const { violations } = await page.evaluate(() => globalThis.axe.run({ resultTypes: ['violations'] }));
  const overflow = await page.locator('html').evaluate((root) => root.scrollWidth - root.clientWidth);
  return [
    ...violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
    ...(await page.locator('[role=alert]:not(:empty), .notice.bad').allInnerTexts()),
    ...(overflow > 0 ? [`${overflow} pixels too wide`] : []),
  ];
}

for (const [look, options] of Object.entries(LOOKS)) {
  test(`no page has an error, an overflow or a fault of accessibility: ${look}`, patience, async (t) => {
    const server = await demo(t);
    const query = '{ store { charges(first: 1, status: FAILED) { nodes { code } } } }';
    const { store } = await request(server.endpoint, server.secretKey, query);
    const page = await openConsole(t, { url: server.url, key: server.secretKey }, '', options);
    await page.evaluate(axe.source);
    const found = [];
    async function check(name) {
      await settled(page);
      assert.notEqual(await page.locator('h1').innerText(), 'Not found', name);
      found.push(...(await faults(page)).map((fault) => `${name}: ${fault}`));
      await screenshot(page, `console-${look}-${name.toLowerCase().replace(/\W+/g, '-')}`);
    }

    for (const [path, openers] of Object.entries(pages(store.charges.nodes[0].code))) {
      await visit(page, path);
      await check(path.replace(/\/.*/, ' detail') || 'overview');
      for (const opener of openers) {
        const dialog = await fillIn(page, opener);
        await dialog.waitFor();
        await check(opener);
        await page.keyboard.press('Escape');
      }
    }
    if (look === 'narrow') {
      await press(page, 'Menu');
      await check('menu');
    }
    await press(page, 'Sign out');
    await check('sign in');
    assert.deepEqual(found, []);
  });
}
