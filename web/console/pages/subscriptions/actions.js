// What can be done to a subscription besides changing its terms.

import { gql } from '../../api/gql.js';
import { mutate } from '../../api/session.js';
import { number } from '../../format/numbers.js';
import { planName, priceRate, termsName } from '../../format/terms.js';
import { date } from '../../format/time.js';
import { openForm } from '../../ui/dialog.js';
import { h } from '../../ui/dom.js';
import { checkbox, selectField, shownIf, textField, timeField } from '../../ui/fields.js';
import { facts, notice } from '../../ui/parts.js';

const CANCEL = gql`mutation Cancel($id: ID!, $when: Timing!, $prorate: Boolean, $idempotencyKey: String) {
  subscriptionCancel(id: $id, when: $when, prorate: $prorate, idempotencyKey: $idempotencyKey) {
    userErrors { ...Problem }
  }
}`;
const REACTIVATE = gql`mutation Reactivate($id: ID!) { subscriptionReactivate(id: $id) { userErrors { ...Problem } } }`;
const PAUSE = gql`mutation Pause($id: ID!, $resumeAt: DateTime) {
  subscriptionPause(id: $id, resumeAt: $resumeAt) { userErrors { ...Problem } }
}`;
const RESUME = gql`mutation Resume($id: ID!) { subscriptionResume(id: $id) { userErrors { ...Problem } } }`;
const DROP_CHANGE = gql`mutation DropChange($id: ID!) {
  subscriptionDropPendingChange(id: $id) { userErrors { ...Problem } }
}`;
const SET_COUPON = gql`mutation SetCoupon($id: ID!, $coupon: String) {
  subscriptionSetCoupon(id: $id, coupon: $coupon) { userErrors { ...Problem } }
}`;

/**
 * The API has no preview of a cancellation or a resumption, so their dialogs show the rates.
 * @param {Api.Subscription} subscription
 */
const rates = ({ price, quantity, items }) =>
  facts({
    Price: price && `${number(quantity)} × ${priceRate(price)}`,
    Items:
      items.length > 0 &&
      items.map((item) =>
        h('div', {}, `${number(item.quantity)} × ${item.pricePlan ? planName(item.pricePlan) : 'a plan'}`),
      ),
  });

/** @param {Api.Subscription} subscription */
export function cancel(subscription) {
  const { id, status, cancelAtPeriodEnd, currentPeriodEnd } = subscription;
  const end = date(currentPeriodEnd);
  /** @type {import('../../ui/fields.js').Choice[]} */
  const timings = [['NOW', 'Now']];
  if (status !== 'PAUSED' && status !== 'INCOMPLETE' && !cancelAtPeriodEnd) {
    timings.unshift(['PERIOD_END', `At the period’s end, on ${end}`]);
  }
  openForm({
    title: `Cancel ${termsName(subscription)}`,
    fields: [
      selectField('When', 'when', timings),
      shownIf(
        (values) => values.text('when') === 'NOW',
        checkbox('Credit the unused time', 'prorate', {
          hint: `The time up to ${end} becomes credit, which you may refund.`,
        }),
      ),
    ],
    submit: 'Cancel',
    danger: true,
    done: 'The cancellation is recorded.',
    preview: (values) =>
      values.text('when') === 'NOW'
        ? {
            body: [
              rates(subscription),
              notice('It ends for good. Usage and arrears so far go on a final charge.', 'warn'),
            ],
            submit: 'Cancel now',
          }
        : { body: notice('It runs until then, and can be reactivated in the meantime.'), submit: `Cancel on ${end}` },
    run: (values, idempotencyKey) =>
      mutate(CANCEL, { id, when: values.text('when'), prorate: values.has('prorate'), idempotencyKey }),
  });
}

/** @param {Api.Subscription} subscription */
export const reactivate = (subscription) =>
  openForm({
    title: 'Reactivate subscription',
    intro: `It will renew on ${date(subscription.currentPeriodEnd)} after all. Nothing is charged now.`,
    submit: 'Reactivate',
    done: 'The subscription is reactivated.',
    run: () => mutate(REACTIVATE, { id: subscription.id }),
  });

/** @param {Api.Subscription} subscription */
export const pause = ({ id, currentPeriodEnd }) =>
  openForm({
    title: 'Pause subscription',
    intro: `From its period’s end on ${date(currentPeriodEnd)}, it is not charged and gives no service.`,
    fields: timeField('Resume at', 'resumeAt', null, { hint: 'Leave it empty to resume by hand.' }),
    submit: 'Pause',
    done: 'The pause is scheduled.',
    run: (values) => mutate(PAUSE, { id, resumeAt: values.instant('resumeAt') }),
  });

/** @param {Api.Subscription} subscription */
export function resume(subscription) {
  const paused = subscription.status === 'PAUSED';
  openForm({
    title: 'Resume subscription',
    intro: paused
      ? 'A new period starts now, and is charged at these rates, less any discount and credit.'
      : 'The pause has not begun, so this takes it back. Nothing is charged now.',
    fields: paused && h('div', { class: 'preview' }, rates(subscription)),
    submit: paused ? 'Resume and charge' : 'Resume',
    done: 'The subscription is resumed.',
    run: () => mutate(RESUME, { id: subscription.id }),
  });
}

/** @param {Api.Subscription} subscription */
export const dropPendingChange = (subscription) =>
  openForm({
    title: 'Drop the scheduled change',
    intro: `The subscription will renew as ${termsName(subscription)}.`,
    submit: 'Drop change',
    done: 'The scheduled change is dropped.',
    run: () => mutate(DROP_CHANGE, { id: subscription.id }),
  });

/** @param {Api.Subscription} subscription */
export const setCoupon = ({ id, discount }) =>
  openForm({
    title: 'Set coupon',
    intro: 'A period keeps the discount that it began with, so this first shows on the next one.',
    fields: textField('Coupon code', 'coupon', {
      value: discount?.code,
      required: !discount,
      hint: discount ? 'Clear it to end the discount.' : undefined,
    }),
    submit: 'Save',
    done: 'The coupon is saved.',
    run: (values) => mutate(SET_COUPON, { id, coupon: values.text('coupon') }),
  });
