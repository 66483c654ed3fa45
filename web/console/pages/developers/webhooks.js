import { gql } from '../../api/gql.js';
import { mutate, queryStore } from '../../api/session.js';
import { dateTime } from '../../format/time.js';
import { openForm, showSecret } from '../../ui/dialog.js';
import { h } from '../../ui/dom.js';
import { checkbox, textField } from '../../ui/fields.js';
import { pagedList } from '../../ui/list.js';
import { badge, button, code, pageHeader, twoLines } from '../../ui/parts.js';
import { deleteButton } from '../deletion.js';

const WEBHOOKS = gql`query Webhooks($store: String, $first: Int, $after: String, $last: Int, $before: String) {
  store(code: $store) {
    webhooks(first: $first, after: $after, last: $last, before: $before) {
      totalCount pageInfo { ...Page } nodes { id url types active lastError nextAttemptAt }
    }
  }
}`;
const CREATE = gql`mutation WebhookCreate($storeId: ID, $input: WebhookCreateInput!) {
  webhookCreate(storeId: $storeId, input: $input) { secret userErrors { ...Problem } }
}`;
const UPDATE = gql`mutation WebhookUpdate($id: ID!, $input: WebhookUpdateInput!) {
  webhookUpdate(id: $id, input: $input) { userErrors { ...Problem } }
}`;
const ROTATE = gql`mutation WebhookRotate($id: ID!) {
  webhookSecretRotate(id: $id) { secret userErrors { ...Problem } }
}`;
const DELETE = gql`mutation WebhookDelete($id: ID!) { webhookDelete(id: $id) { userErrors { ...Problem } } }`;

/** @param {Api.Webhook} webhook */
function delivery({ active, lastError, nextAttemptAt }) {
  const working = lastError ? 'FAILING' : 'ACTIVE';
  const retry = active && lastError && nextAttemptAt && h('div', {}, `Next try: ${dateTime(nextAttemptAt)}`);
  return twoLines(badge(active ? working : 'OFF'), lastError && [lastError, retry]);
}

export async function webhooksPage() {
  const list = await pagedList({
    noun: 'webhook',
    whenEmpty: 'There are no webhooks yet. A webhook posts the store’s events to your server, signed and in order.',
    load: async (page) => (await queryStore(WEBHOOKS, page)).webhooks,
    columns: [
      { title: 'Endpoint', cell: ({ url, types }) => twoLines(code(url), types?.join(', ') ?? 'Every event') },
      { title: 'Delivery', cell: delivery },
      {
        title: 'Actions',
        kind: 'buttons',
        cell: (webhook) => [
          webhook.lastError && button('Retry now', () => retry(webhook), 'quiet'),
          button('Edit', () => edit(webhook), 'quiet'),
          button('New secret', () => rotate(webhook), 'quiet'),
          deleteButton({ noun: 'webhook', name: webhook.url, id: webhook.id, operation: DELETE }),
        ],
      },
    ],
  });
  return [
    pageHeader('Webhooks', { actions: button('New webhook', () => edit(), 'primary') }),
    h('div', { class: 'card' }, list),
  ];
}

/** @param {Api.Webhook} [webhook] */
const edit = (webhook) =>
  openForm({
    title: webhook ? 'Edit webhook' : 'New webhook',
    fields: [
      textField('URL', 'url', { type: 'url', value: webhook?.url, required: true, placeholder: 'https://' }),
      textField('Event types', 'types', {
        value: webhook?.types?.join(', '),
        hint: 'Such as charge.created, charge.failed. Leave it empty for every event.',
      }),
      webhook && checkbox('Active', 'active', { checked: webhook.active }),
    ],
    submit: webhook ? 'Save' : 'Create webhook',
    done: 'The webhook is saved.',
    async run(values) {
      const input = { url: values.text('url'), types: values.list('types') };
      if (webhook) return mutate(UPDATE, { id: webhook.id, input: { ...input, active: values.has('active') } });
      showSecret('The webhook’s signing secret', (await mutate(CREATE, { input })).secret);
    },
  });

/** @param {Api.Webhook} webhook */
const retry = ({ id, url }) =>
  openForm({
    title: 'Retry now',
    intro: `Delivery to ${url} resumes at the first event that it missed.`,
    submit: 'Retry',
    done: 'Delivery is being tried again.',
    run: () => mutate(UPDATE, { id, input: { active: true } }),
  });

/** @param {Api.Webhook} webhook */
const rotate = ({ id }) =>
  openForm({
    title: 'Make a new secret',
    intro: 'For a day, deliveries are signed with both secrets, so that your server can switch at any moment.',
    submit: 'Make a new secret',
    done: 'The webhook has a new secret.',
    run: async () => showSecret('The new signing secret', (await mutate(ROTATE, { id })).secret),
  });
