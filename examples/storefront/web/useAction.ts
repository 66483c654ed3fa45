import { useState } from "react";

export type Action = { busy: boolean; problem: string; run: (work: () => Promise<unknown>) => void };

/** Runs one request at a time, and keeps the message of the last one if it failed. */
export function useAction(): Action {
  const [busy, setBusy] = useState(false);
  const [problem, setProblem] = useState("");

  function run(work: () => Promise<unknown>): void {
    if (busy) return;
    setBusy(true);
    setProblem("");
    work()
      .catch((error: Error) => setProblem(error.message))
      .finally(() => setBusy(false));
  }

  return { busy, problem, run };
}
