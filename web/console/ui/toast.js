import { h } from './dom.js';

/** Says what came of an action, to screen readers too. @param {string} message @param {'good' | 'bad'} [tone] */
export function toast(message, tone = 'good') {
  const note = h('p', { class: `toast ${tone}` }, message);
  document.getElementById('toasts')?.replaceChildren(note);
  setTimeout(() => note.remove(), tone === 'bad' ? 10_000 : 5_000);
}
