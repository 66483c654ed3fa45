// Follows the store's events over the graphql-transport-ws protocol.

import { ENDPOINT } from './client.js';
import { gql } from './gql.js';
import { session, store } from './session.js';

const FEED = gql`subscription Feed($storeId: ID, $after: String, $types: [String!]) {
  events(storeId: $storeId, after: $after, types: $types) { cursor node { id type actor createdAt data } }
}`;

const LONGEST_PAUSE_MS = 15_000;

/**
 * Reconnects from the last cursor, so that no event is missed or shown twice.
 * @param {object} feed
 * @param {string | null} feed.after
 * @param {string[] | null} feed.types
 * @param {AbortSignal} feed.signal Ends the feed.
 * @param {(event: Api.Event) => void} feed.onEvent
 * @param {(state: 'LIVE' | 'RECONNECTING' | 'STOPPED', reason?: string) => void} feed.onState
 */
export function followEvents({ after, types, signal, onEvent, onState }) {
  const address = ENDPOINT.href.replace(/^http/, 'ws');
  let pause = 500;

  function connect() {
    if (signal.aborted) return;
    const socket = new WebSocket(address, 'graphql-transport-ws');
    /** @param {object} message */
    const post = (message) => socket.send(JSON.stringify(message));
    const close = () => {
      socket.onclose = null;
      socket.close();
    };
    /** @param {string} reason */
    const stop = (reason) => {
      close();
      onState('STOPPED', reason);
    };
    signal.addEventListener('abort', close);
    socket.onopen = () => post({ type: 'connection_init', payload: { Authorization: `Bearer ${session().key}` } });
    socket.onmessage = ({ data }) => {
      const { type, payload } = JSON.parse(data);
      if (type === 'ping') post({ type: 'pong' });
      else if (type === 'connection_ack') {
        post({
          id: '1',
          type: 'subscribe',
          payload: { query: FEED, variables: { storeId: store().id, after, types } },
        });
        pause = 500;
        onState('LIVE');
      } else if (type === 'error') stop(payload[0].message);
      else if (type === 'next' && payload.errors) stop(payload.errors[0].message);
      else if (type === 'next') {
        after = payload.data.events.cursor;
        onEvent(payload.data.events.node);
      }
    };
    socket.onclose = ({ code }) => {
      signal.removeEventListener('abort', close);
      if (code === 4401 || code === 4403) return onState('STOPPED', 'The key was refused.');
      onState('RECONNECTING');
      setTimeout(connect, pause);
      pause = Math.min(pause * 2, LONGEST_PAUSE_MS);
    };
  }
  connect();
}
