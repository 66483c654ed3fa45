// Exact arithmetic on the API's decimal strings. A float would turn 0.30 less 0.10 into 0.19999999999999998.

/** @param {string} decimal */
export const scaleOf = (decimal) => decimal.split('.')[1]?.length ?? 0;

/** @param {string} decimal @param {number} scale */
function toUnits(decimal, scale) {
  if (!/^-?(\d+|\d*\.\d+)$/.test(decimal)) throw new RangeError(`Write ${decimal} in plain digits, such as 12.50.`);
  const [whole, fraction = ''] = decimal.split('.');
  return BigInt(whole + fraction.padEnd(scale, '0'));
}

/** @param {bigint} units @param {number} scale */
function fromUnits(units, scale) {
  const digits = (units < 0n ? -units : units).toString().padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${units < 0n ? '-' : ''}${digits.slice(0, point)}${scale ? '.' : ''}${digits.slice(point)}`;
}

/** @param {...string} decimals */
export function sum(...decimals) {
  const scale = Math.max(0, ...decimals.map(scaleOf));
  const total = decimals.reduce((units, decimal) => units + toUnits(decimal, scale), 0n);
  return fromUnits(total, scale);
}

/** @param {string} decimal @param {number} factor A whole number. */
export const times = (decimal, factor) =>
  fromUnits(toUnits(decimal, scaleOf(decimal)) * BigInt(factor), scaleOf(decimal));

/** @param {string} decimal */
export const negate = (decimal) => times(decimal, -1);

/** @param {string} from @param {string} amount */
export const subtract = (from, amount) => sum(from, negate(amount));

/** Gives -1, 0 or 1. @param {string} decimal */
export const sign = (decimal) => Math.sign(Number(toUnits(decimal, scaleOf(decimal))));
