// CHROMIUM names the browser if it is not on PATH. SCREENSHOTS names a folder to save pictures of the pages in.

import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

import { chromium } from 'playwright-core';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

function findChromium() {
  const folders = process.env.PATH.split(delimiter);
  const paths = folders.flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)));
  return process.env.CHROMIUM ?? paths.find(existsSync) ?? assert.fail('put chromium on PATH, or set CHROMIUM');
}

/** Starts a browser that ends with the test. */
export async function launch(t) {
  const browser = await chromium.launch({ executablePath: findChromium(), args: QUIET });
  t.after(() => browser.close());
  return browser;
}

export async function screenshot(page, name) {
  const folder = process.env.SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`), animations: 'disabled', fullPage: true });
}
