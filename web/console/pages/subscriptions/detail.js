import { gql } from '../../api/gql.js';
import { can, queryStore } from '../../api/session.js';
import { customerName, frequency } from '../../format/terms.js';
import { date, dateTime } from '../../format/time.js';
import { href } from '../../shell/address.js';
import { billTable } from '../../ui/bill.js';
import { card, code, columns, facts, notFound, pageHeader } from '../../ui/parts.js';
import { chargesCard } from '../charges/list.js';
import { customerLink } from '../customers/list.js';
import { subscriptionCard } from './card.js';

const SUBSCRIPTION = gql`query Subscription($store: String, $code: String!, $plans: Boolean!) {
  store(code: $store) { subscription(code: $code) { ...SubscriptionDetail billingAnchor metadata } }
}`;

/** @param {string} subscriptionCode */
export async function subscriptionPage(subscriptionCode) {
  const { subscription } = await queryStore(SUBSCRIPTION, { code: subscriptionCode, plans: can('PRICE_PLAN_READ') });
  if (!subscription) return notFound('subscription', subscriptionCode);
  const { customer, upcomingCharge, metadata } = subscription;
  return [
    pageHeader(`Subscription of ${customerName(customer)}`, { parent: ['Subscriptions', href('subscriptions')] }),
    columns(
      [
        subscriptionCard(subscription),
        upcomingCharge && card(`Upcoming charge on ${date(upcomingCharge.at)}`, billTable(upcomingCharge)),
        await chargesCard(subscription),
      ],
      card(
        'Details',
        facts({
          Customer: customerLink(customer),
          Code: code(subscription.code),
          Billed: `${frequency(subscription.interval)}, in ${subscription.currency}`,
          Started: dateTime(subscription.createdAt),
          Anchor: dateTime(subscription.billingAnchor),
          Metadata: metadata !== null && code(JSON.stringify(metadata, null, 1)),
        }),
      ),
    ),
  ];
}
