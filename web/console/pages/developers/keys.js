import { gql } from '../../api/gql.js';
import { mutate, queryStore, session } from '../../api/session.js';
import { words } from '../../format/terms.js';
import { date } from '../../format/time.js';
import { openForm, showSecret } from '../../ui/dialog.js';
import { h } from '../../ui/dom.js';
import { checkbox, group, selectField, shownIf, textField } from '../../ui/fields.js';
import { pagedList } from '../../ui/list.js';
import { badge, button, code, pageHeader, twoLines } from '../../ui/parts.js';

const KEYS = gql`query Keys($store: String, $first: Int, $after: String, $last: Int, $before: String) {
  store(code: $store) {
    apiKeys(first: $first, after: $after, last: $last, before: $before) {
      totalCount pageInfo { ...Page } nodes { id name kind scopes priceLists hint revokedAt createdAt }
    }
  }
}`;
const CREATE = gql`mutation KeyCreate($storeId: ID, $input: ApiKeyCreateInput!) {
  apiKeyCreate(storeId: $storeId, input: $input) { secret userErrors { ...Problem } }
}`;
const REVOKE = gql`mutation KeyRevoke($id: ID!) { apiKeyRevoke(id: $id) { userErrors { ...Problem } } }`;

/** @param {Api.ApiKey} key */
const isOwn = ({ hint }) => session().key.endsWith(hint);

/** A read scope goes without saying beside its write scope. @param {Api.ApiKey} key */
function access({ kind, scopes, priceLists }) {
  const lists = priceLists.length > 0 && `Price lists: ${priceLists.join(', ')}`;
  if (kind === 'PUBLISHABLE') return twoLines('The public catalog', lists);
  const held = new Set(/** @type {string[]} */ (scopes));
  const named = scopes.filter((scope) => !scope.endsWith('_READ') || !held.has(scope.replace('_READ', '_WRITE')));
  return twoLines(named.map(words).join(', '), lists);
}

export async function keysPage() {
  const list = await pagedList({
    noun: 'key',
    whenEmpty: 'This store has no keys of its own yet.',
    load: async (page) => (await queryStore(KEYS, page)).apiKeys,
    columns: [
      {
        title: 'Key',
        cell: (key) => twoLines(key.name ?? 'Unnamed', [code(`…${key.hint}`), isOwn(key) && ' · yours']),
      },
      { title: 'Kind', cell: (key) => words(key.kind) },
      { title: 'Access', kind: 'wide', cell: access },
      { title: 'Created', kind: 'nowrap wide', cell: (key) => date(key.createdAt) },
      {
        title: 'Actions',
        kind: 'buttons',
        cell: (key) => (key.revokedAt ? badge('REVOKED') : button('Revoke', () => revoke(key), 'quiet danger')),
      },
    ],
  });
  const note = 'Give each person and each server a key of their own. The event log names the key behind every change.';
  return [
    pageHeader('API keys', { note, actions: button('New key', create, 'primary') }),
    h('div', { class: 'card' }, list),
  ];
}

function create() {
  // A key cannot make a key with more than it has, so only its own scopes are offered.
  const scopes = session().viewer.scopes.map((scope) => checkbox(words(scope), 'scopes', { value: scope }));
  openForm({
    title: 'New key',
    fields: [
      textField('Name', 'name', { required: true }),
      selectField('Kind', 'kind', [
        ['SECRET', 'Secret: for servers and staff'],
        ['PUBLISHABLE', 'Publishable: for public pages'],
      ]),
      shownIf((values) => values.text('kind') === 'SECRET', group('Scopes', h('div', { class: 'checks' }, scopes))),
      textField('Price lists', 'priceLists', { hint: 'Any private lists that it may read, with commas between them.' }),
    ],
    submit: 'Create key',
    done: 'The key is created.',
    async run(values) {
      const kind = values.text('kind');
      if (kind === 'SECRET' && !values.has('scopes')) throw new RangeError('Choose at least one scope.');
      const input = {
        kind,
        name: values.text('name'),
        scopes: kind === 'SECRET' ? values.all('scopes') : null,
        priceLists: values.list('priceLists'),
      };
      showSecret('Your new key', (await mutate(CREATE, { input })).secret);
    },
  });
}

/** @param {Api.ApiKey} key */
const revoke = (key) =>
  openForm({
    title: 'Revoke key',
    intro: [
      `“${key.name ?? key.hint}” stops working at once, and so do the customer tokens that it made.`,
      isOwn(key) && ' You signed in with this key, so you will be signed out.',
    ],
    submit: 'Revoke key',
    danger: true,
    done: 'The key is revoked.',
    run: () => mutate(REVOKE, { id: key.id }),
  });
