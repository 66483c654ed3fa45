// Times in the reader's locale and the store's zone, because that is the zone in which periods are counted.

import { store } from '../api/session.js';
import { toWallClock } from './zone.js';

/** @param {Intl.DateTimeFormatOptions} options */
const formatter = (options) => new Intl.DateTimeFormat(undefined, { timeZone: store().timeZone, ...options });

/** @param {Intl.DateTimeFormatOptions} options @returns {(instant: string) => string} */
const styled = (options) => (instant) => formatter(options).format(new Date(instant));

export const date = styled({ dateStyle: 'medium' });
export const dateTime = styled({ dateStyle: 'medium', timeStyle: 'short' });
export const month = styled({ month: 'long', year: 'numeric' });
export const shortMonth = styled({ month: 'short' });
export const shortDay = styled({ month: 'short', day: 'numeric' });

/** @param {string} start @param {string} end */
export const dateRange = (start, end) => formatter({ dateStyle: 'medium' }).formatRange(new Date(start), new Date(end));

/** A sandbox store has a time of its own. */
export const now = () => store().clock ?? new Date().toISOString();

/** Such as "tomorrow" or "in 5 days", counted in the store's calendar days. @param {string} instant */
export function relativeDay(instant) {
  /** @param {string} time */
  const day = (time) => Date.parse(toWallClock(time, store().timeZone).slice(0, 10)) / 86_400_000;
  return new Intl.RelativeTimeFormat('en', { numeric: 'auto' }).format(day(instant) - day(now()), 'day');
}
