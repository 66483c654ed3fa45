import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

import { buildSchema, findBreakingChanges, print } from 'graphql';

import { inRepository } from './server.js';

const read = (path) => readFileSync(inRepository(path), 'utf8');
const released = read('tests/released/schema.graphql');

/** The default of every argument and input field as it is written, by schema coordinate. */
function defaults(schema) {
  const found = new Map();
  const note = (place, { astNode }) => found.set(place, astNode?.defaultValue ? print(astNode.defaultValue) : 'none');
  for (const type of Object.values(schema.getTypeMap())) {
    for (const field of Object.values(type.getFields?.() ?? {})) {
      if (field.args) field.args.forEach((argument) => note(`${type.name}.${field.name}(${argument.name}:)`, argument));
      else note(`${type.name}.${field.name}`, field);
    }
  }
  return found;
}

/** graphql-js lets a default change, but here a default decides what an unchanged client's customers are charged. */
function breakingChanges(...texts) {
  const [before, after] = texts.map((text) => buildSchema(text));
  const now = defaults(after);
  const changedDefaults = [...defaults(before)]
    .filter(([place, value]) => now.has(place) && now.get(place) !== value)
    .map(([place, value]) => `${place} changed its default from ${value} to ${now.get(place)}.`);
  return [...findBreakingChanges(before, after).map(({ description }) => description), ...changedDefaults];
}

const changesOf = (from, to) => breakingChanges(released, released.replace(from, to));

test('the schema breaks no client of the released one', () => {
  assert.deepEqual(breakingChanges(released, read('schema.graphql')), []);
});

test('a removed field is caught', () => {
  assert.deepEqual(changesOf('amountDueMinor: Decimal!', 'cents: Decimal!'), ['Bill.amountDueMinor was removed.']);
});

test("an argument's changed default is caught", () => {
  assert.deepEqual(changesOf('prorate: Boolean = false', 'prorate: Boolean = true'), [
    'Mutation.subscriptionCancel(prorate:) changed its default from false to true.',
  ]);
});

test("an input field's removed default is caught", () => {
  assert.deepEqual(changesOf('when: Timing = NOW', 'when: Timing'), [
    'SubscriptionChangeInput.when changed its default from NOW to none.',
  ]);
});

test('an added field is allowed', () => {
  assert.deepEqual(breakingChanges(released, `${released}\nextend type Bill { note: String }`), []);
});
