import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { launch, screenshot } from './browser.js';
import { createProduct, demo, inRepository, patience, temporaryFolder } from './server.js';

const NODE_MODULES = inRepository('tests/clients/node_modules');

/** Opens the page. A request to any other origin goes to `foreign`, and never leaves the machine. */
async function open(t, server, foreign = (route) => route.abort()) {
  const browser = await launch(t);
  const page = await browser.newPage({ viewport: { width: 1280, height: 760 } });
  page.setDefaultTimeout(60_000);
  const [thrown, outside] = [[], []];
  page.on('pageerror', (error) => thrown.push(error.message));
  await page.route(
    (url) => url.origin !== server.url,
    (route) => {
      outside.push(route.request().url());
      return foreign(route);
    },
  );
  await page.goto(`${server.url}/graphiql`);
  return { page, thrown, outside };
}

/** Waits for a result. It asks the editor, which draws only the lines that are in view. */
async function result(page) {
  const editor = await page.locator('.result-window .CodeMirror').elementHandle();
  const text = await page.waitForFunction(({ CodeMirror }) => CodeMirror.getValue(), editor);
  return JSON.parse(await text.jsonValue());
}

async function run(page, tab) {
  await page.locator('.graphiql-tab-button', { hasText: tab }).click();
  // GraphiQL parses the editor's text after a pause, and until then would send the last tab's operation name.
  const editor = await page.locator('.graphiql-query-editor .CodeMirror').elementHandle();
  await page.waitForFunction(([{ CodeMirror }, tab]) => CodeMirror.operationName === tab, [editor, tab]);
  await page.locator('.graphiql-execute-button').click();
}

/** The npm file that a CDN address such as /npm/react@18.3.1/umd/react.js stands for. */
function npmFile(url) {
  const [, name, version, path] = new URL(url).pathname.match(/^\/npm\/([^@]+)@([^/]+)\/(.+)$/);
  assert.equal(JSON.parse(readFileSync(join(NODE_MODULES, name, 'package.json'))).version, version);
  return join(NODE_MODULES, name, path);
}

/** Something that each of the demo's examples must show, so that an empty answer does not pass. */
const EXAMPLES = {
  PricingPage: /"amount":"19.00"/,
  SeatQuote: /"total":"116.00"/,
  AccountPage: /"reason":"RENEWAL"/,
  BackOffice: /"name":"Brightside Windows"/,
  AddPackage: /"name":"Weekend cover"},"userErrors":\[\]/,
  Entitlements: /"allowed":true/,
};

test('GraphiQL loads the schema and runs every example from local assets', patience, async (t) => {
  const server = await demo(t, '--graphiql-assets', NODE_MODULES);
  const { page, thrown, outside } = await open(t, server);
  // Keeps the key out of the picture.
  await page.getByRole('button', { name: 'Hide editor tools' }).click();

  for (const [name, expected] of Object.entries(EXAMPLES)) {
    await run(page, name);
    const { data, errors } = await result(page);
    assert.equal(errors, undefined, name);
    assert.match(JSON.stringify(data), expected);
    if (name === 'PricingPage') await screenshot(page, 'graphiql');
  }
  const tabs = await page.locator('.graphiql-tab-button').allTextContents();
  assert.deepEqual(tabs.sort(), [...Object.keys(EXAMPLES), 'LiveEvents'].sort());

  await page.getByRole('button', { name: 'Show Documentation Explorer' }).click();
  await page.getByRole('link', { name: 'Query', exact: true }).click();
  await page.getByText('The credential that made this request.').waitFor();
  assert.deepEqual({ thrown, outside }, { thrown: [], outside: [] });
});

test('GraphiQL shows a live event', patience, async (t) => {
  const server = await demo(t, '--graphiql-assets', NODE_MODULES);
  const { page, thrown } = await open(t, server);
  await run(page, 'LiveEvents');

  // The protocol does not acknowledge a subscription, so writes go on until one is seen.
  let shown;
  const showing = result(page).then((answer) => (shown = answer));
  for (let count = 0; !shown; count++) {
    await createProduct(server.endpoint, server.secretKey, `live-${count}`);
    await Promise.race([showing, page.waitForTimeout(250)]);
  }
  assert.equal(shown.errors, undefined);
  assert.equal(shown.data.events.node.type, 'product.created');
  assert.match(shown.data.events.node.data.code, /^live-/);
  assert.deepEqual(thrown, []);
});

test("the default page's integrity hashes are those of the npm files", patience, async (t) => {
  const cdn = (route) =>
    route.fulfill({ path: npmFile(route.request().url()), headers: { 'Access-Control-Allow-Origin': '*' } });
  const { page, outside } = await open(t, await demo(t), cdn);
  await page.locator('#loading').waitFor({ state: 'detached' });

  const assets = await page
    .locator('[integrity]')
    .evaluateAll((tags) => tags.map((tag) => [tag.src ?? tag.href, tag.integrity]));
  const sha384 = (url) =>
    `sha384-${createHash('sha384')
      .update(readFileSync(npmFile(url)))
      .digest('base64')}`;
  assert.equal(assets.length, 4);
  assert.deepEqual(Object.fromEntries(assets), Object.fromEntries(outside.map((url) => [url, sha384(url)])));
  await run(page, 'PricingPage');
  assert.equal((await result(page)).data.store.name, 'Fieldnote');
});

for (const [cause, flags] of [
  ['the CDN is out of reach', () => []],
  ['--graphiql-assets names the wrong folder', (t) => ['--graphiql-assets', temporaryFolder(t)]],
]) {
  test(`the fallback page explains itself and runs a query when ${cause}`, patience, async (t) => {
    const { page, thrown } = await open(t, await demo(t, ...flags(t)));
    const notice = await page.getByRole('alert').innerText();
    assert.match(notice, /assets could not load/);
    assert.match(notice, /--graphiql-assets/);

    await page.getByRole('button', { name: 'Run' }).click();
    const { data, errors } = JSON.parse(await page.locator('#result:not(:empty)').textContent());
    assert.equal(errors, undefined);
    assert.match(JSON.stringify(data), EXAMPLES.PricingPage);
    assert.deepEqual(thrown, []);
    await screenshot(page, 'fallback');
  });
}
