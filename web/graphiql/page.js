// Starts GraphiQL, or a plain form if its assets do not load.

/** @typedef {{ url: string, integrity: string | null }} Asset */

const PATIENCE_MS = 10_000;

/** @param {string} id */
const element = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @type {{ assets: Asset[], install: string, playground: { key: string | null, examples: string[] } }} */
const { assets, install, playground } = JSON.parse(element('config').textContent ?? '');
// Relative, so that the page works under a proxy's path prefix.
const endpoint = new URL('graphql', location.href).href;

/**
 * @param {Asset} asset
 * @returns {Promise<unknown>}
 */
function load({ url, integrity }) {
  const tag = url.endsWith('.css')
    ? Object.assign(document.createElement('link'), { rel: 'stylesheet', href: url })
    : Object.assign(document.createElement('script'), { src: url, async: false });
  if (integrity) Object.assign(tag, { integrity, crossOrigin: 'anonymous' });
  return new Promise((resolve, reject) => {
    tag.onload = resolve;
    tag.onerror = reject;
    setTimeout(reject, PATIENCE_MS);
    document.head.append(tag);
  });
}

function showGraphiQL() {
  const { GraphiQL, React, ReactDOM } = /** @type {any} */ (window);
  const headers = JSON.stringify({ Authorization: `Bearer ${playground.key ?? ''}` }, null, 2);
  const page = React.createElement(GraphiQL, {
    fetcher: GraphiQL.createFetcher({
      url: endpoint,
      subscriptionUrl: endpoint.replace(/^http/, 'ws'),
      enableIncrementalDelivery: false,
    }),
    defaultHeaders: headers,
    defaultTabs: playground.examples.map((query) => ({ query, headers })),
    defaultEditorToolsVisibility: 'headers',
    // Each demo has a new key and new ids, so it remembers nothing of the last.
    storage: playground.key ? { getItem: () => null, setItem() {}, removeItem() {}, clear() {}, length: 0 } : undefined,
  });
  ReactDOM.createRoot(element('graphiql')).render(page);
}

/** @returns {Promise<string>} */
async function run() {
  const response = await fetch(endpoint, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', Authorization: `Bearer ${element('key').value.trim()}` },
    body: JSON.stringify({ query: element('query').value, variables: JSON.parse(element('variables').value || '{}') }),
  });
  return JSON.stringify(await response.json(), null, 2);
}

function showFallback() {
  element('install').textContent = install;
  element('key').value = playground.key ?? '';
  element('query').value = playground.examples[0] ?? '';
  element('form').addEventListener('submit', async (event) => {
    event.preventDefault();
    element('result').textContent = await run().catch(String);
  });
  element('fallback').hidden = false;
}

await Promise.all(assets.map(load)).then(showGraphiQL).catch(showFallback);
element('loading').remove();
export {};
