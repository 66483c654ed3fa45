import { messageOf } from '../../api/client.js';
import { followEvents } from '../../api/feed.js';
import { gql } from '../../api/gql.js';
import { can, queryStore } from '../../api/session.js';
import { dateTime } from '../../format/time.js';
import { href, parameters, refresh, setParameters } from '../../shell/address.js';
import { fill, h } from '../../ui/dom.js';
import { textField, Values } from '../../ui/fields.js';
import { badge, button, code, empty, link, notice, pageHeader, twoLines } from '../../ui/parts.js';
import { table, tableRow } from '../../ui/table.js';

const EVENTS = gql`query Events($store: String, $before: String, $types: [String!]) {
  store(code: $store) {
    events(last: 30, before: $before, types: $types) { pageInfo { ...Page } nodes { id type actor createdAt data } }
  }
}`;

/** A busy store would otherwise fill the memory of a tab that is left open. */
const MOST_ROWS = 1000;

/** @type {Record<string, [section: string, scope: Api.Scope]>} */
const SUBJECTS = {
  customer: ['customers', 'SUBSCRIPTION_READ'],
  subscription: ['subscriptions', 'SUBSCRIPTION_READ'],
  charge: ['charges', 'SUBSCRIPTION_READ'],
  package: ['packages', 'CATALOG_READ'],
  product: ['products', 'CATALOG_READ'],
  price_plan: ['plans', 'PRICE_PLAN_READ'],
};

/** @param {Api.Event} event */
function subject({ type, data }) {
  const { code, name } = /** @type {{ code?: string, name?: string }} */ (data);
  const [noun, verb] = type.split('.');
  const [section, scope] = SUBJECTS[noun] ?? [];
  return code && section && verb !== 'deleted' && can(scope) ? link(href(section, code), code) : (code ?? name);
}

/** @type {import('../../ui/table.js').Column<Api.Event>[]} */
const COLUMNS = [
  {
    title: 'Event',
    kind: 'half',
    cell: (event) => [
      h('details', {}, h('summary', {}, code(event.type)), h('pre', {}, JSON.stringify(event.data, null, 2))),
      h('div', { class: 'narrow muted small' }, `${dateTime(event.createdAt)} · ${event.actor}`),
    ],
  },
  { title: 'About', kind: 'wide', cell: subject },
  { title: 'Time', kind: 'figure wide', cell: (event) => twoLines(dateTime(event.createdAt), event.actor) },
];

/** @param {AbortSignal} leaving */
export async function eventsPage(leaving) {
  const form = h(
    'form',
    { class: 'filters', role: 'search' },
    textField('Types', 'types', {
      type: 'search',
      value: parameters().get('types'),
      placeholder: 'charge.failed, charge.paid',
    }),
    h('button', { type: 'submit' }, 'Filter'),
  );
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    setParameters({ types: new Values(form).text('types') });
    refresh();
  });
  const state = h('span', { role: 'status' });
  // A mistyped type is an error, and the form must stay so that it can be put right.
  const log = await liveLog(new Values(form).list('types'), state, leaving).catch((error) =>
    notice(messageOf(error), 'bad'),
  );
  return [
    pageHeader('Events', { badge: state }),
    h('div', { class: 'card' }, h('div', { class: 'toolbar' }, form), log),
  ];
}

/** The newest events first. @param {string[] | null} types @param {HTMLElement} state @param {AbortSignal} signal */
async function liveLog(types, state, signal) {
  const { nodes, pageInfo } = (await queryStore(EVENTS, { types })).events;
  const frame = table(nodes.toReversed(), COLUMNS);
  const rows = /** @type {HTMLTableSectionElement} */ (frame.querySelector('tbody'));
  const none = empty('There are no such events yet. They will show here as they happen.');
  none.hidden = nodes.length > 0;

  let before = pageInfo.startCursor;
  const older = button('Show older', async () => {
    const page = (await queryStore(EVENTS, { types, before })).events;
    rows.append(...page.nodes.toReversed().map((event) => tableRow(COLUMNS, event)));
    before = page.pageInfo.startCursor;
    footer.hidden = !page.pageInfo.hasPreviousPage;
  });
  const footer = h('footer', { class: 'pager', hidden: !pageInfo.hasPreviousPage }, older);

  // With no cursor, whatever happened while the socket was down would be missed, so the log's own end stands in.
  const after = pageInfo.endCursor ?? (await queryStore(EVENTS)).events.pageInfo.endCursor;
  followEvents({
    after,
    types,
    signal,
    onState: (name, reason) => fill(state, badge(name), reason && ` ${reason}`),
    onEvent(event) {
      const row = tableRow(COLUMNS, event);
      row.className = 'fresh';
      rows.prepend(row);
      none.hidden = true;
      if (rows.children.length <= MOST_ROWS) return;
      rows.lastElementChild?.remove();
      // Older pages would no longer join up with the last row.
      footer.hidden = true;
    },
  });
  return [frame, none, footer];
}
