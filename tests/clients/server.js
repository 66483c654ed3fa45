// Runs the binary under test. What a test starts here ends with that test.

import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Ends a test that hangs. It is no measure of speed. */
export const patience = { timeout: 180_000 };

export const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const binary = resolve(process.env.PRICEBOOK_BIN ?? inRepository('target/debug/pricebook'));
// A developer's own settings must not point a test at their database.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(PRICEBOOK_|DATABASE_URL)/.test(name)),
);

export function temporaryFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'pricebook-clients-'));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs a subcommand to its end, and gives what it printed. */
export const pricebook = (...args) => execFileSync(binary, args, { env, encoding: 'utf8', stdio: 'pipe' }).trim();

async function start(t, args, ready) {
  const child = spawn(binary, args, { env });
  const closed = once(child, 'close');
  const stop = (signal) => {
    child.kill(signal);
    return closed;
  };
  t.after(() => stop('SIGTERM'));
  let [banner, log] = ['', ''];
  child.stderr.on('data', (text) => (log += text));
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => ready.test((banner += text)) && resolve());
    closed.then(() => reject(new Error(`pricebook ${args.join(' ')} ended early:\n${log}`)), reject);
  });
  const url = banner.match(/listening on (\S+)/)[1];
  return { url, endpoint: `${url}/graphql`, banner, stop };
}

export async function demo(t, ...flags) {
  const server = await start(t, ['demo', '--listen', '127.0.0.1:0', ...flags], /Admin key.*\n/);
  const key = (kind) => server.banner.match(`${kind} key +(\\S+)`)[1];
  return { ...server, secretKey: key('Secret'), publishableKey: key('Publishable') };
}

export const serve = (t, database, address = '127.0.0.1:0', ...flags) =>
  start(t, ['serve', '--database-url', database, '--listen', address, ...flags], /listening on.*\n/);

/** Gives the data of a request that must succeed, without any of the clients under test. */
export async function request(endpoint, key, query, variables) {
  const response = await fetch(endpoint, {
    method: 'POST',
    // A kept connection would outlive a server that is restarted.
    headers: { 'Content-Type': 'application/json', Authorization: `Bearer ${key}`, Connection: 'close' },
    body: JSON.stringify({ query, variables }),
  });
  const { data, errors } = await response.json();
  assert.equal(errors, undefined);
  for (const payload of Object.values(data)) assert.deepEqual(payload?.userErrors ?? [], []);
  return data;
}

export const createProduct = (endpoint, key, code) =>
  request(
    endpoint,
    key,
    'mutation ($code: String!) { productCreate(input: { code: $code, name: $code }) { userErrors { message } } }',
    { code },
  );
