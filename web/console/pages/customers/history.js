// The event log cannot be filtered by customer, and needs a scope that support staff may lack. So a customer's
// history is put together from their own records.

import { money, number, signedMoney } from '../../format/numbers.js';
import { termsName, words } from '../../format/terms.js';
import { dateTime } from '../../format/time.js';
import { href } from '../../shell/address.js';
import { h } from '../../ui/dom.js';
import { button, card, link, twoLines } from '../../ui/parts.js';

/** @typedef {{ at: string | null, what: import('../../ui/dom.js').Child, why?: string | null }} Entry */

const AT_FIRST = 8;

/** @param {Api.Subscription} subscription @returns {Entry[]} */
function ofSubscription(subscription) {
  const address = href('subscriptions', subscription.code);
  return [
    { at: subscription.canceledAt, what: link(address, 'Subscription ended'), why: termsName(subscription) },
    { at: subscription.createdAt, what: link(address, 'Subscription started') },
  ];
}

/** @param {Api.Charge} charge @returns {Entry[]} */
function ofCharge({ code, reason, status, bill, refunds }) {
  const address = href('charges', code);
  return [
    ...refunds.toReversed().map((refund) => ({
      at: refund.createdAt,
      what: link(address, `Refunded ${money(refund.amount, bill.currency)}`),
      why: refund.reason,
    })),
    {
      at: bill.at,
      what: link(address, `Charged ${money(bill.amountDue, bill.currency)}`),
      why: `${words(reason)}, ${status.toLowerCase()}`,
    },
  ];
}

/** @param {Api.Grant} grant @returns {Entry[]} */
const ofGrant = ({ product, amount, createdAt, revokedAt }) => [
  { at: revokedAt, what: 'Grant revoked', why: product.name },
  { at: createdAt, what: `Granted ${amount ? number(amount) : 'unlimited use'}`, why: product.name },
];

/** @param {Api.CreditEntry} entry @returns {Entry} */
const ofCredit = ({ amount, currency, cause, reason, createdAt }) => ({
  at: createdAt,
  what: `Credit ${signedMoney(amount, currency)}`,
  why: (cause === 'ADJUSTMENT' && reason) || words(cause),
});

/** @param {Api.Customer} customer */
export function historyCard(customer) {
  /** @type {Entry[]} */
  const entries = [
    ...customer.creditEntries.map(ofCredit),
    ...customer.grants.nodes.flatMap(ofGrant),
    ...customer.charges.nodes.flatMap(ofCharge),
    ...customer.subscriptions.nodes.flatMap(ofSubscription),
    { at: customer.createdAt, what: 'Became a customer' },
  ];
  const items = entries
    .flatMap(({ at, ...rest }) => (at ? { at, ...rest } : []))
    .sort((a, b) => Date.parse(b.at) - Date.parse(a.at))
    .map(({ at, what, why }) => h('li', {}, twoLines(what, [dateTime(at), why && ` · ${why}`])));
  const list = h('ol', { class: 'timeline', tabindex: -1 }, items.slice(0, AT_FIRST));
  const more = button('Show more', () => {
    list.append(...items.slice(AT_FIRST));
    list.focus({ preventScroll: true });
    more.remove();
  });
  return card('History', list, items.length > AT_FIRST && more);
}
