// Checks of the console that need neither a browser nor a server.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { buildSchema, parse, validate } from 'graphql';

import { gql } from '../../web/console/api/gql.js';
import { toCsv } from '../../web/console/format/csv.js';
import { sign, subtract, sum, times } from '../../web/console/format/decimal.js';
import { money } from '../../web/console/format/numbers.js';
import { fromWallClock, toWallClock } from '../../web/console/format/zone.js';
import { inRepository } from './server.js';

const ASSETS = inRepository('web/console');
const files = readdirSync(ASSETS, { recursive: true })
  .filter((path) => statSync(join(ASSETS, path)).isFile())
  .sort();

test('every operation is valid against schema.graphql', () => {
  const schema = buildSchema(readFileSync(inRepository('schema.graphql'), 'utf8'));
  const source = files.map((path) => readFileSync(join(ASSETS, path), 'utf8')).join('\n');
  const operations = [...source.matchAll(/= gql`([^`]+)`/g)].map((match) => match[1]);
  const written = source.match(/[`'"]\s*(query|mutation|subscription)( \w+)?\s*[({]/g);
  assert.equal(operations.length, written.length, 'an operation lacks the gql tag');
  const errors = operations.flatMap((text) =>
    validate(schema, parse(gql([text]))).map(({ message }) => `${text.split('(')[0]}: ${message}`),
  );
  assert.deepEqual(errors, []);
});

test('decimal arithmetic is exact', () => {
  assert.equal(subtract('0.30', '0.1'), '0.20');
  assert.equal(subtract('0.05', '.1'), '-0.05');
  assert.equal(sum('999999999999999.99', '0.02', '-1'), '999999999999999.01');
  assert.equal(times('10000', 12), '120000');
  assert.deepEqual(['-0.001', '0.00', '7'].map(sign), [-1, 0, 1]);
  assert.throws(() => sum('1e3'), /plain digits/);
});

test('money keeps every digit that it is given', () => {
  const digits = (amount, currency) => money(amount, currency).replace(/\D/g, '');
  assert.equal(digits('999999999999999.99', 'USD'), '99999999999999999');
  assert.equal(digits('0.0025', 'USD'), '00025');
  assert.equal(digits('5', 'KWD'), '5000');
  assert.equal(digits('1200', 'JPY'), '1200');
});

test('a wall clock that is skipped moves forward, and one that repeats takes the first', () => {
  const zone = 'Europe/Amsterdam';
  assert.equal(fromWallClock('2026-07-01', zone), '2026-06-30T22:00:00.000Z');
  assert.equal(fromWallClock('2026-03-29T02:30', zone), '2026-03-29T01:30:00.000Z');
  assert.equal(fromWallClock('2026-03-29T12:00', zone), '2026-03-29T10:00:00.000Z');
  assert.equal(fromWallClock('2026-10-25T02:30', zone), '2026-10-25T00:30:00.000Z');
  assert.equal(toWallClock('2026-06-30T22:00:00Z', zone), '2026-07-01T00:00:00');
});

test('CSV makes formulas inert, and leaves negative amounts as numbers', () => {
  const line = (...cells) => toCsv([cells]).slice(1, -2);
  assert.equal(line('=1+1', '+1', '-1', '@SUM(A1)', ' =1'), `"'=1+1","'+1","'-1","'@SUM(A1)","' =1"`);
  assert.equal(line('a;=1', 'a\n=1'), `"a;'=1","a\n'=1"`);
  assert.equal(line('Say "hi", a-b', null, { decimal: '-5.00' }), '"Say ""hi"", a-b",,-5.00');
});
