// A package's prices. One that is in use is frozen, so a rise is a new price that succeeds the old one.

import { gql } from '../../api/gql.js';
import { can, mutate } from '../../api/session.js';
import { frequency, planName, planRate, priceRate } from '../../format/terms.js';
import { date } from '../../format/time.js';
import { openForm } from '../../ui/dialog.js';
import {
  checkbox,
  codeField,
  currencyField,
  decimalField,
  fieldRow,
  intervalFields,
  repeated,
  selectField,
  textField,
  timeField,
} from '../../ui/fields.js';
import { badge, button, card, twoLines } from '../../ui/parts.js';
import { table } from '../../ui/table.js';
import { deleteButton } from '../deletion.js';
import { activePlans } from './choices.js';

const CREATE = gql`mutation PriceCreate($packageId: ID!, $input: PriceCreateInput!) {
  priceCreate(packageId: $packageId, input: $input) { userErrors { ...Problem } }
}`;
const UPDATE = gql`mutation PriceUpdate($id: ID!, $input: PriceUpdateInput!) {
  priceUpdate(id: $id, input: $input) { userErrors { ...Problem } }
}`;
const SUPERSEDE = gql`mutation PriceSupersede($id: ID!, $successorId: ID, $at: DateTime) {
  priceSupersede(id: $id, successorId: $successorId, at: $at) { userErrors { ...Problem } }
}`;
const DELETE = gql`mutation PriceDelete($id: ID!) { priceDelete(id: $id) { userErrors { ...Problem } } }`;

/** @param {Api.Package} offer @param {Api.Price[]} prices */
export function pricesCard(offer, prices) {
  const writable = can('CATALOG_WRITE');
  /** @param {Api.Price} price */
  function actions(price) {
    const successors = prices.filter(
      (other) =>
        other !== price &&
        other.active &&
        other.currency === price.currency &&
        frequency(other.interval) === frequency(price.interval),
    );
    const movable = price.inUse && price.interval && (price.successor || successors.length > 0);
    return [
      movable && button('Move subscribers', () => supersede(price, successors), 'quiet'),
      !price.inUse && deleteButton({ noun: 'price', name: priceRate(price), id: price.id, operation: DELETE }),
      button('Edit', () => editPrice(price), 'quiet'),
    ];
  }
  return card(
    'Prices',
    table(
      prices,
      [
        { title: 'Price', kind: 'nowrap', cell: (price) => twoLines(priceRate(price), price.code) },
        { title: 'List', kind: 'wide', cell: (price) => price.priceList },
        { title: 'Overage', kind: 'wide', cell: (price) => price.usagePlans.map(planRate).join(', ') },
        {
          title: 'Status',
          cell: ({ active, inUse, successor, supersededAt }) =>
            twoLines(
              badge(active ? 'ACTIVE' : 'RETIRED'),
              successor && supersededAt
                ? `Moves to ${priceRate(successor)} from ${date(supersededAt)}`
                : inUse && 'In use',
            ),
        },
        { title: 'Actions', kind: 'buttons', cell: (price) => writable && actions(price) },
      ],
      'This package has no price yet, so nobody can subscribe to it.',
    ),
    writable && button('New price', () => createPrice(offer, prices[0]?.currency), 'primary'),
  );
}

/** @param {string} [value] */
const listField = (value) =>
  textField('Price list', 'priceList', { value, hint: 'Leave it empty for the public list of the currency.' });

/** @param {Api.Package} offer @param {string} [currency] */
async function createPrice(offer, currency) {
  const metered = can('PRICE_PLAN_READ') ? await activePlans({ metered: true, custom: false }) : [];
  openForm({
    title: `New price for ${offer.name}`,
    fields: [
      fieldRow(decimalField('Amount', 'amount', { required: true }), currencyField(currency)),
      intervalFields('Billed by the', { unit: 'MONTH', count: 1 }, 'One time'),
      metered.length > 0 &&
        repeated('Overage', 'Add a metered plan', [], () =>
          selectField(
            'Metered plan',
            'usagePlan',
            metered.map((plan) => [plan.id, planName(plan)]),
          ),
        ),
      listField(),
      codeField(),
    ],
    submit: 'Create price',
    done: 'The price is created.',
    run: (values) =>
      mutate(CREATE, {
        packageId: offer.id,
        input: {
          code: values.text('code'),
          amount: values.text('amount'),
          currency: values.text('currency'),
          interval: values.interval(),
          priceList: values.text('priceList'),
          usagePlanIds: values.all('usagePlan'),
        },
      }),
  });
}

/** @param {Api.Price} price */
const editPrice = (price) =>
  openForm({
    title: `Edit ${priceRate(price)}`,
    intro:
      price.inUse && 'It is in use, so its amount is frozen. To raise it, add a new price and move its subscribers.',
    fields: [
      !price.inUse && decimalField(`Amount in ${price.currency}`, 'amount', { value: price.amount, required: true }),
      !price.inUse && intervalFields('Billed by the', price.interval, 'One time'),
      listField(price.priceList === price.currency ? undefined : price.priceList),
      checkbox('Active', 'active', {
        checked: price.active,
        hint: 'A retired price keeps its subscribers, and takes no new ones.',
      }),
    ],
    submit: 'Save',
    done: 'The price is saved.',
    run(values) {
      const terms = price.inUse ? {} : { amount: values.text('amount'), interval: values.interval() };
      return mutate(UPDATE, {
        id: price.id,
        input: { ...terms, priceList: values.text('priceList'), active: values.has('active') },
      });
    },
  });

/** @param {Api.Price} price @param {Api.Price[]} successors */
function supersede(price, successors) {
  /** @type {import('../../ui/fields.js').Choice[]} */
  const choices = successors.map((other) => [other.id, `${priceRate(other)} · ${other.code}`]);
  if (price.successor) choices.push(['', 'None: take the move back']);
  openForm({
    title: 'Move subscribers',
    intro: `This retires ${priceRate(price)}. Each subscriber moves at their first renewal from the time below.`,
    fields: [
      selectField('New price', 'successorId', choices, { value: price.successor?.id }),
      timeField('From', 'at', price.supersededAt, { hint: 'Leave it empty for now.' }),
    ],
    submit: 'Move subscribers',
    done: 'The move is saved.',
    preview(values) {
      const successor = successors.find(({ id }) => id === values.text('successorId'));
      return { submit: successor ? `Move to ${priceRate(successor)}` : 'Take the move back' };
    },
    run: (values) =>
      mutate(SUPERSEDE, {
        id: price.id,
        successorId: values.text('successorId'),
        at: values.has('successorId') ? values.instant('at') : null,
      }),
  });
}
