import { gql } from '../../api/gql.js';
import { can, queryStore } from '../../api/session.js';
import { money, number } from '../../format/numbers.js';
import { customerName } from '../../format/terms.js';
import { date, now } from '../../format/time.js';
import { href } from '../../shell/address.js';
import { h } from '../../ui/dom.js';
import { button, card, code, columns, empty, facts, link, notFound, pageHeader, twoLines } from '../../ui/parts.js';
import { table } from '../../ui/table.js';
import { chargesCard } from '../charges/list.js';
import { subscriptionCard } from '../subscriptions/card.js';
import { subscribe } from '../subscriptions/terms.js';
import { adjustCredit, editCustomer, grant, revokeGrant } from './actions.js';
import { entitlementsCard, usageCard } from './entitlements.js';
import { historyCard } from './history.js';

const CUSTOMER = gql`query Customer($store: String, $code: String!, $plans: Boolean!) {
  store(code: $store) {
    customer(code: $code) {
      ...CustomerName createdAt metadata stripeCustomerId
      creditBalances { currency amount }
      creditEntries { currency amount cause reason createdAt }
      subscriptions(first: 20) { totalCount nodes { ...SubscriptionDetail } }
      charges(first: 50) {
        nodes { code reason status bill { at currency amountDue } refunds { amount reason createdAt } }
      }
      grants(first: 100) { nodes { id amount remaining expiresAt revokedAt createdAt product { name } } }
      entitlements {
        allowed unlimited limit used remaining resetsAt overage product { code name unit meter { aggregation } }
      }
    }
  }
}`;

/** @param {string} customerCode */
export async function customerPage(customerCode) {
  const { customer } = await queryStore(CUSTOMER, { code: customerCode, plans: can('PRICE_PLAN_READ') });
  if (!customer) return notFound('customer', customerCode);
  const [usage, charges] = await Promise.all([usageCard(customer), chargesCard(customer)]);
  const actions = can('SUBSCRIPTION_WRITE') && [
    button('Edit', () => editCustomer(customer)),
    button('Subscribe', () => subscribe(customer), 'primary'),
  ];
  return [
    pageHeader(customerName(customer), { parent: ['Customers', href('customers')], note: customer.email, actions }),
    columns(
      [...subscriptionCards(customer), entitlementsCard(customer), usage, charges],
      [detailsCard(customer), creditCard(customer), grantsCard(customer), historyCard(customer)],
    ),
  ];
}

/** @param {Api.Customer} customer */
function subscriptionCards({ code, subscriptions: { nodes, totalCount } }) {
  if (totalCount === 0) return [card('Subscriptions', empty('This customer has no subscription.'))];
  const running = nodes.filter(({ status }) => status !== 'CANCELED');
  const shown = running.length ? running : nodes.slice(0, 1);
  const all = `#/subscriptions?${new URLSearchParams({ customer: code })}`;
  return [
    ...shown.map((subscription) => subscriptionCard(subscription)),
    totalCount > shown.length && h('p', {}, link(all, `See all ${number(totalCount)} subscriptions`)),
  ];
}

/** @param {Api.Customer} customer */
const detailsCard = (customer) =>
  card(
    'Details',
    facts({
      Code: code(customer.code),
      Since: date(customer.createdAt),
      Stripe: customer.stripeCustomerId && code(customer.stripeCustomerId),
      Metadata: customer.metadata !== null && code(JSON.stringify(customer.metadata, null, 1)),
    }),
  );

/** @param {Api.Customer} customer */
const creditCard = (customer) =>
  card(
    'Credit',
    customer.creditBalances.length
      ? facts(
          Object.fromEntries(
            customer.creditBalances.map(({ amount, currency }) => [currency, h('strong', {}, money(amount, currency))]),
          ),
        )
      : empty('No credit.'),
    can('SUBSCRIPTION_WRITE') && button('Adjust credit', () => adjustCredit(customer)),
  );

/** @param {Api.Customer} customer */
function grantsCard(customer) {
  const writable = can('SUBSCRIPTION_WRITE');
  const live = customer.grants.nodes.filter(
    ({ revokedAt, expiresAt }) => !revokedAt && (!expiresAt || Date.parse(expiresAt) > Date.parse(now())),
  );
  /** @param {Api.Grant} grant */
  const left = ({ amount, remaining, expiresAt }) => [
    amount && remaining ? `${number(remaining)} of ${number(amount)} left` : 'Unlimited',
    expiresAt && `, until ${date(expiresAt)}`,
  ];
  return card(
    'Grants',
    table(
      live,
      [
        { title: 'Product', cell: (one) => twoLines(one.product.name, left(one)) },
        {
          title: 'Actions',
          kind: 'buttons',
          cell: (one) => writable && button('Revoke', () => revokeGrant(one), 'quiet'),
        },
      ],
      'No live grants.',
    ),
    writable && button('Grant', () => grant(customer)),
  );
}
