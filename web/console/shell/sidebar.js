import { can, chooseStore, session, signOut, store } from '../api/session.js';
import { dateTime } from '../format/time.js';
import { h } from '../ui/dom.js';
import { selectField } from '../ui/fields.js';
import { badge, button } from '../ui/parts.js';
import { go, href, place, refresh } from './address.js';
import { SECTIONS } from './sections.js';

export const logo = () => h('img', { src: 'console/icon.svg', alt: '', width: 28, height: 28 });

function storeSwitcher() {
  return selectField(
    'Store',
    'store',
    session().stores.map(({ code, name }) => [code, name]),
    {
      value: store().code,
      onchange: (event) => {
        chooseStore(event.target.value);
        // A record's code or a cursor means nothing in another store.
        go(place().section);
        refresh();
      },
    },
  );
}

/** @param {[string, import('./sections.js').Section[]]} group */
function links([heading, sections]) {
  const allowed = sections.filter(({ scopes }) => can(...scopes));
  return (
    allowed.length > 0 &&
    h(
      'div',
      {},
      h('p', { class: 'nav-heading' }, heading),
      allowed.map(({ path, title }) =>
        h('a', { href: href(path), 'aria-current': path === place().section && 'page' }, title),
      ),
    )
  );
}

/** On a phone it is a bar whose Menu button unfolds the rest. */
export function sidebar() {
  const { name, clock, timeZone } = store();
  const toggle = button('Menu', () => (toggle.ariaExpanded = String(bar.classList.toggle('open'))), 'menu');
  toggle.ariaExpanded = 'false';
  const bar = h(
    'header',
    { class: 'sidebar' },
    h('div', { class: 'brand' }, logo(), h('strong', {}, name), toggle),
    h(
      'nav',
      { 'aria-label': 'Sections' },
      session().stores.length > 1 && storeSwitcher(),
      Object.entries(SECTIONS).map(links),
    ),
    h(
      'div',
      { class: 'account' },
      clock && h('p', {}, badge('SANDBOX')),
      h('p', { class: 'muted small' }, clock && [dateTime(clock), h('br')], `Times are in ${timeZone}`),
      button('Sign out', () => signOut()),
    ),
  );
  return bar;
}
