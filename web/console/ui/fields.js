// Labelled form controls, and reading what they hold. A control is named after its argument in the API, so that a
// user error can point at it.

import { store } from '../api/session.js';
import { words } from '../format/terms.js';
import { fromWallClock, toWallClock } from '../format/zone.js';
import { h, uniqueId } from './dom.js';
import { button } from './parts.js';

/** @import { Attributes, Child } from './dom.js' */
/** @typedef {Attributes & { hint?: string }} Options A hint, and the control's attributes. */
/** @typedef {[value: string, label: string]} Choice */

/** @param {string} label @param {HTMLElement} control @param {string} [hint] */
function labelled(label, control, hint) {
  control.id = uniqueId();
  const note = hint ? h('small', { id: uniqueId() }, hint) : null;
  if (note) control.setAttribute('aria-describedby', note.id);
  return h('div', { class: 'field' }, h('label', { for: control.id }, label), control, note);
}

/** @param {string} label @param {string} name @param {Options} [options] */
export const textField = (label, name, { hint, ...attributes } = {}) =>
  labelled(label, h('input', { name, autocomplete: 'off', ...attributes }), hint);

/**
 * A number input takes the reader's decimal mark, and its `value` is the digits as typed, never a float.
 * @param {string} label @param {string} name @param {Options} [options]
 */
export const decimalField = (label, name, options) =>
  textField(label, name, { type: 'number', step: 'any', min: 0, ...options });

/** @param {string} label @param {string} name @param {Options} [options] */
export const integerField = (label, name, options) => decimalField(label, name, { step: 1, ...options });

/** @param {string} label @param {string} name @param {string | null} [instant] @param {Options} [options] */
export function timeField(label, name, instant, { hint = '', ...attributes } = {}) {
  const { timeZone } = store();
  const value = instant && toWallClock(instant, timeZone);
  // Seconds show only if there are some, so that saving a form does not move a time that was left alone.
  const step = value && !value.endsWith(':00') ? 1 : 60;
  return textField(label, name, {
    type: 'datetime-local',
    value,
    step,
    min: '1970-01-01T00:00',
    max: '9999-12-31T00:00',
    hint: `In ${timeZone} time. ${hint}`,
    ...attributes,
  });
}

/** @param {string | null} [value] */
export const currencyField = (value) =>
  textField('Currency', 'currency', {
    value,
    required: true,
    pattern: '[A-Za-z]{3}',
    placeholder: 'USD',
    class: 'upper',
  });

/** @param {string | null} [value] */
export const descriptionField = (value) =>
  labelled('Description', h('textarea', { name: 'description', rows: 2 }, value));

export const codeField = () =>
  textField('Code', 'code', { hint: 'It never changes. Leave it empty to have one made.' });

/** @param {string} label @param {string} name @param {Choice[]} choices @param {Options} [options] */
export function selectField(label, name, choices, { hint, value, ...attributes } = {}) {
  const items = choices.map(([choice, text]) => h('option', { value: choice, selected: choice === value }, text));
  return labelled(label, h('select', { name, ...attributes }, items), hint);
}

/** @param {readonly string[]} values @returns {Choice[]} */
export const enumChoices = (values) => values.map((value) => [value, words(value)]);

/** @param {string} label @param {string} name @param {Options} [options] */
export function checkbox(label, name, { hint, ...attributes } = {}) {
  const field = labelled(label, h('input', { type: 'checkbox', name, ...attributes }), hint);
  field.className = 'check';
  return field;
}

/** @param {...Child} fields */
export const fieldRow = (...fields) => h('div', { class: 'field-row' }, ...fields);

/** @param {string} legend @param {...Child} fields */
export const group = (legend, ...fields) => h('fieldset', {}, h('legend', {}, legend), ...fields);

/**
 * Fields that count only for some answers. They are disabled while hidden, so they are neither checked nor read.
 * @param {(values: Values) => boolean} applies
 * @param {...Child} fields
 */
export function shownIf(applies, ...fields) {
  const set = h('fieldset', { class: 'conditional' }, ...fields);
  set.addEventListener('formchange', () => {
    set.hidden = set.disabled = !(set.form && applies(new Values(set.form)));
  });
  return set;
}

/** Shows or hides each `shownIf` of a form. @param {HTMLFormElement} form */
export function updateConditionals(form) {
  for (const set of form.querySelectorAll('.conditional')) set.dispatchEvent(new Event('formchange'));
}

/**
 * @param {string} label
 * @param {Api.Interval | null} interval
 * @param {string} [without] What to call having no interval, if that is allowed.
 */
export function intervalFields(label, interval, without) {
  const units = enumChoices(['DAY', 'WEEK', 'MONTH', 'YEAR']);
  if (without) units.push(['', without]);
  return fieldRow(
    selectField(label, 'intervalUnit', units, { value: interval?.unit ?? '' }),
    shownIf(
      (values) => values.has('intervalUnit'),
      integerField('Length', 'intervalCount', { value: interval?.count ?? 1, min: 1, max: 1000, required: true }),
    ),
  );
}

/**
 * Rows that the user can add and remove, such as a plan's tiers. Read them with `Values.all`.
 * @template T
 * @param {string} legend
 * @param {string} addLabel
 * @param {T[]} initial
 * @param {(item?: T) => Child} fieldsOf
 */
export function repeated(legend, addLabel, initial, fieldsOf) {
  const changed = () => rows.dispatchEvent(new Event('input', { bubbles: true }));
  /** @param {T} [item] */
  const row = (item) => {
    const element = fieldRow(
      fieldsOf(item),
      button(
        'Remove',
        () => {
          element.remove();
          add.focus();
          changed();
        },
        'quiet',
      ),
    );
    return element;
  };
  const rows = h('div', { class: 'repeated' }, initial.map(row));
  const add = button(addLabel, () => {
    /** @type {HTMLElement | null} */ (rows.appendChild(row()).querySelector('select, input'))?.focus();
    changed();
  });
  return group(legend, rows, add);
}

/** What a form held at one moment. An empty control reads as null, which is how the API clears a field. */
export class Values {
  #data;

  /** @param {HTMLFormElement} form */
  constructor(form) {
    this.#data = new FormData(form);
  }

  /** @param {string} name */
  all(name) {
    return this.#data.getAll(name).map((value) => String(value).trim() || null);
  }

  /** @param {string} name */
  text(name) {
    return this.all(name)[0] ?? null;
  }

  /** Whether a box is ticked, or a control has a value. @param {string} name */
  has(name) {
    return this.text(name) !== null;
  }

  /** @param {string} name */
  integer(name) {
    return this.has(name) ? Number(this.text(name)) : null;
  }

  /** A list that was typed with commas. @param {string} name */
  list(name) {
    return (
      this.text(name)
        ?.split(',')
        .map((part) => part.trim())
        .filter(Boolean) ?? null
    );
  }

  /** @param {string} name */
  instant(name) {
    const wallClock = this.text(name);
    return wallClock && fromWallClock(wallClock, store().timeZone);
  }

  /** What `intervalFields` holds. */
  interval() {
    return this.has('intervalUnit') ? { unit: this.text('intervalUnit'), count: this.integer('intervalCount') } : null;
  }
}
