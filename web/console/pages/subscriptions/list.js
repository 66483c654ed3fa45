import { gql } from '../../api/gql.js';
import { queryStore } from '../../api/session.js';
import { frequency, priceRate, termsName } from '../../format/terms.js';
import { date } from '../../format/time.js';
import { href, parameters } from '../../shell/address.js';
import { h } from '../../ui/dom.js';
import { enumChoices, selectField } from '../../ui/fields.js';
import { pagedList } from '../../ui/list.js';
import { badge, link, notFound, pageHeader, twoLines } from '../../ui/parts.js';
import { packageChoices } from '../catalog/choices.js';
import { customerLink } from '../customers/list.js';
import { outlook } from './card.js';

const SUBSCRIPTIONS = gql`query Subscriptions(
  $store: String, $first: Int, $after: String, $last: Int, $before: String,
  $filter: SubscriptionFilter, $count: Boolean = true
) {
  store(code: $store) {
    subscriptions(first: $first, after: $after, last: $last, before: $before, filter: $filter) {
      totalCount @include(if: $count) pageInfo { ...Page } nodes { ...SubscriptionRow }
    }
  }
}`;
const OWNER = gql`query Owner($store: String, $code: String!) {
  store(code: $store) { customer(code: $code) { ...CustomerName } }
}`;

const STATUSES = ['ACTIVE', 'TRIALING', 'PAST_DUE', 'UNPAID', 'PAUSED', 'INCOMPLETE', 'CANCELED'];

export async function subscriptionsPage() {
  const code = parameters().get('customer');
  const [packages, owner] = await Promise.all([packageChoices(), code ? queryStore(OWNER, { code }) : null]);
  const customer = owner?.customer;
  if (code && !customer) return notFound('customer', code);
  const list = await pagedList({
    noun: 'subscription',
    whenEmpty: 'There are no subscriptions yet. Start one from a customer’s page.',
    filters: [
      selectField('Status', 'status', [['', 'Any'], ...enumChoices(STATUSES)]),
      selectField('Package', 'package', [['', 'Any'], ...packages]),
      selectField('Set to cancel', 'canceling', [
        ['', 'Any'],
        ['yes', 'Yes'],
        ['no', 'No'],
      ]),
    ],
    async load(page, filters) {
      const filter = {
        customerId: customer?.id,
        statuses: filters.list('status'),
        packageId: filters.text('package'),
        cancelAtPeriodEnd: filters.has('canceling') ? filters.text('canceling') === 'yes' : null,
      };
      return (await queryStore(SUBSCRIPTIONS, { ...page, filter })).subscriptions;
    },
    columns: [
      { title: 'Customer', cell: (one) => customerLink(one.customer) },
      {
        title: 'Subscription',
        cell: (one) =>
          twoLines(
            link(href('subscriptions', one.code), termsName(one)),
            one.price ? priceRate(one.price) : frequency(one.interval),
          ),
      },
      { title: 'Status', cell: (one) => badge(one.status) },
      { title: 'Next', kind: 'wide', cell: outlook },
      { title: 'Started', kind: 'figure wide', cell: (one) => date(one.createdAt) },
    ],
    csv: {
      code: (one) => one.code,
      customer: (one) => one.customer.code,
      customer_name: (one) => one.customer.name,
      customer_email: (one) => one.customer.email,
      status: (one) => one.status,
      package: (one) => one.price?.package.name ?? null,
      price: (one) => one.price?.code ?? null,
      price_amount: (one) => one.price && { decimal: one.price.amount },
      quantity: (one) => ({ decimal: String(one.quantity) }),
      currency: (one) => one.currency,
      interval: ({ interval }) => `${interval.count} ${interval.unit}`,
      current_period_end: (one) => one.currentPeriodEnd,
      cancel_at_period_end: (one) => String(one.cancelAtPeriodEnd),
      created_at: (one) => one.createdAt,
      canceled_at: (one) => one.canceledAt,
    },
  });
  const note = customer && ['Only those of ', customerLink(customer)];
  return [pageHeader('Subscriptions', { note }), h('div', { class: 'card' }, list)];
}
