// Converts between instants and a zone's wall clock, which is what date inputs hold.

const DAY_MS = 86_400_000;

/**
 * Gives a time such as 2026-04-16T09:30:00.
 * @param {string | number} instant
 * @param {string} timeZone
 */
export function toWallClock(instant, timeZone) {
  // Swedish dates are written in the order of ISO 8601.
  const format = new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  return format.format(new Date(instant)).replace(' ', 'T').padStart(19, '0');
}

/**
 * As in billing, a time that is skipped moves forward, and one that repeats takes the first.
 * @param {string} wallClock A date, which stands for its first instant, or a date and time.
 * @param {string} timeZone
 */
export function fromWallClock(wallClock, timeZone) {
  const wall = Date.parse(wallClock.includes('T') ? `${wallClock}Z` : wallClock);
  /** @param {number} instant */
  const offsetAt = (instant) => Date.parse(`${toWallClock(instant, timeZone)}Z`) - instant;
  const candidates = [wall - offsetAt(wall - DAY_MS), wall - offsetAt(wall + DAY_MS)];
  const instant = candidates.find((candidate) => candidate + offsetAt(candidate) === wall) ?? candidates[0];
  return new Date(instant).toISOString();
}

/** @param {string} date Such as 2026-04-16. @param {number} days */
export const addDays = (date, days) => new Date(Date.parse(date) + days * DAY_MS).toISOString().slice(0, 10);
