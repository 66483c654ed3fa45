// Who is signed in, and to which store. The key lives in sessionStorage, so it goes when the tab is closed.

import { accepted, readAll, RequestError, send } from './client.js';
import { gql } from './gql.js';

const KEY_ITEM = 'pricebook.key';
const STORE_ITEM = 'pricebook.store';

const VIEWER = gql`query Viewer($first: Int, $after: String) {
  viewer { kind scopes }
  stores(first: $first, after: $after) { nodes { id code name timeZone clock } pageInfo { ...Page } }
}`;

/** @type {{ key: string, viewer: Api.Viewer, stores: Api.Store[], store?: Api.Store } | undefined} */
let current;

export const savedKey = () => sessionStorage.getItem(KEY_ITEM);
export const isSignedIn = () => current !== undefined;

export function session() {
  if (!current) throw new RequestError('You are signed out.');
  return current;
}

export function store() {
  const chosen = session().store;
  if (!chosen) throw new RequestError('No store is chosen.');
  return chosen;
}

/** @param {string} key */
export async function signIn(key) {
  // A header cannot hold other characters, and fetch would report them as a failure of the network.
  if (!/^[!-~]+$/.test(key)) throw new RequestError('That is not a key. A secret key begins with pb_secret_.');
  /** @type {Api.Viewer | undefined} */
  let viewer;
  const stores = await readAll(async (page) => {
    /** @type {Api.Query} */
    const data = await send(key, VIEWER, page);
    viewer = data.viewer;
    return data.stores;
  });
  if (viewer?.kind !== 'SECRET' && viewer?.kind !== 'ADMIN') {
    throw new RequestError('The console needs a secret key or an admin key. This one is meant for a public page.');
  }
  sessionStorage.setItem(KEY_ITEM, key);
  const remembered = stores.find(({ code }) => code === sessionStorage.getItem(STORE_ITEM));
  current = { key, viewer, stores, store: stores.length === 1 ? stores[0] : remembered };
}

/** Reads the store's name, zone and clock again. */
export const reloadSession = () => signIn(session().key);

/** @param {string} code */
export function chooseStore(code) {
  sessionStorage.setItem(STORE_ITEM, code);
  session().store = session().stores.find((candidate) => candidate.code === code);
}

/** @param {string} [reason] What to tell a user who did not ask to be signed out. */
export function signOut(reason) {
  sessionStorage.removeItem(KEY_ITEM);
  sessionStorage.removeItem(STORE_ITEM);
  current = undefined;
  dispatchEvent(new CustomEvent('signedout', { detail: reason }));
}

/**
 * Whether the key has all of these scopes. A write scope includes its read scope.
 * @param {...Api.Scope} needed
 */
export function can(...needed) {
  const { kind, scopes } = session().viewer;
  const held = new Set(scopes.flatMap((scope) => [scope, scope.replace('_WRITE', '_READ')]));
  return kind === 'ADMIN' || needed.every((scope) => held.has(scope));
}

/** @param {string} operation @param {object} variables */
async function request(operation, variables) {
  try {
    return await send(session().key, operation, variables);
  } catch (error) {
    if (error instanceof RequestError && error.code === 'UNAUTHENTICATED') signOut('Your key is no longer valid.');
    throw error;
  }
}

/**
 * Runs a query whose root is `store(code: $store)`, and gives that store.
 * @param {string} operation
 * @param {object} [variables]
 * @returns {Promise<Api.Store>}
 */
export const queryStore = async (operation, variables) =>
  (await request(operation, { store: store().code, ...variables })).store;

/**
 * Runs a mutation of one field, and gives its payload. User errors are thrown as a `Refusal`.
 * @param {string} operation
 * @param {object} variables `$storeId` is supplied, since an admin key has no store of its own.
 * @returns {Promise<Api.Payload>}
 */
export async function mutate(operation, variables) {
  const data = await request(operation, { storeId: store().id, ...variables });
  return accepted(Object.values(data)[0]);
}
