// Talks to the public GraphQL API, which is all that the console uses.

/** Relative to the page, so that the console works behind a path prefix. */
export const ENDPOINT = new URL('graphql', location.href);

/** The request failed. It may be worth sending again. */
export class RequestError extends Error {
  /** @param {string} message @param {string} [code] */
  constructor(message, code) {
    super(message);
    this.code = code;
  }
}

/** A business rule was broken, and nothing has changed. */
export class Refusal extends Error {
  /** @param {Api.UserError[]} userErrors */
  constructor(userErrors) {
    super(userErrors.map((error) => error.message).join(' '));
    this.userErrors = userErrors;
  }
}

/**
 * Gives an operation's data. Any GraphQL error is thrown, since half a page of figures would mislead.
 * @param {string} key
 * @param {string} query
 * @param {object} [variables]
 */
export async function send(key, query, variables) {
  const response = await fetch(ENDPOINT, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', Authorization: `Bearer ${key}` },
    body: JSON.stringify({ query, variables }),
  }).catch(() => {
    throw new RequestError('The server could not be reached. Check your connection, and try again.');
  });
  const { data, errors } = await response.json().catch(() => ({}));
  if (errors?.length) throw new RequestError(errors[0].message, errors[0].extensions?.code);
  if (!data) throw new RequestError(`The server answered with status ${response.status}. Try again in a moment.`);
  return data;
}

/**
 * Gives a payload back, unless it has user errors.
 * @template {{ userErrors: Api.UserError[] }} T
 * @param {T | null | undefined} payload
 */
export function accepted(payload) {
  if (!payload) throw new RequestError('The record no longer exists.');
  if (payload.userErrors.length) throw new Refusal(payload.userErrors);
  return payload;
}

/**
 * Reads a list to its end.
 * @template T
 * @param {(page: { first: number, after: string | null }) => Promise<{ nodes: T[], pageInfo: Api.PageInfo }>} load
 * @param {(count: number) => void} [onProgress]
 */
export async function readAll(load, onProgress) {
  /** @type {T[]} */
  const all = [];
  /** @type {string | null} */
  let after = null;
  do {
    const { nodes, pageInfo } = await load({ first: 100, after });
    all.push(...nodes);
    onProgress?.(all.length);
    after = pageInfo.hasNextPage ? pageInfo.endCursor : null;
  } while (after);
  return all;
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
