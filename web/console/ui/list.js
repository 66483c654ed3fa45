// A filtered, paged table. Its filters and its cursor live in the address, so that any view can be bookmarked.

import { readAll } from '../api/client.js';
import { store } from '../api/session.js';
import { toCsv } from '../format/csv.js';
import { count, number } from '../format/numbers.js';
import { parameters, setParameters } from '../shell/address.js';
import { fill, h } from './dom.js';
import { Values } from './fields.js';
import { latest, TYPING_MS } from './latest.js';
import { button, failure } from './parts.js';
import { table } from './table.js';
import { toast } from './toast.js';

/** @import { Cell } from '../format/csv.js' */

/**
 * @template T
 * @typedef {{ nodes: T[], pageInfo: Api.PageInfo, totalCount?: number }} Page
 */

/**
 * @template T
 * @typedef {object} List
 * @property {string} noun
 * @property {(page: object, filters: Values) => Promise<Page<T>>} load
 * @property {import('./table.js').Column<T>[]} columns
 * @property {string} whenEmpty
 * @property {HTMLElement[]} [filters]
 * @property {Record<string, (row: T) => Cell>} [csv]
 * @property {number} [pageSize]
 */

/**
 * @template T
 * @param {List<T>} list
 */
export async function pagedList(list) {
  const { noun, load, columns, filters, csv, pageSize = 25 } = list;
  const form = h('form', { class: 'filters', role: 'search', onsubmit: (event) => event.preventDefault() }, filters);
  const controls = [...form.querySelectorAll('input'), ...form.querySelectorAll('select')];
  for (const control of controls) control.value = parameters().get(control.name) ?? '';
  const results = h('div', { class: 'results' });
  const total = h('span', { class: 'muted', role: 'status' });
  const pager = h('div', { class: 'actions' });
  const footer = h('footer', { class: 'pager' }, total, pager);

  /** @param {string} label @param {boolean} exists @param {Record<string, string | null>} cursor */
  function turnButton(label, exists, cursor) {
    const element = button(label, async () => {
      setParameters({ after: null, before: null, ...cursor }, 'push');
      await reload();
      const enabled = [...pager.querySelectorAll('button')].filter(({ disabled }) => !disabled);
      (enabled.find(({ textContent }) => textContent === label) ?? enabled[0])?.focus({ preventScroll: true });
      if (results.getBoundingClientRect().top < 0) results.parentElement?.scrollIntoView();
    });
    element.disabled = !exists;
    return element;
  }

  const reload = latest(async (isCurrent) => {
    const before = parameters().get('before');
    const page = before ? { last: pageSize, before } : { first: pageSize, after: parameters().get('after') };
    results.ariaBusy = 'true';
    try {
      const { nodes, pageInfo, totalCount = nodes.length } = await load(page, new Values(form));
      if (!isCurrent()) return;
      const filtered = controls.some(({ value }) => value);
      fill(results, table(nodes, columns, filtered ? `No ${noun}s match.` : list.whenEmpty));
      fill(total, count(totalCount, noun));
      fill(
        pager,
        (pageInfo.hasPreviousPage || pageInfo.hasNextPage) && [
          turnButton('Previous', pageInfo.hasPreviousPage, { before: pageInfo.startCursor }),
          turnButton('Next', pageInfo.hasNextPage, { after: pageInfo.endCursor }),
        ],
      );
      footer.hidden = totalCount === 0;
    } catch (error) {
      if (!isCurrent()) return;
      // A cursor from an old bookmark may be the cause, so the second try starts from the first page.
      fill(results, failure(error, restart));
      footer.hidden = true;
    }
    results.ariaBusy = null;
  });

  /** Goes to the first page of what the filters now match. */
  function restart() {
    const chosen = Object.fromEntries(controls.map(({ name, value }) => [name, value]));
    setParameters({ ...chosen, after: null, before: null });
    return reload(TYPING_MS);
  }

  form.addEventListener('input', restart);
  await reload();
  const download = csv && button('Download CSV', (element) => downloadCsv(list, csv, new Values(form), element));
  return h('div', { class: 'list' }, filters && h('div', { class: 'toolbar' }, form, download), results, footer);
}

/**
 * Saves every page that matches the filters, and not only the one in view.
 * @template T
 * @param {List<T>} list
 * @param {Record<string, (row: T) => Cell>} csv
 * @param {Values} filters
 * @param {HTMLButtonElement} progress
 */
async function downloadCsv({ noun, load }, csv, filters, progress) {
  const label = progress.textContent;
  const name = `${store().code}-${noun}s.csv`;
  const rows = await readAll(
    // Counting may scan the table, and one count for each page would make a long download quadratic.
    (page) => {
      if (!progress.isConnected) throw new Error('The download stopped, because you left its page.');
      return load({ ...page, count: false }, filters);
    },
    (read) => fill(progress, `Read ${number(read)}…`),
  ).finally(() => fill(progress, label));
  const text = toCsv([Object.keys(csv), ...rows.map((row) => Object.values(csv).map((cell) => cell(row)))]);
  const href = URL.createObjectURL(new Blob([text], { type: 'text/csv' }));
  h('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  toast(`Downloaded ${count(rows.length, noun)}.`);
}
