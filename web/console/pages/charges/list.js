import { gql } from '../../api/gql.js';
import { queryStore, store } from '../../api/session.js';
import { sign } from '../../format/decimal.js';
import { money } from '../../format/numbers.js';
import { words } from '../../format/terms.js';
import { date } from '../../format/time.js';
import { addDays, fromWallClock } from '../../format/zone.js';
import { href } from '../../shell/address.js';
import { h } from '../../ui/dom.js';
import { enumChoices, selectField, textField } from '../../ui/fields.js';
import { pagedList } from '../../ui/list.js';
import { badge, card, link, pageHeader, twoLines } from '../../ui/parts.js';
import { customerLink } from '../customers/list.js';
import { chargeAction } from './actions.js';

/** @typedef {import('../../ui/table.js').Column<Api.Charge>} Column */

const CHARGES = gql`query Charges(
  $store: String, $first: Int, $after: String, $last: Int, $before: String,
  $status: ChargeStatus, $filter: ChargeFilter, $count: Boolean = true
) {
  store(code: $store) {
    charges(first: $first, after: $after, last: $last, before: $before, status: $status, filter: $filter) {
      totalCount @include(if: $count) pageInfo { ...Page } nodes { ...ChargeRow subscription { code } }
    }
  }
}`;
const OF_SUBSCRIPTION = gql`query SubscriptionCharges(
  $store: String, $code: String!, $first: Int, $after: String, $last: Int, $before: String
) {
  store(code: $store) {
    subscription(code: $code) {
      charges(first: $first, after: $after, last: $last, before: $before) {
        totalCount pageInfo { ...Page } nodes { ...ChargeRow }
      }
    }
  }
}`;

/** @type {Column} */
const RAISED = {
  title: 'Charge',
  kind: 'nowrap',
  cell: (charge) => twoLines(link(href('charges', charge.code), date(charge.createdAt)), words(charge.reason)),
};
/** @type {Column} */
const STATUS = { title: 'Status', cell: (charge) => badge(charge.status) };
/** @type {Column} */
const AMOUNT = {
  title: 'Amount',
  kind: 'figure',
  cell: ({ bill, amountRefunded }) =>
    twoLines(
      money(bill.amountDue, bill.currency),
      sign(amountRefunded) > 0 && `${money(amountRefunded, bill.currency)} refunded`,
    ),
};

/** @param {import('../../ui/fields.js').Values} filters */
function readFilter(filters) {
  const lastDay = filters.text('to');
  return {
    createdFrom: filters.instant('from'),
    // A person who picks a last day means to include it.
    createdBefore: lastDay && fromWallClock(addDays(lastDay, 1), store().timeZone),
    paymentReference: filters.text('reference'),
  };
}

export async function chargesPage() {
  const list = await pagedList({
    noun: 'charge',
    whenEmpty: 'Nothing has been charged yet.',
    filters: [
      selectField('Status', 'status', [['', 'Any'], ...enumChoices(['OPEN', 'PAID', 'FAILED', 'VOID'])]),
      textField('From', 'from', { type: 'date', max: '9999-01-01' }),
      textField('To', 'to', { type: 'date', max: '9999-01-01' }),
      textField('Payment reference', 'reference'),
    ],
    load: async (page, filters) =>
      (await queryStore(CHARGES, { ...page, status: filters.text('status'), filter: readFilter(filters) })).charges,
    columns: [
      RAISED,
      { title: 'Customer', cell: (charge) => customerLink(charge.customer) },
      { ...STATUS, kind: 'wide' },
      { title: 'Reference', kind: 'wide', cell: (charge) => h('span', { class: 'muted' }, charge.paymentReference) },
      {
        ...AMOUNT,
        cell: (charge) => [h('div', {}, AMOUNT.cell(charge)), h('div', { class: 'narrow' }, badge(charge.status))],
      },
    ],
    csv: {
      code: (charge) => charge.code,
      created_at: (charge) => charge.createdAt,
      customer: (charge) => charge.customer.code,
      customer_name: (charge) => charge.customer.name,
      customer_email: (charge) => charge.customer.email,
      subscription: (charge) => charge.subscription.code,
      reason: (charge) => charge.reason,
      status: (charge) => charge.status,
      currency: ({ bill }) => bill.currency,
      total: ({ bill }) => ({ decimal: bill.total }),
      credit_applied: ({ bill }) => ({ decimal: bill.creditApplied }),
      amount_due: ({ bill }) => ({ decimal: bill.amountDue }),
      amount_refunded: (charge) => ({ decimal: charge.amountRefunded }),
      payment_reference: (charge) => charge.paymentReference,
    },
  });
  return [pageHeader('Charges'), h('div', { class: 'card' }, list)];
}

/** The charges of one customer or one subscription. @param {Api.Customer | Api.Subscription} owner */
export async function chargesCard(owner) {
  /** @param {object} page */
  async function load(page) {
    if (!('status' in owner)) return (await queryStore(CHARGES, { ...page, filter: { customerId: owner.id } })).charges;
    return ((await queryStore(OF_SUBSCRIPTION, { ...page, code: owner.code })).subscription ?? owner).charges;
  }
  return card(
    'Charges',
    await pagedList({
      noun: 'charge',
      whenEmpty: 'Nothing has been charged yet.',
      pageSize: 8,
      load,
      columns: [
        RAISED,
        STATUS,
        AMOUNT,
        { title: 'Actions', kind: 'buttons wide', cell: (charge) => chargeAction(charge, 'quiet') },
      ],
    }),
  );
}
