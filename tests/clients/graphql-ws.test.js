import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { join } from 'node:path';
import { test } from 'node:test';

import { createClient } from 'graphql-ws';
import WebSocket from 'ws';

import { createProduct, demo, inRepository, patience, pricebook, request, serve, temporaryFolder } from './server.js';

const EVENTS = 'subscription ($after: String) { events(after: $after) { cursor node { data } } }';

/** Follows the log from its end as an app would. It reconnects only when told, so a test can write meanwhile. */
async function follow(t, endpoint, key) {
  const { store } = await request(endpoint, key, '{ store { events(last: 1) { pageInfo { endCursor } } } }');
  // The client sends this same object again when it reconnects.
  const variables = { after: store.events.pageInfo.endCursor };
  const [signals, codes, sockets] = [new EventEmitter(), [], []];
  const client = createClient({
    url: endpoint.replace('http', 'ws'),
    webSocketImpl: WebSocket,
    connectionParams: { Authorization: `Bearer ${key}` },
    retryWait: () => {
      signals.emit('lost');
      return once(signals, 'retry');
    },
    on: { connected: (socket) => sockets.push(socket) },
  });
  const events = client.iterate({ query: EVENTS, variables });
  t.after(() => events.return());
  return {
    codes,
    sockets,
    lost: () => once(signals, 'lost'),
    reconnect: () => signals.emit('retry'),
    async readUpTo(code) {
      while (codes.at(-1) !== code) {
        const { data, errors } = (await events.next()).value;
        assert.equal(errors, undefined);
        variables.after = data.events.cursor;
        codes.push(data.events.node.data.code);
      }
    },
  };
}

test('a client whose socket is cut gets each event once, in order', patience, async (t) => {
  const { endpoint, secretKey } = await demo(t);
  const follower = await follow(t, endpoint, secretKey);
  await createProduct(endpoint, secretKey, 'before');
  await follower.readUpTo('before');

  const lost = follower.lost();
  follower.sockets[0].terminate();
  await lost;
  // More than the server reads from its log at once.
  const missed = Array.from({ length: 120 }, (_, index) => `missed-${index}`);
  for (const code of missed) await createProduct(endpoint, secretKey, code);
  follower.reconnect();
  await follower.readUpTo(missed.at(-1));
  await createProduct(endpoint, secretKey, 'after');
  await follower.readUpTo('after');

  assert.deepEqual(follower.codes, ['before', ...missed, 'after']);
  assert.equal(follower.sockets.length, 2);
});

for (const signal of ['SIGTERM', 'SIGKILL']) {
  test(`a client misses no event when the server restarts after ${signal}`, patience, async (t) => {
    const database = `sqlite://${join(temporaryFolder(t), 'pricebook.db')}`;
    pricebook('import', inRepository('src/cli/demo/store.toml'), '--database-url', database);
    const key = pricebook('key', 'create', '--kind', 'secret', '--store', 'fieldnote', '--database-url', database);
    const { url, endpoint, stop } = await serve(t, database);
    const other = await serve(t, database);
    const follower = await follow(t, endpoint, key);
    await createProduct(endpoint, key, 'before');
    await follower.readUpTo('before');

    await Promise.all([follower.lost(), stop(signal)]);
    await createProduct(other.endpoint, key, 'while-down');
    await serve(t, database, new URL(url).host);
    await createProduct(endpoint, key, 'while-away');
    follower.reconnect();
    await follower.readUpTo('while-away');
    await createProduct(endpoint, key, 'after');
    await follower.readUpTo('after');

    assert.deepEqual(follower.codes, ['before', 'while-down', 'while-away', 'after']);
    assert.equal(follower.sockets.length, 2);
  });
}
