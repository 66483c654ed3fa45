// The pieces that pages are made of.

import { messageOf } from '../api/client.js';
import { words } from '../format/terms.js';
import { h } from './dom.js';
import { toast } from './toast.js';

/** @import { Child } from './dom.js' */

/**
 * @param {string} title
 * @param {{ parent?: [label: string, href: string], badge?: Child, note?: Child, actions?: Child }} [extras]
 */
export const pageHeader = (title, { parent, badge, note, actions } = {}) =>
  h(
    'header',
    { class: 'page-header' },
    h(
      'div',
      {},
      parent && h('a', { class: 'parent', href: parent[1] }, parent[0]),
      h('div', { class: 'title' }, h('h1', { tabindex: -1 }, title), badge),
      note && h('p', { class: 'muted' }, note),
    ),
    h('div', { class: 'actions' }, actions),
  );

/** @param {string} title @param {Child} body @param {Child} [actions] */
export const card = (title, body, actions) =>
  h(
    'section',
    { class: 'card', 'aria-label': title },
    h('header', {}, h('h2', {}, title), h('div', { class: 'actions' }, actions)),
    body,
  );

/** A wide column beside a narrow one. @param {Child} main @param {Child} side */
export const columns = (main, side) =>
  h('div', { class: 'columns' }, h('div', { class: 'stack' }, main), h('div', { class: 'stack' }, side));

/** Labelled values. A row with no value is left out. @param {Record<string, Child>} rows */
export const facts = (rows) =>
  h(
    'dl',
    { class: 'facts' },
    Object.entries(rows).map(([label, value]) => (value ? h('div', {}, h('dt', {}, label), h('dd', {}, value)) : null)),
  );

/** @type {Record<string, string>} */
const TONES = {
  ACTIVE: 'good',
  PAID: 'good',
  SUCCEEDED: 'good',
  LIVE: 'good',
  ALLOWED: 'good',
  TRIALING: 'info',
  OPEN: 'info',
  PENDING: 'info',
  PAST_DUE: 'warn',
  INCOMPLETE: 'warn',
  RECONNECTING: 'warn',
  FAILING: 'warn',
  SANDBOX: 'warn',
  FAILED: 'bad',
  UNPAID: 'bad',
  STOPPED: 'bad',
  BLOCKED: 'bad',
};

/** @param {string} status In the form of an enum value, such as PAST_DUE. */
export const badge = (status) => h('span', { class: `badge ${TONES[status] ?? ''}` }, words(status));

/** @param {boolean} active */
export const activeBadge = (active) => badge(active ? 'ACTIVE' : 'INACTIVE');

/** @param {string} href @param {Child} label */
export const link = (href, label) => h('a', { href }, label);

/** @param {string} text */
export const code = (text) => h('code', {}, text);

/** A value with a quieter line beneath it. @param {Child} first @param {Child} second */
export const twoLines = (first, second) => [
  h('div', {}, first),
  second ? h('div', { class: 'muted small' }, second) : null,
];

/** @param {string} message */
export const empty = (message) => h('p', { class: 'empty' }, message);

/** @param {Child} message @param {'info' | 'warn' | 'bad'} [tone] */
export const notice = (message, tone = 'info') => h('p', { class: `notice ${tone}` }, message);

/**
 * A button that ignores clicks while its action runs, and reports the action's failure.
 * @param {string} label
 * @param {(button: HTMLButtonElement) => unknown} action
 * @param {string} [kind] Any of "primary", "danger" and "quiet".
 */
export function button(label, action, kind = '') {
  const element = h('button', { type: 'button', class: kind }, label);
  element.addEventListener('click', async () => {
    // A disabled button would lose the focus, which a dialog must be able to give back.
    if (element.ariaDisabled) return;
    element.ariaDisabled = 'true';
    try {
      await action(element);
    } catch (error) {
      toast(messageOf(error), 'bad');
    } finally {
      element.ariaDisabled = null;
    }
  });
  return element;
}

/** @param {unknown} error @param {() => unknown} retry */
export const failure = (error, retry) =>
  h('div', { class: 'empty', role: 'alert' }, h('p', {}, messageOf(error)), button('Try again', retry));

/** Shown for an address that names nothing. @param {string} noun @param {string} name */
export const notFound = (noun, name) => [
  pageHeader('Not found'),
  h('div', { class: 'card' }, empty(`This store has no ${noun} “${name}”.`)),
];
