/**
 * Makes a runner for work that the user can restart by typing. Answers may come out of order, so a task is given
 * `isCurrent`, and must drop its result if a later one has been scheduled.
 * @param {(isCurrent: () => boolean) => Promise<void>} task
 * @returns {(delayMs?: number) => Promise<void>}
 */
export function latest(task) {
  let runs = 0;
  return async (delayMs = 0) => {
    const run = ++runs;
    if (delayMs) await new Promise((resolve) => setTimeout(resolve, delayMs));
    if (run === runs) await task(() => run === runs);
  };
}

/** Long enough to skip the keystrokes within a word, and short enough to feel immediate. */
export const TYPING_MS = 180;
