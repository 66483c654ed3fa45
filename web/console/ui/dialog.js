// Every write is asked for in a dialog, so this is the one place that makes a write safe to click twice.

import { messageOf, Refusal, RequestError } from '../api/client.js';
import { isSignedIn } from '../api/session.js';
import { refresh } from '../shell/address.js';
import { fill, h, uniqueId } from './dom.js';
import { updateConditionals, Values } from './fields.js';
import { latest, TYPING_MS } from './latest.js';
import { button, notice } from './parts.js';
import { toast } from './toast.js';

/** @import { Child } from './dom.js' */

/**
 * @typedef {object} Form
 * @property {string} title
 * @property {string} submit The button's label.
 * @property {Child} [intro]
 * @property {Child} [fields]
 * @property {boolean} [danger]
 * @property {(values: Values) => Preview | Promise<Preview>} [preview] Nothing can be sent until this is shown.
 * @property {(values: Values, idempotencyKey: string, bill?: Api.Bill | null) => Promise<unknown>} run
 * @property {string} done What to say afterwards.
 */
/** @typedef {{ body?: Child, submit?: string, bill?: Api.Bill | null }} Preview Its bill is given to `run`. */

/** @param {string} title @param {Child} content */
function showModal(title, content) {
  const heading = h('h2', { id: uniqueId() }, title);
  const dialog = h('dialog', { 'aria-labelledby': heading.id }, heading, content);
  dialog.addEventListener('close', () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** crypto.randomUUID is missing from a page that is served over plain HTTP. */
const randomKey = () => `console-${crypto.getRandomValues(new BigUint64Array(2)).join('-')}`;

/**
 * Words an error with the form's own labels, and marks the controls at fault.
 * @param {HTMLFormElement} form
 * @param {unknown} error
 */
function explain(form, error) {
  if (!(error instanceof Refusal)) return notice(messageOf(error), 'bad');
  return error.userErrors.map(({ code, field, message }) => {
    if (code === 'IDEMPOTENCY_CONFLICT') return notice('An earlier try went through. Close this to see it.', 'warn');
    const control = form.elements.namedItem(field?.at(-1) ?? '');
    if (!(control instanceof HTMLInputElement || control instanceof HTMLSelectElement)) return notice(message, 'bad');
    control.ariaInvalid = 'true';
    return notice(`${control.labels?.[0].textContent}: ${message.replace(/^\S+: /, '')}`, 'bad');
  });
}

/** @param {Form} spec */
export function openForm(spec) {
  // One key serves every try from this dialog. If an answer is lost, the next try returns the first result.
  const idempotencyKey = randomKey();
  const previewArea = h('div', { class: 'preview', 'aria-live': 'polite' });
  const errors = h('div', { role: 'alert' });
  const submit = h('button', { type: 'submit', class: spec.danger ? 'primary danger' : 'primary' }, spec.submit);
  const form = h(
    'form',
    {},
    h('div', { class: 'dialog-body' }, spec.intro && h('p', {}, spec.intro), spec.fields, previewArea),
    errors,
    h(
      'footer',
      {},
      button('Close', () => sending || dialog.close()),
      submit,
    ),
  );
  /** @type {Preview | undefined} */
  let shown;
  let sending = false;
  let inDoubt = false;

  const showPreview = latest(async (isCurrent) => {
    try {
      const complete = !form.querySelector(':invalid');
      const preview = complete ? await spec.preview?.(new Values(form)) : undefined;
      if (!isCurrent()) return;
      shown = preview;
      fill(previewArea, preview?.body);
      fill(submit, preview?.submit ?? spec.submit);
      // An incomplete form keeps its button, since pressing it makes the browser say what is missing.
      submit.disabled = false;
    } catch (error) {
      if (!isCurrent()) return;
      fill(
        previewArea,
        explain(form, error),
        !(error instanceof Refusal) && button('Try again', () => updatePreview()),
      );
      fill(submit, spec.submit);
    }
    previewArea.ariaBusy = null;
  });

  /** @param {number} [delayMs] */
  function updatePreview(delayMs) {
    if (!spec.preview) return;
    shown = undefined;
    submit.disabled = true;
    previewArea.ariaBusy = 'true';
    showPreview(delayMs);
  }

  form.addEventListener('input', () => {
    for (const control of form.querySelectorAll('[aria-invalid]')) control.ariaInvalid = null;
    fill(errors);
    updateConditionals(form);
    updatePreview(TYPING_MS);
  });
  // The second half of a double click on the button that opened the dialog must not confirm it.
  submit.addEventListener('click', (event) => event.detail > 1 && event.preventDefault());
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (sending || (spec.preview && !shown)) return;
    sending = true;
    submit.ariaDisabled = 'true';
    fill(errors);
    try {
      await spec.run(new Values(form), idempotencyKey, shown?.bill);
      inDoubt = false;
      dialog.close();
      toast(spec.done);
      refresh();
    } catch (error) {
      fill(errors, explain(form, error));
      inDoubt ||= error instanceof RequestError;
      // The amount may have moved since it was shown. After a lost answer the request must stay as it was.
      if (error instanceof Refusal && shown?.bill !== undefined) updatePreview();
    }
    sending = false;
    submit.ariaDisabled = null;
  });

  updateConditionals(form);
  const dialog = showModal(spec.title, form);
  dialog.addEventListener('cancel', (event) => sending && event.preventDefault());
  // A write whose answer was lost may have been made, and a stale page would invite making it again.
  dialog.addEventListener('close', () => inDoubt && isSignedIn() && refresh());
  updatePreview();
}

/** Shows a secret that the API will not give again. @param {string} title @param {string | null | undefined} secret */
export function showSecret(title, secret) {
  const text = h('code', { class: 'secret' }, secret);
  const copy = button('Copy', async (element) => {
    getSelection()?.selectAllChildren(text);
    // A page that is served over plain HTTP has no clipboard, and the selection is the next best thing.
    await navigator.clipboard?.writeText(secret ?? '');
    fill(element, navigator.clipboard ? 'Copied' : 'Selected');
  });
  const dialog = showModal(title, [
    h('div', { class: 'dialog-body' }, h('p', {}, 'Copy it now. It will not be shown again.'), text),
    h(
      'footer',
      {},
      copy,
      button('Done', () => dialog.close(), 'primary'),
    ),
  ]);
}
