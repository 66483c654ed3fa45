// Amounts are exact decimal strings. Intl takes them as they are, so none becomes a float.

import type { Scalars } from "../generated/graphql.ts";

export type Decimal = Scalars["Decimal"]["output"];

/** Shows the currency's digits, and more where a unit price has them. */
export function money(amount: Decimal, currency: string, options?: Intl.NumberFormatOptions): string {
  const format = new Intl.NumberFormat("en-US", { style: "currency", currency, maximumFractionDigits: 12, ...options });
  return format.format(amount);
}

export function isZero(amount: Decimal): boolean {
  return !/[1-9]/.test(amount);
}
