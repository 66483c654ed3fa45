// The part of the address after #, such as #/charges?status=FAILED. The server never sees it.

const split = () => location.hash.replace(/^#\/?/, '').split(/\?(.*)/s);

/** The section, and the code of a record in it. */
export function place() {
  const [section, code = ''] = split()[0].split('/');
  try {
    return { section, code: decodeURIComponent(code) };
  } catch {
    // A stray % was typed by hand, and can only mean itself.
    return { section, code };
  }
}

export const parameters = () => new URLSearchParams(split()[1]);

/** @param {string} section @param {string} [code] */
export const href = (section, code) => `#/${section}${code ? `/${encodeURIComponent(code)}` : ''}`;

/**
 * Changes the address without drawing the page again. An empty value removes its parameter.
 * @param {Record<string, string | null>} changes
 * @param {'push' | 'replace'} [entry] Whether the Back button should undo it.
 */
export function setParameters(changes, entry = 'replace') {
  const next = parameters();
  for (const [name, value] of Object.entries(changes)) {
    if (value) next.set(name, value);
    else next.delete(name);
  }
  history[`${entry}State`](null, '', `#/${split()[0]}${next.size ? `?${next}` : ''}`);
}

/** @param {string} section @param {string} [code] */
export function go(section, code) {
  location.hash = href(section, code);
}

/** Draws the present page again from fresh data. */
export const refresh = () => dispatchEvent(new Event('refresh'));

/** Takes the key from a sign-in link, and puts the plain address in the link's place in the tab's history. */
export function takeKeyFromAddress() {
  if (!location.hash.startsWith('#key=')) return null;
  const key = new URLSearchParams(location.hash.slice(1)).get('key');
  history.replaceState(null, '', '#/');
  return key;
}
