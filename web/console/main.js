import { messageOf } from './api/client.js';
import { savedKey, signIn } from './api/session.js';
import { takeKeyFromAddress } from './shell/address.js';
import { navigate, render, showSignIn } from './shell/router.js';

/** @param {string | null} key */
async function start(key) {
  try {
    if (key) await signIn(key);
  } catch (error) {
    return showSignIn(messageOf(error));
  }
  await navigate();
}

// A sign-in link may also be pasted into a tab that has the console open, which loads nothing anew.
addEventListener('hashchange', () => start(takeKeyFromAddress()));
addEventListener('refresh', render);
addEventListener('signedout', (event) => showSignIn(/** @type {CustomEvent} */ (event).detail ?? undefined));

start(takeKeyFromAddress() ?? savedKey());
