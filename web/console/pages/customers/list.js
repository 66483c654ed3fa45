import { gql } from '../../api/gql.js';
import { can, queryStore } from '../../api/session.js';
import { customerName, termsName } from '../../format/terms.js';
import { date } from '../../format/time.js';
import { href } from '../../shell/address.js';
import { h } from '../../ui/dom.js';
import { textField } from '../../ui/fields.js';
import { pagedList } from '../../ui/list.js';
import { badge, button, link, pageHeader, twoLines } from '../../ui/parts.js';
import { editCustomer } from './actions.js';

const CUSTOMERS = gql`query Customers(
  $store: String, $first: Int, $after: String, $last: Int, $before: String, $search: String, $count: Boolean = true
) {
  store(code: $store) {
    customers(first: $first, after: $after, last: $last, before: $before, filter: { search: $search }) {
      totalCount @include(if: $count)
      pageInfo { ...Page }
      nodes {
        ...CustomerName createdAt
        subscriptions(first: 1) { nodes { status quantity items { quantity } price { package { name } } } }
      }
    }
  }
}`;

/** @param {Api.Customer} customer */
export const customerLink = (customer) => link(href('customers', customer.code), customerName(customer));

export async function customersPage() {
  const list = await pagedList({
    noun: 'customer',
    whenEmpty: 'There are no customers yet.',
    filters: [textField('Search', 'search', { type: 'search', placeholder: 'Name, email or code' })],
    load: async (page, filters) => (await queryStore(CUSTOMERS, { ...page, search: filters.text('search') })).customers,
    columns: [
      { title: 'Customer', cell: (customer) => twoLines(customerLink(customer), customer.email ?? customer.code) },
      { title: 'Latest subscription', kind: 'wide', cell: ({ subscriptions }) => subscriptions.nodes.map(termsName) },
      {
        title: 'Status',
        cell: ({ subscriptions: { nodes } }) =>
          nodes[0] ? badge(nodes[0].status) : h('span', { class: 'muted' }, 'Not subscribed'),
      },
      { title: 'Since', kind: 'figure wide', cell: (customer) => date(customer.createdAt) },
    ],
    csv: {
      code: (customer) => customer.code,
      name: (customer) => customer.name,
      email: (customer) => customer.email,
      created_at: (customer) => customer.createdAt,
    },
  });
  const actions = can('SUBSCRIPTION_WRITE') && button('New customer', () => editCustomer(), 'primary');
  return [pageHeader('Customers', { actions }), h('div', { class: 'card' }, list)];
}
