import { gql } from '../../api/gql.js';
import { mutate, queryStore, reloadSession } from '../../api/session.js';
import { count } from '../../format/numbers.js';
import { dateTime } from '../../format/time.js';
import { addDays, fromWallClock, toWallClock } from '../../format/zone.js';
import { openForm } from '../../ui/dialog.js';
import { h } from '../../ui/dom.js';
import { checkbox, integerField, selectField, textField, timeField } from '../../ui/fields.js';
import { button, card, code, empty, facts, pageHeader } from '../../ui/parts.js';

const SETTINGS = gql`query Settings($store: String) {
  store(code: $store) { id code name timeZone graceDays dueDays trialNoticeDays carryCredit clock }
}`;
const UPDATE = gql`mutation StoreUpdate($id: ID!, $input: StoreUpdateInput!) {
  storeUpdate(id: $id, input: $input) { userErrors { ...Problem } }
}`;
const ADVANCE = gql`mutation AdvanceClock($id: ID!, $to: DateTime!) {
  storeAdvanceClock(id: $id, to: $to) { userErrors { ...Problem } }
}`;

export async function settingsPage() {
  const store = await queryStore(SETTINGS);
  const { clock, dueDays, trialNoticeDays } = store;
  return [
    pageHeader('Settings'),
    card(
      'Store',
      facts({
        Name: store.name,
        Code: code(store.code),
        'Time zone': store.timeZone,
        'Open charges': dueDays === null ? 'Never fail by themselves' : `Fail after ${count(dueDays, 'day')}`,
        'Grace period': `${count(store.graceDays, 'day')} from a failed charge to unpaid`,
        'Trial notice': trialNoticeDays === null ? 'None' : `${count(trialNoticeDays, 'day')} before the end`,
        'Leftover credit': store.carryCredit ? 'Moves to the customer' : 'Stays with the ended subscription',
      }),
      button('Edit', () => edit(store)),
    ),
    clock
      ? card(
          'Sandbox clock',
          h(
            'p',
            { class: 'quote' },
            h('span', { class: 'big' }, dateTime(clock)),
            h('br'),
            h('span', { class: 'muted' }, 'Time stands still in this store until you move it.'),
          ),
          button('Advance clock', () => advance(store, clock), 'primary'),
        )
      : card(
          'Sandbox clock',
          empty('This store runs on real time. Only a store that was made with a clock can be moved forward.'),
        ),
  ];
}

/** @param {Api.Store} store */
function edit(store) {
  const zones = [...new Set([store.timeZone, 'UTC', ...Intl.supportedValuesOf('timeZone')])].sort();
  openForm({
    title: 'Edit settings',
    fields: [
      textField('Name', 'name', { value: store.name, required: true }),
      selectField(
        'Time zone',
        'timeZone',
        zones.map((zone) => [zone, zone]),
        {
          value: store.timeZone,
          hint: 'A running subscription keeps the zone that it started in.',
        },
      ),
      integerField('Days until an open charge fails', 'dueDays', { value: store.dueDays, placeholder: 'Never' }),
      integerField('Grace days after a failed charge', 'graceDays', { value: store.graceDays, required: true }),
      integerField('Days of notice before a trial ends', 'trialNoticeDays', {
        value: store.trialNoticeDays,
        placeholder: 'None',
      }),
      checkbox('Move an ended subscription’s credit to its customer', 'carryCredit', { checked: store.carryCredit }),
    ],
    submit: 'Save',
    done: 'The settings are saved.',
    async run(values) {
      const input = {
        name: values.text('name'),
        timeZone: values.text('timeZone'),
        dueDays: values.integer('dueDays'),
        graceDays: values.integer('graceDays'),
        trialNoticeDays: values.integer('trialNoticeDays'),
        carryCredit: values.has('carryCredit'),
      };
      await mutate(UPDATE, { id: store.id, input });
      await reloadSession();
    },
  });
}

/** @param {Api.Store} store @param {string} clock */
function advance({ id, timeZone }, clock) {
  const [today, time] = toWallClock(clock, timeZone).split('T');
  openForm({
    title: 'Advance clock',
    intro: 'Every renewal, trial end and charge up to that time happens now. The clock cannot go back.',
    fields: timeField('Move to', 'to', fromWallClock(`${addDays(today, 1)}T${time.slice(0, 5)}`, timeZone), {
      required: true,
    }),
    submit: 'Advance clock',
    done: 'The clock has moved.',
    async run(values) {
      await mutate(ADVANCE, { id, to: values.instant('to') });
      await reloadSession();
    },
  });
}
