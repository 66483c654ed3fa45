// Puts the API's enums, prices and plans into words.

import { count, money, number, percent } from './numbers.js';

/** Turns PAST_DUE into "Past due". @param {string} value */
export const words = (value) => value[0].toUpperCase() + value.slice(1).toLowerCase().replaceAll('_', ' ');

/** Such as "month" or "3 months". @param {Api.Interval} interval */
export const period = ({ unit, count: length }) =>
  length === 1 ? unit.toLowerCase() : count(length, unit.toLowerCase());

/** @param {Api.Interval | null} interval */
export const frequency = (interval) => (interval ? `Every ${period(interval)}` : 'One time');

/** @param {Api.Customer} customer */
export const customerName = (customer) => customer.name || customer.email || customer.code;

/** Such as "$49.00 / month". @param {Api.Price} price */
export const priceRate = ({ amount, currency, interval }) =>
  `${money(amount, currency)} ${interval ? `/ ${period(interval)}` : 'once'}`;

/** @param {Api.Price} price */
export const priceName = (price) =>
  `${price.package.name} · ${priceRate(price)}${price.priceList === price.currency ? '' : ` · ${price.priceList}`}`;

/** Such as "$0.02 per lookup". @param {Api.PricePlan} plan */
export function planRate(plan) {
  const amount = money(plan.amount ?? '0', plan.currency);
  switch (plan.type) {
    case 'FLAT_FEE':
      return `${amount} flat`;
    case 'PER_UNIT':
      return `${amount} per ${plan.product.unit ?? 'unit'}`;
    case 'BLOCK':
      return `${amount} per block of ${number(plan.blockSize ?? '1')}`;
    case 'PERCENTAGE':
      return `${percent(plan.percentage ?? '0')} in ${plan.currency}`;
    default:
      return `${words(plan.type)}, ${count(plan.tiers.length, 'tier')} in ${plan.currency}`;
  }
}

/** @param {Api.PricePlan} plan */
export function planName(plan) {
  const audience = plan.custom ? 'custom' : plan.salesChannel;
  const interval = plan.billingInterval ? ` / ${period(plan.billingInterval)}` : '';
  return `${plan.product.name} · ${planRate(plan)}${interval}${audience ? ` · ${audience}` : ''}`;
}

/** Such as "Team × 2 + 1 item". @param {Api.Subscription | Api.PendingChange} terms */
export function termsName({ price, quantity, items }) {
  const base = price && `${price.package.name}${quantity === 1 ? '' : ` × ${number(quantity)}`}`;
  return [base, items.length > 0 && count(items.length, 'item')].filter(Boolean).join(' + ') || 'Subscription';
}
