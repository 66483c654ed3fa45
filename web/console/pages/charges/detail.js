import { gql } from '../../api/gql.js';
import { can, queryStore } from '../../api/session.js';
import { sign } from '../../format/decimal.js';
import { money } from '../../format/numbers.js';
import { words } from '../../format/terms.js';
import { dateTime } from '../../format/time.js';
import { href } from '../../shell/address.js';
import { billTable } from '../../ui/bill.js';
import { badge, button, card, code, columns, facts, link, notFound, pageHeader, twoLines } from '../../ui/parts.js';
import { table } from '../../ui/table.js';
import { customerLink } from '../customers/list.js';
import { chargeAction, collect, isOutstanding } from './actions.js';

const CHARGE = gql`query Charge($store: String, $code: String!) {
  store(code: $store) {
    charge(code: $code) {
      ...ChargeRow nextAttemptAt bill { ...BillLines } subscription { code }
      customer { stripeCustomerId }
      refunds { amount status fromCredit reason createdAt }
      payments { status reference failureCode returned createdAt }
    }
  }
}`;

/** @param {string} chargeCode */
export async function chargePage(chargeCode) {
  const { charge } = await queryStore(CHARGE, { code: chargeCode });
  if (!charge) return notFound('charge', chargeCode);
  const { bill, customer, subscription, payments, refunds, amountRefunded } = charge;
  const collectable = can('SUBSCRIPTION_WRITE') && isOutstanding(charge) && customer.stripeCustomerId;
  return [
    pageHeader(`Charge of ${money(bill.amountDue, bill.currency)}`, {
      parent: ['Charges', href('charges')],
      badge: badge(charge.status),
      actions: [
        collectable && button('Collect now', () => collect(charge)),
        chargeAction(charge, isOutstanding(charge) ? 'primary' : ''),
      ],
    }),
    columns(
      [
        card('Bill', billTable(bill)),
        payments.length > 0 && paymentsCard(payments),
        refunds.length > 0 && refundsCard(charge),
      ],
      card(
        'Details',
        facts({
          Customer: customerLink(customer),
          Subscription: link(href('subscriptions', subscription.code), subscription.code),
          Reason: words(charge.reason),
          Raised: dateTime(charge.createdAt),
          'Next attempt': charge.nextAttemptAt && dateTime(charge.nextAttemptAt),
          'Left for later': sign(charge.amountCarried) > 0 && money(charge.amountCarried, bill.currency),
          Refunded: sign(amountRefunded) > 0 && money(amountRefunded, bill.currency),
          Reference: charge.paymentReference && code(charge.paymentReference),
          Code: code(charge.code),
        }),
      ),
    ),
  ];
}

/** @param {Api.Payment[]} payments */
const paymentsCard = (payments) =>
  card(
    'Payment attempts',
    table(payments, [
      { title: 'Time', cell: (payment) => dateTime(payment.createdAt) },
      {
        title: 'Outcome',
        cell: ({ status, failureCode, returned }) =>
          twoLines(badge(status), returned ? 'Came late, and is paid back' : failureCode && words(failureCode)),
      },
      { title: 'Reference', cell: ({ reference }) => reference && code(reference) },
    ]),
  );

/** @param {Api.Charge} charge */
const refundsCard = ({ refunds, bill }) =>
  card(
    'Refunds',
    table(refunds, [
      { title: 'Time', cell: (refund) => dateTime(refund.createdAt) },
      { title: 'Reason', cell: (refund) => twoLines(refund.reason, refund.fromCredit && 'Paid out of credit') },
      {
        title: 'At Stripe',
        cell: ({ status }) =>
          status ? twoLines(badge(status), status === 'FAILED' && 'Pay it some other way') : 'Not sent',
      },
      { title: 'Amount', kind: 'figure', cell: (refund) => money(refund.amount, bill.currency) },
    ]),
  );
