import { h } from './dom.js';
import { empty } from './parts.js';

/** @import { Child } from './dom.js' */

/**
 * @template T
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: T) => Child} cell
 * @property {string} [kind] Any of "figure" (aligned right), "wide" (left out on a phone),
 *   "nowrap", "half" and "buttons".
 */

/**
 * @template T
 * @param {Column<T>[]} columns
 * @param {T} row
 */
export const tableRow = (columns, row) =>
  h(
    'tr',
    {},
    columns.map(({ cell, kind }) => h('td', { class: kind }, cell(row))),
  );

/**
 * @template T
 * @param {T[]} rows
 * @param {Column<T>[]} columns
 * @param {string} [whenEmpty]
 */
export function table(rows, columns, whenEmpty) {
  if (rows.length === 0 && whenEmpty) return empty(whenEmpty);
  const headings = columns.map(({ title, kind }) =>
    h('th', { scope: 'col', class: kind }, h('span', { class: kind?.includes('buttons') && 'visually-hidden' }, title)),
  );
  const body = h(
    'tbody',
    {},
    rows.map((row) => tableRow(columns, row)),
  );
  const frame = h('div', { class: 'table' }, h('table', {}, h('thead', {}, h('tr', {}, headings)), body));
  // A keyboard can scroll only what it can focus, but a table that fits should not cost a press of Tab.
  new ResizeObserver(() => {
    if (frame.scrollWidth > frame.clientWidth) frame.tabIndex = 0;
    else frame.removeAttribute('tabindex');
  }).observe(frame);
  return frame;
}
