import assert from "node:assert/strict";
import { test } from "node:test";
import { add, money } from "../web/money.ts";

test("amounts keep digits that a float would lose", () => {
  assert.equal(money("999999999999999.99", "USD"), "$999,999,999,999,999.99");
  assert.equal(money(add("999999999999998.98", "0.01"), "USD"), "$999,999,999,999,998.99");
  assert.equal(money(add("0.10", "0.20"), "EUR"), "€0.30");
});

test("amounts show the currency's digits, and a unit price's own", () => {
  assert.equal(money("10", "USD"), "$10.00");
  assert.equal(money("0.00025", "USD"), "$0.00025");
  assert.equal(money(add("7400", "17400"), "JPY"), "¥24,800");
});
