import { messageOf } from '../../api/client.js';
import { gql } from '../../api/gql.js';
import { can, queryStore } from '../../api/session.js';
import { sign } from '../../format/decimal.js';
import { money, number } from '../../format/numbers.js';
import { frequency, period, planRate } from '../../format/terms.js';
import { date } from '../../format/time.js';
import { href, parameters, setParameters } from '../../shell/address.js';
import { fill, h } from '../../ui/dom.js';
import { decimalField, enumChoices, selectField } from '../../ui/fields.js';
import { latest, TYPING_MS } from '../../ui/latest.js';
import { pagedList } from '../../ui/list.js';
import {
  badge,
  button,
  card,
  code,
  columns,
  empty,
  facts,
  link,
  notFound,
  notice,
  pageHeader,
  twoLines,
} from '../../ui/parts.js';
import { table } from '../../ui/table.js';
import { customerLink } from '../customers/list.js';
import { deleteButton } from '../deletion.js';
import { createPlan, editPlan, PLAN_TYPES } from './plan-form.js';

const PLANS = gql`query Plans(
  $store: String, $first: Int, $after: String, $last: Int, $before: String, $filter: PricePlanFilter
) {
  store(code: $store) {
    pricePlans(first: $first, after: $after, last: $last, before: $before, filter: $filter) {
      totalCount pageInfo { ...Page } nodes { ...PlanTerms internalName }
    }
  }
}`;
const PLAN = gql`query Plan($store: String, $code: String!, $customers: Boolean!) {
  store(code: $store) {
    pricePlan(code: $code) {
      ...PlanTerms internalName inUse freeUnits applyTrial payInAdvance proRata showPricePerInterval { unit count }
      supersededAt successor { code } customer @include(if: $customers) { ...CustomerName }
    }
  }
}`;
const QUOTE = gql`query Quote($store: String, $code: String!, $quantity: Decimal!) {
  store(code: $store) {
    pricePlan(code: $code) {
      quote(quantity: $quantity) { total displayTotal lines { quantity unitAmount flatAmount amount } }
    }
  }
}`;
const DELETE = gql`mutation PlanDelete($id: ID!) { pricePlanDelete(id: $id) { userErrors { ...Problem } } }`;

/** All plans with filters, or only those of one product. @param {Api.Product} [product] */
export const planList = (product) =>
  pagedList({
    noun: 'plan',
    whenEmpty: 'There are no plans yet. A plan says how a quantity of a product is priced.',
    filters: product
      ? undefined
      : [
          selectField('Type', 'type', [['', 'Any'], ...enumChoices(PLAN_TYPES)]),
          selectField('Status', 'status', [['', 'Any'], ...enumChoices(['ACTIVE', 'ARCHIVED'])]),
        ],
    async load(page, filters) {
      const filter = { productId: product?.id, type: filters.text('type'), status: filters.text('status') };
      return (await queryStore(PLANS, { ...page, filter })).pricePlans;
    },
    columns: [
      {
        title: 'Plan',
        cell: (plan) => twoLines(link(href('plans', plan.code), plan.product.name), plan.internalName ?? plan.code),
      },
      {
        title: 'Rate',
        cell: (plan) =>
          twoLines(
            planRate(plan),
            plan.custom ? 'For one customer' : plan.salesChannel && `Through ${plan.salesChannel}`,
          ),
      },
      {
        title: 'Billed',
        kind: 'nowrap wide',
        cell: (plan) => twoLines(frequency(plan.billingInterval), plan.metered && 'Metered'),
      },
      { title: 'Status', cell: (plan) => badge(plan.status) },
    ],
  });

export async function plansPage() {
  const actions = can('PRICE_PLAN_WRITE') && button('New plan', () => createPlan(), 'primary');
  return [pageHeader('Plans', { actions }), h('div', { class: 'card' }, await planList())];
}

/** @param {string} planCode */
export async function planPage(planCode) {
  const { pricePlan: plan } = await queryStore(PLAN, { code: planCode, customers: can('SUBSCRIPTION_READ') });
  if (!plan) return notFound('plan', planCode);
  const { product, successor, supersededAt } = plan;
  return [
    pageHeader(`${product.name} plan`, {
      parent: ['Plans', href('plans')],
      badge: badge(plan.status),
      note: plan.internalName,
      actions: can('PRICE_PLAN_WRITE') && [
        !plan.inUse &&
          deleteButton({ noun: 'plan', name: plan.code, id: plan.id, operation: DELETE, section: 'plans' }),
        button('Edit', () => editPlan(plan)),
      ],
    }),
    columns(
      [await quoteCard(plan), plan.tiers.length > 0 && tiersCard(plan)],
      card(
        'Details',
        facts({
          Code: code(plan.code),
          Product: can('CATALOG_READ') ? link(href('products', product.code), product.name) : product.name,
          Rate: planRate(plan),
          'Free units': sign(plan.freeUnits) > 0 && number(plan.freeUnits),
          Billed: frequency(plan.billingInterval),
          Charged: plan.metered
            ? 'For overage'
            : `In ${plan.payInAdvance ? 'advance' : 'arrears'}${plan.proRata ? ', prorated' : ''}`,
          'In a trial': plan.applyTrial ? 'Free' : 'Charged',
          Channel: plan.salesChannel,
          'Only for': plan.custom && (plan.customer ? customerLink(plan.customer) : 'One customer'),
          Successor: successor &&
            supersededAt && [link(href('plans', successor.code), successor.code), `, from ${date(supersededAt)}`],
          'In use': plan.inUse ? 'Yes, so its terms are frozen' : 'No',
        }),
      ),
    ),
  ];
}

/** @param {Api.PricePlan} plan */
const tiersCard = ({ tiers, currency }) =>
  card(
    'Tiers',
    table(tiers, [
      { title: 'Units', cell: ({ upTo }) => (upTo === null ? 'All the rest' : `Up to ${number(upTo)}`) },
      { title: 'For each unit', kind: 'figure', cell: (tier) => money(tier.unitAmount, currency) },
      { title: 'Flat', kind: 'figure', cell: (tier) => money(tier.flatAmount, currency) },
    ]),
  );

/** @param {Api.PricePlan} plan @param {Api.Quote} quote */
const quoteLines = ({ currency, type, billingInterval, showPricePerInterval: per }, { total, displayTotal, lines }) => [
  h(
    'p',
    { class: 'quote' },
    h('span', { class: 'big' }, money(total, currency)),
    h(
      'span',
      { class: 'muted' },
      ` ${frequency(billingInterval).toLowerCase()}`,
      displayTotal && displayTotal !== total && per && `, or ${money(displayTotal, currency)} / ${period(per)}`,
    ),
  ),
  table(lines, [
    { title: type === 'BLOCK' ? 'Blocks' : 'Units', cell: (line) => number(line.quantity) },
    { title: 'Each', kind: 'figure', cell: (line) => money(line.unitAmount, currency) },
    { title: 'Flat', kind: 'figure', cell: (line) => money(line.flatAmount, currency) },
    { title: 'Amount', kind: 'figure', cell: (line) => money(line.amount, currency) },
  ]),
];

/** The server works out each quote, with the function that also works out charges. @param {Api.PricePlan} plan */
async function quoteCard(plan) {
  const result = h('div', { 'aria-live': 'polite' });
  let quantity = parameters().get('quantity') ?? '1';
  const update = latest(async (isCurrent) => {
    const content =
      quantity === ''
        ? empty('Enter a quantity.')
        : await queryStore(QUOTE, { code: plan.code, quantity }).then(
            ({ pricePlan }) => pricePlan?.quote && quoteLines(plan, pricePlan.quote),
            (error) => notice(messageOf(error), 'bad'),
          );
    if (isCurrent()) fill(result, content);
  });
  const field = decimalField('Quantity', 'quantity', {
    value: quantity,
    oninput: ({ target }) => {
      quantity = target.value;
      setParameters({ quantity });
      update(TYPING_MS);
    },
  });
  await update();
  return card('Quote', [h('div', { class: 'toolbar' }, field), result]);
}
