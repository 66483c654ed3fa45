// Numbers in the reader's locale. Intl.NumberFormat reads a decimal string exactly, so no amount becomes a float.

import { scaleOf } from './decimal.js';

/** @param {string | number} value @param {Intl.NumberFormatOptions} options */
const format = (value, options) =>
  new Intl.NumberFormat(undefined, options).format(/** @type {Intl.StringNumericLiteral} */ (value));

/**
 * Shows every digit that counts, since a rate such as 0.0025 may be finer than its currency.
 * @param {string} amount
 * @param {string} currency
 * @param {Intl.NumberFormatOptions} [options]
 */
export function money(amount, currency, options) {
  const style = /** @type {const} */ ({ style: 'currency', currency });
  const usual = new Intl.NumberFormat(undefined, style).resolvedOptions().maximumFractionDigits ?? 0;
  return format(amount, { ...style, maximumFractionDigits: Math.max(usual, scaleOf(amount)), ...options });
}

/** @param {string} amount @param {string} currency */
export const signedMoney = (amount, currency) => money(amount, currency, { signDisplay: 'exceptZero' });

/** @param {string | number} value */
export const number = (value) => format(value, { maximumFractionDigits: 12 });

/** @param {string} value "2.9" is 2.9%. */
export const percent = (value) => format(value, { style: 'unit', unit: 'percent', maximumFractionDigits: 12 });

/** A short label for a chart's axis, such as $12K. @param {number} value @param {string} [currency] */
export const compact = (value, currency) =>
  format(value, { notation: 'compact', maximumSignificantDigits: 3, ...(currency && { style: 'currency', currency }) });

/** @param {number} total @param {string} noun */
export const count = (total, noun) => `${number(total)} ${noun}${total === 1 ? '' : 's'}`;
