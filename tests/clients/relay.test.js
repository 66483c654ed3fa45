import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';

import compiler from 'relay-compiler';
import Relay from 'relay-runtime';

import { demo, inRepository, patience, request, temporaryFolder } from './server.js';

/** Compiles the documents against the committed schema, and gives a function that loads an artifact by name. */
function compile(t) {
  const folder = temporaryFolder(t);
  mkdirSync(join(folder, 'src'));
  copyFileSync(inRepository('schema.graphql'), join(folder, 'schema.graphql'));
  copyFileSync(new URL('relay-documents.js', import.meta.url), join(folder, 'src/relay-documents.js'));
  const config = { src: 'src', schema: 'schema.graphql', language: 'javascript', eagerEsModules: false };
  writeFileSync(join(folder, 'relay.config.json'), JSON.stringify(config));
  execFileSync(compiler, [], { cwd: folder, encoding: 'utf8' });
  return (name) => createRequire(import.meta.url)(join(folder, `src/__generated__/${name}.graphql.js`));
}

function relay({ endpoint, secretKey }) {
  const network = Relay.Network.create(async ({ text }, variables) => ({
    data: await request(endpoint, secretKey, text, variables),
  }));
  const environment = new Relay.Environment({ network, store: new Relay.Store(new Relay.RecordSource()) });
  return {
    fetch: (query, variables) => Relay.fetchQuery(environment, query, variables).toPromise(),
    read: (fragment, reference) => environment.lookup(Relay.getSelector(fragment, reference)).data,
  };
}

for (const [direction, variables, more, edge] of [
  ['forward', { first: 5 }, 'hasNextPage', 'endCursor'],
  ['backward', { last: 5 }, 'hasPreviousPage', 'startCursor'],
]) {
  test(`Relay pages ${direction} through a connection`, patience, async (t) => {
    const [artifact, server] = [compile(t), await demo(t)];
    const client = relay(server);
    const fragment = artifact('relayDocuments_products');
    const { paginationRequest, paginationMetadata } = Relay.getPaginationMetadata(fragment, 'Catalog');
    const { store } = await client.fetch(artifact('relayDocumentsProductsQuery'), variables);

    // The steps of usePaginationFragment, without React.
    let { id, products } = client.read(fragment, store);
    const sizes = [products.edges.length];
    while (products.pageInfo[more]) {
      const next = Relay.getPaginationVariables(direction, 5, products.pageInfo[edge], { id }, {}, paginationMetadata);
      await client.fetch(paginationRequest, next);
      ({ products } = client.read(fragment, store));
      sizes.push(products.edges.length);
    }

    const whole = await request(server.endpoint, server.secretKey, '{ store { products { nodes { code } } } }');
    assert.deepEqual(sizes, [5, 10, 13]);
    assert.deepEqual(
      products.edges.map(({ node }) => node.code),
      whole.store.products.nodes.map(({ code }) => code),
    );
  });
}

test('Relay refetches a Subscription by its id, with other arguments', patience, async (t) => {
  const [artifact, server] = [compile(t), await demo(t)];
  const client = relay(server);
  const fragment = artifact('relayDocuments_account');
  const { store } = await client.fetch(artifact('relayDocumentsAccountQuery'), { code: 'harbor-plumbing' });
  const { id, cancelAtPeriodEnd, charges } = client.read(fragment, store.subscription);
  assert.deepEqual([cancelAtPeriodEnd, charges.nodes.length], [false, 1]);

  const cancel = 'mutation ($id: ID!) { subscriptionCancel(id: $id, when: PERIOD_END) { userErrors { message } } }';
  await request(server.endpoint, server.secretKey, cancel, { id });
  const { refetchableRequest } = Relay.getRefetchMetadata(fragment, 'Account');
  const { node } = await client.fetch(refetchableRequest, { id, charges: 3 });

  assert.equal(client.read(fragment, node).charges.nodes.length, 3);
  assert.equal(client.read(fragment, store.subscription).cancelAtPeriodEnd, true, 'both paths lead to one record');
});
