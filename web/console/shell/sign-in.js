// The two screens that come before a store is open.

import { messageOf } from '../api/client.js';
import { chooseStore, session, signIn, signOut } from '../api/session.js';
import { fill, h } from '../ui/dom.js';
import { textField, Values } from '../ui/fields.js';
import { button, code, notice } from '../ui/parts.js';
import { refresh } from './address.js';
import { logo } from './sidebar.js';

/** @param {string} title @param {...import('../ui/dom.js').Child} content */
const welcome = (title, ...content) =>
  h('main', { class: 'welcome' }, h('div', { class: 'card' }, logo(), h('h1', {}, title), ...content));

/** @param {string} [problem] */
export function signInScreen(problem) {
  const errors = h('div', { role: 'alert' }, problem && notice(problem, 'bad'));
  const form = h(
    'form',
    {},
    textField('API key', 'key', {
      type: 'password',
      required: true,
      autocomplete: 'current-password',
      hint: 'A secret key or an admin key. It is kept in this tab until you close it.',
    }),
    errors,
    h('button', { type: 'submit', class: 'primary' }, 'Sign in'),
  );
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    signIn(new Values(form).text('key') ?? '').then(refresh, (error) => fill(errors, notice(messageOf(error), 'bad')));
  });
  return welcome(
    'Sign in to Pricebook',
    form,
    h('p', { class: 'muted small' }, 'No key yet? Make one with ', code('pricebook key create'), '.'),
  );
}

export function storeScreen() {
  const { stores } = session();
  const choices = stores.map((store) =>
    button(`${store.name} (${store.code})`, () => {
      chooseStore(store.code);
      refresh();
    }),
  );
  return welcome(
    'Choose a store',
    stores.length
      ? choices
      : h('p', {}, 'There are no stores yet. Make one with ', code('storeCreate'), ' or an import.'),
    button('Sign out', () => signOut(), 'quiet'),
  );
}
