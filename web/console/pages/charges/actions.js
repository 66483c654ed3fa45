import { gql } from '../../api/gql.js';
import { can, mutate } from '../../api/session.js';
import { sign, subtract, sum } from '../../format/decimal.js';
import { money } from '../../format/numbers.js';
import { customerName } from '../../format/terms.js';
import { date } from '../../format/time.js';
import { openForm } from '../../ui/dialog.js';
import { checkbox, decimalField, selectField, textField } from '../../ui/fields.js';
import { button, facts, notice } from '../../ui/parts.js';

const RECORD_PAYMENT = gql`mutation RecordPayment($id: ID!, $outcome: PaymentOutcome!, $reference: String) {
  chargeRecordPayment(id: $id, outcome: $outcome, reference: $reference) { userErrors { ...Problem } }
}`;
const REFUND = gql`mutation Refund(
  $id: ID!, $amount: Decimal, $fromCredit: Boolean, $reason: String, $idempotencyKey: String
) {
  chargeRefund(id: $id, amount: $amount, fromCredit: $fromCredit, reason: $reason, idempotencyKey: $idempotencyKey) {
    userErrors { ...Problem }
  }
}`;
const COLLECT = gql`mutation Collect($id: ID!) { chargeCollect(id: $id) { userErrors { ...Problem } } }`;

/** @type {Record<string, string>} */
const CONSEQUENCES = {
  PAID: 'This is final. It says that the money has come, and collects nothing.',
  FAILED: 'The subscription turns past due, and unpaid after the store’s grace days.',
  VOID: 'This is final. The charge will never be collected, and any credit that it used is given back.',
};

/** @param {Api.Charge} charge */
export const isOutstanding = ({ status }) => status === 'OPEN' || status === 'FAILED';

/** @param {Api.Charge} charge */
const refundable = ({ bill, amountCarried, amountRefunded }) =>
  subtract(bill.amountDue, sum(amountCarried, amountRefunded));

/** @param {Api.Charge} charge */
const describe = ({ customer, bill, createdAt }) =>
  `${customerName(customer)} was charged ${money(bill.amountDue, bill.currency)} on ${date(createdAt)}.`;

/**
 * The one action that a charge's state calls for, if the key may take it.
 * @param {Api.Charge} charge
 * @param {string} kind
 */
export function chargeAction(charge, kind) {
  if (!can('SUBSCRIPTION_WRITE')) return null;
  if (isOutstanding(charge)) return button('Record payment', () => recordPayment(charge), kind);
  return charge.status === 'PAID' && sign(refundable(charge)) > 0 && button('Refund', () => refund(charge), kind);
}

/** @param {Api.Charge} charge */
function recordPayment(charge) {
  const due = money(charge.bill.amountDue, charge.bill.currency);
  openForm({
    title: 'Record payment',
    intro: describe(charge),
    fields: [
      selectField('Outcome', 'outcome', [
        ['PAID', 'Paid'],
        ['FAILED', 'Failed'],
        ['VOID', 'Void'],
      ]),
      textField('Reference', 'reference', { hint: 'Such as the id of the transfer or of the card payment.' }),
    ],
    submit: 'Record',
    done: 'The outcome is recorded.',
    preview(values) {
      const outcome = values.text('outcome') ?? 'PAID';
      return { body: notice(CONSEQUENCES[outcome]), submit: `Mark ${due} as ${outcome.toLowerCase()}` };
    },
    run: (values) =>
      mutate(RECORD_PAYMENT, { id: charge.id, outcome: values.text('outcome'), reference: values.text('reference') }),
  });
}

/** @param {Api.Charge} charge */
function refund(charge) {
  const { currency } = charge.bill;
  const most = refundable(charge);
  openForm({
    title: 'Refund',
    intro: describe(charge),
    fields: [
      decimalField(`Amount in ${currency}`, 'amount', { value: most, required: true }),
      textField('Reason', 'reason'),
      checkbox('Pay it out of credit', 'fromCredit', {
        hint: 'For unused time that was credited. Their credit falls by this amount.',
      }),
    ],
    submit: 'Refund',
    danger: true,
    done: 'The refund is recorded.',
    preview(values) {
      const amount = values.text('amount') ?? '0';
      const kept = subtract(most, amount);
      if (sign(kept) < 0) throw new RangeError(`At most ${money(most, currency)} can be refunded.`);
      return {
        body: [
          facts({ 'Left to refund afterwards': money(kept, currency) }),
          notice(
            'If Pricebook collected this charge through Stripe, the money goes back there. If not, pay it yourself.',
          ),
        ],
        submit: `Refund ${money(amount, currency)}`,
      };
    },
    run: (values, idempotencyKey) =>
      mutate(REFUND, {
        id: charge.id,
        amount: values.text('amount'),
        fromCredit: values.has('fromCredit'),
        reason: values.text('reason'),
        idempotencyKey,
      }),
  });
}

/** @param {Api.Charge} charge */
export const collect = (charge) =>
  openForm({
    title: 'Collect now',
    intro: `${describe(charge)} This asks Stripe to take it from their saved payment method.`,
    submit: `Collect ${money(charge.bill.amountDue, charge.bill.currency)}`,
    done: 'Collection has been requested.',
    run: () => mutate(COLLECT, { id: charge.id }),
  });
