// Starting a subscription and changing its terms. Both show the server's own bill before anything is charged.

import { accepted } from '../../api/client.js';
import { gql } from '../../api/gql.js';
import { can, mutate, queryStore } from '../../api/session.js';
import { sign } from '../../format/decimal.js';
import { money } from '../../format/numbers.js';
import { customerName, planName, priceName, termsName } from '../../format/terms.js';
import { date } from '../../format/time.js';
import { billTable } from '../../ui/bill.js';
import { openForm } from '../../ui/dialog.js';
import {
  checkbox,
  decimalField,
  fieldRow,
  integerField,
  repeated,
  selectField,
  shownIf,
  textField,
} from '../../ui/fields.js';
import { notice } from '../../ui/parts.js';
import { subscribablePlans, subscribablePrices } from '../catalog/choices.js';

/** @import { Choice, Values } from '../../ui/fields.js' */

const START_PREVIEW = gql`query StartPreview($store: String, $input: SubscriptionCreateInput!) {
  store(code: $store) {
    subscriptionPreview(input: $input) {
      bill { ...BillLines } upcomingCharge { at currency amountDue } userErrors { ...Problem }
    }
  }
}`;
const START = gql`mutation Start($input: SubscriptionCreateInput!, $idempotencyKey: String) {
  subscriptionCreate(input: $input, idempotencyKey: $idempotencyKey) { userErrors { ...Problem } }
}`;
const CHANGE_PREVIEW = gql`query ChangePreview($store: String, $code: String!, $input: SubscriptionChangeInput!) {
  store(code: $store) {
    subscription(code: $code) { changePreview(input: $input) { bill { ...BillLines } userErrors { ...Problem } } }
  }
}`;
const CHANGE = gql`mutation Change($id: ID!, $input: SubscriptionChangeInput!, $idempotencyKey: String) {
  subscriptionChange(id: $id, input: $input, idempotencyKey: $idempotencyKey) { userErrors { ...Problem } }
}`;

/**
 * @param {Api.Customer} customer
 * @param {Api.Subscription} [current] Its own price and plans are offered even if they are retired.
 */
async function termsFields(customer, current) {
  const [prices, plans] = await Promise.all([
    subscribablePrices(current?.currency),
    can('PRICE_PLAN_READ') ? subscribablePlans(customer, current?.currency) : [],
  ]);
  const items = can('PRICE_PLAN_READ') ? (current?.items ?? []) : [];
  const held = current?.price ? [current.price] : [];
  /** @type {Choice[]} */
  const priceChoices = [...new Map([...held, ...prices].map((price) => [price.id, priceName(price)]))];
  /** @type {Choice[]} */
  const planChoices = [
    ...new Map([...items.map((item) => item.pricePlan), ...plans].map((plan) => [plan.id, planName(plan)])),
  ];
  return [
    fieldRow(
      selectField('Price', 'priceId', [...priceChoices, ['', 'None: items only']], {
        value: current && (current.price?.id ?? ''),
      }),
      shownIf(
        (values) => values.has('priceId'),
        integerField('Quantity', 'quantity', { value: current?.quantity ?? 1, min: 1, required: true }),
      ),
    ),
    planChoices.length > 0 &&
      repeated('Items', 'Add an item', items, (item) => [
        selectField('Plan', 'itemPlan', planChoices, { value: item?.pricePlan.id }),
        decimalField('Units', 'itemQuantity', { value: item?.quantity ?? 1, required: true }),
      ]),
  ];
}

/** @param {Values} values @param {Api.Subscription} [current] */
function readTerms(values, current) {
  const priceId = values.text('priceId');
  const quantities = values.all('itemQuantity');
  const items = values.all('itemPlan').map((pricePlanId, index) => ({ pricePlanId, quantity: quantities[index] }));
  // A price or a plan that this key cannot see is not in the form, and must be left out so that it is kept.
  return {
    priceId: priceId === (current?.price?.id ?? null) ? undefined : priceId,
    quantity: values.integer('quantity') ?? undefined,
    items: can('PRICE_PLAN_READ') ? items : undefined,
  };
}

/** Such as "Change and charge $50.00". @param {string} verb @param {Api.Bill | null} bill */
const submitLabel = (verb, bill) =>
  bill && sign(bill.amountDue) > 0 ? `${verb} and charge ${money(bill.amountDue, bill.currency)}` : verb;

/** @param {Api.Customer} customer */
export async function subscribe(customer) {
  /** @param {Values} values */
  const read = (values) => ({
    ...readTerms(values),
    customerId: customer.id,
    trialDays: values.integer('trialDays'),
    coupon: values.text('coupon'),
  });
  openForm({
    title: `Subscribe ${customerName(customer)}`,
    fields: [
      ...(await termsFields(customer)),
      fieldRow(textField('Coupon code', 'coupon'), integerField('Trial days', 'trialDays', { min: 1 })),
    ],
    submit: 'Subscribe',
    done: 'The subscription has started.',
    async preview(values) {
      const { bill, upcomingCharge: next } = accepted(
        (await queryStore(START_PREVIEW, { input: read(values) })).subscriptionPreview,
      );
      const afterwards = next && `The next charge is ${money(next.amountDue, next.currency)}, on ${date(next.at)}.`;
      return {
        body: bill
          ? [billTable(bill), afterwards && notice(afterwards)]
          : notice(['Nothing is charged now. ', afterwards]),
        submit: submitLabel('Subscribe', bill),
      };
    },
    run: (values, idempotencyKey) => mutate(START, { input: read(values), idempotencyKey }),
  });
}

/** @param {Api.Subscription} subscription */
export async function change(subscription) {
  const { id, code, customer, currentPeriodEnd, pendingChange } = subscription;
  /** @param {Values} values */
  const immediate = (values) => values.text('when') === 'NOW';
  /** @param {Values} values */
  const read = (values) => ({
    ...readTerms(values, subscription),
    when: values.text('when'),
    prorate: !immediate(values) || values.has('prorate'),
  });
  openForm({
    title: `Change ${termsName(subscription)}`,
    intro: pendingChange && 'This replaces the change that is scheduled.',
    fields: [
      ...(await termsFields(customer, subscription)),
      selectField('When', 'when', [
        ['NOW', 'Now'],
        ['PERIOD_END', `At the period’s end, on ${date(currentPeriodEnd)}`],
      ]),
      shownIf(immediate, checkbox('Prorate the rest of this period', 'prorate', { checked: true })),
    ],
    submit: 'Change',
    done: 'The change is saved.',
    async preview(values) {
      const { bill } = accepted(
        (await queryStore(CHANGE_PREVIEW, { code, input: read(values) })).subscription?.changePreview,
      );
      return {
        bill,
        body: bill ? billTable(bill) : notice('Nothing is charged now.'),
        submit: immediate(values) ? submitLabel('Change', bill) : 'Schedule change',
      };
    },
    // The server bills the instant that was previewed, and refuses the change if any other amount would be due.
    run: (values, idempotencyKey, bill) =>
      mutate(CHANGE, {
        id,
        idempotencyKey,
        input: { ...read(values), at: bill?.at, expectedAmountDue: bill?.amountDue ?? '0' },
      }),
  });
}
