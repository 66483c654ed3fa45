import assert from 'node:assert/strict';
import { test } from 'node:test';

import { auditServer } from 'graphql-http';

import { demo, patience } from './server.js';

test('every audit of GraphQL over HTTP passes without a key', patience, async (t) => {
  const results = await auditServer({ url: (await demo(t)).endpoint });
  const failures = results
    .filter(({ status }) => status !== 'ok')
    .map(({ id, name, reason }) => ({ id, name, reason }));
  assert.deepEqual(failures, []);
  assert.equal(results.length, 61);
});
