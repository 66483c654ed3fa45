// Draws the page that the address names.

import { can, isSignedIn, session, store } from '../api/session.js';
import { fill, h } from '../ui/dom.js';
import { button, empty, failure, notFound, pageHeader } from '../ui/parts.js';
import { href, place } from './address.js';
import { SECTIONS } from './sections.js';
import { sidebar } from './sidebar.js';
import { signInScreen, storeScreen } from './sign-in.js';

const app = /** @type {HTMLElement} */ (document.getElementById('app'));
const main = h('main', { class: 'page' });
const focusHeading = () => main.querySelector('h1')?.focus({ preventScroll: true });
const skip = button('Skip to content', focusHeading, 'skip');
const sections = Object.values(SECTIONS).flat();

let visit = new AbortController();

/** @param {AbortSignal} leaving */
async function content(leaving) {
  const { section: path, code } = place();
  const section = sections.find((candidate) => candidate.path === path);
  if (!section || (code && !section.detail)) return notFound('page', location.hash.slice(1));
  if (!can(...section.scopes)) {
    const reason = `This page needs a key with ${section.scopes.join(' and ')}.`;
    return [pageHeader(section.title), h('div', { class: 'card' }, empty(reason))];
  }
  try {
    return await (code && section.detail ? section.detail(code) : section.page(leaving));
  } catch (error) {
    return [pageHeader(section.title), h('div', { class: 'card' }, failure(error, render))];
  }
}

/** @param {string} [problem] */
export function showSignIn(problem) {
  visit.abort();
  closeDialogs();
  fill(main);
  fill(app, signInScreen(problem)).querySelector('input')?.focus();
  document.title = 'Sign in · Pricebook';
}

function closeDialogs() {
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
}

/** Gives a function that moves the focus to whatever has replaced the control that has it now. */
function rememberFocus() {
  const controls = () => [...main.querySelectorAll('button'), ...main.querySelectorAll('select')];
  const index = controls().findIndex((control) => control === document.activeElement);
  const label = controls()[index]?.textContent;
  return () => {
    const twin = controls()[index];
    if (twin && twin.textContent === label) twin.focus({ preventScroll: true });
    else focusHeading();
  };
}

/** The old page stays until the new one is ready, so that a quick answer causes no flash. */
export async function render() {
  if (!isSignedIn()) return showSignIn();
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  if (!session().store) return void fill(app, storeScreen());

  // A key that cannot see the overview starts at the first section that it can.
  const home = sections.find(({ scopes }) => can(...scopes));
  if (place().section === '' && home?.path) history.replaceState(null, '', href(home.path));

  if (main.isConnected) app.querySelector('.sidebar')?.replaceWith(sidebar());
  else fill(app, skip, sidebar(), fill(main, empty('Loading…')));
  main.ariaBusy = 'true';
  const page = await content(signal);
  if (signal.aborted) return;
  const restoreFocus = rememberFocus();
  fill(main, page);
  main.ariaBusy = null;
  document.title = `${main.querySelector('h1')?.textContent} · ${store().name} · Pricebook`;
  restoreFocus();
}

/** Shows a new address from its top. */
export async function navigate() {
  closeDialogs();
  await render();
  scrollTo(0, 0);
}
