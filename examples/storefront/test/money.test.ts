import assert from "node:assert/strict";
import { test } from "node:test";
import { money } from "../web/money.ts";

test("amounts keep digits that a float would lose", () => {
  assert.equal(money("999999999999999.99", "USD"), "$999,999,999,999,999.99");
});

test("amounts show the currency's digits, and a unit price's own", () => {
  assert.equal(money("10", "USD"), "$10.00");
  assert.equal(money("0.00025", "USD"), "$0.00025");
  assert.equal(money("24800", "JPY"), "¥24,800");
});
