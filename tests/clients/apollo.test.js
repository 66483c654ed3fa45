import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';

import { ApolloClient, ApolloLink, CombinedGraphQLErrors, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';

import { demo, patience } from './server.js';

const STARTER = gql`
  query Starter($currency: Currency) {
    store {
      id
      package(code: "starter") {
        id
        name
        prices(filter: { currency: $currency }) { nodes { id amount } }
      }
    }
  }
`;
const RENAME = gql`
  mutation Rename($id: ID!, $name: String) {
    packageUpdate(id: $id, input: { name: $name }) {
      package { id name }
      userErrors { code field }
    }
  }
`;

function apollo(uri, key, { links = [], fetch } = {}) {
  const http = new HttpLink({ uri, fetch, headers: { Authorization: `Bearer ${key}` } });
  return new ApolloClient({ link: ApolloLink.from([...links, http]), cache: new InMemoryCache() });
}

const amounts = ({ data }) => data.store.package.prices.nodes.map(({ amount }) => amount);

test("a mutation's payload updates what a query put in Apollo's cache", patience, async (t) => {
  const server = await demo(t);
  const client = apollo(server.endpoint, server.secretKey);
  const starter = { query: STARTER, variables: { currency: 'USD' } };
  const result = await client.query(starter);
  assert.deepEqual(amounts(result), ['19.00', '190.00']);

  const { id } = result.data.store.package;
  const rename = async (name) =>
    (await client.mutate({ mutation: RENAME, variables: { id, name } })).data.packageUpdate;
  assert.deepEqual((await rename('Solo')).userErrors, []);
  assert.equal(client.readQuery(starter).store.package.name, 'Solo');
  assert.deepEqual((await rename('')).userErrors, [
    { __typename: 'UserError', code: 'INVALID', field: ['input', 'name'] },
  ]);
});

test('Apollo reads the code of an error, whatever the HTTP status', patience, async (t) => {
  const server = await demo(t);
  const coded = (code) => (error) => CombinedGraphQLErrors.is(error) && error.errors[0].extensions.code === code;
  await assert.rejects(apollo(server.endpoint, 'unknown').query({ query: STARTER }), coded('UNAUTHENTICATED'));

  const browser = apollo(server.endpoint, server.publishableKey);
  const { id } = (await browser.query({ query: STARTER })).data.store.package;
  await assert.rejects(browser.mutate({ mutation: RENAME, variables: { id, name: 'Solo' } }), coded('FORBIDDEN'));
});

test('a persisted query misses, is registered, and then runs by its hash over GET', patience, async (t) => {
  const server = await demo(t);
  const exchanges = [];
  async function record(url, options) {
    const response = await fetch(url, options);
    const { searchParams } = new URL(url);
    const sent = options.body
      ? JSON.parse(options.body)
      : { query: searchParams.get('query'), extensions: JSON.parse(searchParams.get('extensions')) };
    const { errors } = await response.clone().json();
    const hash = sent.extensions.persistedQuery.sha256Hash;
    exchanges.push({ method: options.method, hash, text: Boolean(sent.query), error: errors?.[0].extensions.code });
    return response;
  }
  const sha256 = (text) => createHash('sha256').update(text).digest('hex');
  const links = [new PersistedQueryLink({ sha256, useGETForHashedQueries: true })];
  const client = apollo(server.endpoint, server.publishableKey, { links, fetch: record });

  assert.deepEqual(amounts(await client.query({ query: STARTER, variables: { currency: 'USD' } })), [
    '19.00',
    '190.00',
  ]);
  assert.deepEqual(amounts(await client.query({ query: STARTER, variables: { currency: 'JPY' } })), ['2900', '29000']);
  const { hash } = exchanges[0];
  assert.deepEqual(exchanges, [
    { method: 'GET', hash, text: false, error: 'PERSISTED_QUERY_NOT_FOUND' },
    { method: 'POST', hash, text: true, error: undefined },
    { method: 'GET', hash, text: false, error: undefined },
  ]);
});
