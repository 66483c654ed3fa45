// What a customer may use, and what they have used.

import { gql } from '../../api/gql.js';
import { queryStore } from '../../api/session.js';
import { sign } from '../../format/decimal.js';
import { compact, number } from '../../format/numbers.js';
import { date, shortDay } from '../../format/time.js';
import { parameters, refresh, setParameters } from '../../shell/address.js';
import { chart } from '../../ui/chart.js';
import { h } from '../../ui/dom.js';
import { selectField } from '../../ui/fields.js';
import { badge, card, empty, twoLines } from '../../ui/parts.js';
import { table } from '../../ui/table.js';

const USAGE = gql`query Usage($store: String, $code: String!, $product: String!) {
  store(code: $store) { customer(code: $code) { usage(product: $product, days: 30) { start value } } }
}`;

/** @param {Api.Entitlement} entitlement */
function consumption({ product, used, limit, remaining, resetsAt, overage }) {
  if (used === null) return null;
  const notes = [
    remaining && `${number(remaining)} left`,
    resetsAt && `resets ${date(resetsAt)}`,
    overage && 'overage is charged',
  ];
  const gauge = limit && h('progress', { max: limit, value: used, 'aria-label': `Use of ${product.name}` });
  return twoLines([gauge, number(used)], notes.filter(Boolean).join(' · '));
}

/** @param {Api.Customer} customer */
export const entitlementsCard = ({ entitlements }) =>
  card(
    'Entitlements',
    table(
      entitlements,
      [
        { title: 'Product', cell: ({ product, allowed }) => [product.name, ' ', !allowed && badge('BLOCKED')] },
        { title: 'Used', cell: consumption },
        { title: 'Limit', kind: 'figure', cell: ({ limit }) => (limit === null ? 'Unlimited' : number(limit)) },
      ],
      'No subscription or grant entitles this customer to a product.',
    ),
  );

/** A chart for one of the customer's metered products, if they have any. @param {Api.Customer} customer */
export async function usageCard({ code, entitlements }) {
  const metered = entitlements.map(({ product }) => product).filter(({ meter }) => meter);
  const product = metered.find((one) => one.code === parameters().get('usage')) ?? metered[0];
  if (!product) return null;
  const usage = (await queryStore(USAGE, { code, product: product.code })).customer?.usage ?? [];
  const picker = selectField(
    'Product',
    'usage',
    metered.map((one) => [one.code, one.name]),
    {
      value: product.code,
      onchange: ({ target }) => {
        setParameters({ usage: target.value });
        refresh();
      },
    },
  );
  const body = usage.some(({ value }) => sign(value))
    ? chart({
        label: `Daily use of ${product.name}`,
        shape: 'bars',
        series: [{ name: product.name, tone: 'mrr' }],
        points: usage.map(({ start, value }) => ({ title: date(start), tick: shortDay(start), values: [value] })),
        format: number,
        formatAxis: compact,
      })
    : empty('Nothing was used in these days.');
  return card(
    'Usage in the last 30 days',
    body,
    metered.length > 1
      ? h('div', { class: 'filters unlabelled' }, picker)
      : h('span', { class: 'muted' }, product.name),
  );
}
