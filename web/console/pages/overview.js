import { gql } from '../api/gql.js';
import { can, queryStore } from '../api/session.js';
import { sign, subtract, times } from '../format/decimal.js';
import { compact, money, number, signedMoney } from '../format/numbers.js';
import { termsName, words } from '../format/terms.js';
import { date, month, now, relativeDay, shortMonth } from '../format/time.js';
import { href, parameters, refresh, setParameters } from '../shell/address.js';
import { chart } from '../ui/chart.js';
import { h } from '../ui/dom.js';
import { selectField } from '../ui/fields.js';
import { card, empty, link, pageHeader, twoLines } from '../ui/parts.js';
import { table } from '../ui/table.js';
import { customerLink } from './customers/list.js';

const OVERVIEW = gql`query Overview($store: String, $soon: DateTime) {
  store(code: $store) {
    revenueCurrencies
    charges(status: FAILED, first: 5) { totalCount nodes { ...ChargeRow } }
    subscriptions(last: 100, filter: { statuses: [TRIALING], periodEndsBefore: $soon }) {
      totalCount nodes { ...SubscriptionRow }
    }
  }
}`;

const REVENUE = gql`query Revenue($store: String, $currency: Currency!, $months: Int) {
  store(code: $store) {
    revenue(currency: $currency, months: $months) {
      currency mrr months { start mrr new expansion reactivation contraction churn customers collected }
    }
  }
}`;

const MOVEMENTS = /** @type {const} */ (['new', 'expansion', 'reactivation', 'contraction', 'churn']);
const SPANS = ['6', '12', '24'];
const SOON_MS = 14 * 86_400_000;

export async function overviewPage() {
  const soon = new Date(Date.parse(now()) + SOON_MS).toISOString();
  const { revenueCurrencies, charges, subscriptions } = await queryStore(OVERVIEW, { soon });
  const currency = revenueCurrencies.find((one) => one === parameters().get('currency')) ?? revenueCurrencies[0];
  const months = SPANS.find((span) => span === parameters().get('months')) ?? '12';
  const revenue = currency ? (await queryStore(REVENUE, { currency, months: Number(months) })).revenue : null;

  /** @param {{ target: HTMLSelectElement }} event */
  const onchange = ({ target }) => {
    setParameters({ [target.name]: target.value });
    refresh();
  };
  const pickers = h(
    'div',
    { class: 'filters unlabelled' },
    revenueCurrencies.length > 1 &&
      selectField(
        'Currency',
        'currency',
        revenueCurrencies.map((one) => [one, one]),
        { value: currency, onchange },
      ),
    selectField(
      'Period',
      'months',
      SPANS.map((span) => [span, `Last ${span} months`]),
      { value: months, onchange },
    ),
  );
  return [
    pageHeader('Overview', { actions: revenue && pickers }),
    revenue ? [headlines(revenue), revenueCharts(revenue)] : firstSteps(),
    h('div', { class: 'halves' }, failedCharges(charges), endingTrials(subscriptions)),
    revenue && monthByMonth(revenue),
  ];
}

const firstSteps = () =>
  card('No revenue yet', [
    empty('Revenue shows here once a customer has a paid subscription.'),
    h(
      'p',
      { class: 'next-steps' },
      can('CATALOG_WRITE') && link(href('packages'), 'Add a package and a price'),
      can('SUBSCRIPTION_WRITE') && link(href('customers'), 'Add a customer'),
    ),
  ]);

/** @param {Api.Revenue} revenue */
function headlines({ currency, mrr, months }) {
  const [previous, present] = months.slice(-2);
  const growth = subtract(mrr, previous.mrr);
  const gained = present.customers - previous.customers;
  /** @param {string} label @param {string} figure @param {string} note @param {number} [direction] */
  const headline = (label, figure, note, direction = 0) =>
    h(
      'div',
      { class: 'card' },
      h('dt', {}, label),
      h('dd', { class: 'big' }, figure),
      h('dd', { class: `small ${['down', 'muted', 'up'][direction + 1]}` }, note),
    );
  return h(
    'dl',
    { class: 'headlines' },
    headline('MRR', money(mrr, currency), `${signedMoney(growth, currency)} this month`, sign(growth)),
    headline('Annual run rate', money(times(mrr, 12), currency), '12 times MRR'),
    headline(
      'Paying customers',
      number(present.customers),
      `${gained > 0 ? '+' : ''}${number(gained)} this month`,
      Math.sign(gained),
    ),
    headline(
      'Collected this month',
      money(present.collected, currency),
      `${money(previous.collected, currency)} last month`,
    ),
  );
}

/** @param {Api.Revenue} revenue */
function revenueCharts({ currency, months }) {
  /**
   * @param {string} label
   * @param {'line' | 'bars'} shape
   * @param {readonly ('mrr' | typeof MOVEMENTS[number])[]} fields
   */
  const plot = (label, shape, fields) =>
    card(
      label,
      chart({
        label,
        shape,
        series: fields.map((field) => ({ name: field === 'mrr' ? 'MRR' : words(field), tone: field })),
        points: months.map((one) => ({
          title: month(one.start),
          tick: shortMonth(one.start),
          values: fields.map((field) => one[field]),
        })),
        format: (value) => money(value, currency),
        formatAxis: (value) => compact(value, currency),
      }),
    );
  return h(
    'div',
    { class: 'halves' },
    plot('Monthly recurring revenue', 'line', ['mrr']),
    plot('MRR movements', 'bars', MOVEMENTS),
  );
}

/** @param {Api.ChargeConnection} charges */
const failedCharges = ({ nodes, totalCount }) =>
  card(
    'Failed charges',
    table(
      nodes,
      [
        { title: 'Customer', cell: (charge) => twoLines(customerLink(charge.customer), words(charge.reason)) },
        { title: 'Raised', kind: 'nowrap', cell: (charge) => date(charge.createdAt) },
        {
          title: 'Due',
          kind: 'figure',
          cell: ({ code, bill }) => link(href('charges', code), money(bill.amountDue, bill.currency)),
        },
      ],
      'No charge has failed.',
    ),
    totalCount > 0 && link('#/charges?status=FAILED', `See all ${number(totalCount)}`),
  );

/** @param {Api.SubscriptionConnection} trials */
function endingTrials({ nodes, totalCount }) {
  // The API cannot order trials by their end. Of a long list the oldest 100 are read, since they tend to end first.
  const soonest = nodes.toSorted((a, b) => Date.parse(a.currentPeriodEnd) - Date.parse(b.currentPeriodEnd)).slice(0, 5);
  return card(
    'Trials that end within 14 days',
    table(
      soonest,
      [
        { title: 'Customer', cell: (trial) => twoLines(customerLink(trial.customer), termsName(trial)) },
        {
          title: 'Ends',
          kind: 'figure',
          cell: ({ currentPeriodEnd }) => twoLines(date(currentPeriodEnd), relativeDay(currentPeriodEnd)),
        },
      ],
      'No trial ends that soon.',
    ),
    totalCount > 0 && link('#/subscriptions?status=TRIALING', 'See all trials'),
  );
}

/** @param {Api.Revenue} revenue */
function monthByMonth({ currency, months }) {
  /** @type {import('../ui/table.js').Column<Api.RevenueMonth>[]} */
  const movements = MOVEMENTS.map((field) => ({
    title: words(field),
    kind: 'figure',
    cell: (one) => (sign(one[field]) ? signedMoney(one[field], currency) : h('span', { class: 'muted' }, '–')),
  }));
  return card(
    'Month by month',
    table(months.toReversed(), [
      { title: 'Month', kind: 'nowrap', cell: (one) => month(one.start) },
      { title: 'MRR', kind: 'figure', cell: (one) => h('strong', {}, money(one.mrr, currency)) },
      ...movements,
      { title: 'Customers', kind: 'figure', cell: (one) => number(one.customers) },
      { title: 'Collected', kind: 'figure', cell: (one) => money(one.collected, currency) },
    ]),
  );
}
