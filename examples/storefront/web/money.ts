// Amounts are exact decimal strings. Intl takes them as they are, so none becomes a float.

export type Decimal = `${number}`;

/** Shows the currency's digits, and more where a unit price has them. */
export function money(amount: Decimal, currency: string, options?: Intl.NumberFormatOptions): string {
  const format = new Intl.NumberFormat("en-US", { style: "currency", currency, maximumFractionDigits: 12, ...options });
  return format.format(amount);
}

/** Adds two totals of one currency, which Pricebook writes with the same number of decimals. */
export function add(a: Decimal, b: Decimal): Decimal {
  const decimals = a.split(".")[1]?.length ?? 0;
  const minorUnits = BigInt(a.replace(".", "")) + BigInt(b.replace(".", ""));
  return `${minorUnits}e-${decimals}` as Decimal;
}
