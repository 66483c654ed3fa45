import type { ReactNode } from "react";
import type { UsageFragment } from "../../generated/graphql.ts";
import { day } from "../dates.ts";
import { post } from "../post.ts";
import { Problem } from "../Problem.tsx";
import { useAction } from "../useAction.ts";

const count = new Intl.NumberFormat("en-US");

/** The usage bar. */
export function Lookups({ usage, onChange }: { usage: UsageFragment; onChange: () => void }): ReactNode {
  const { busy, problem, run } = useAction();
  const { limit, resetsAt } = usage;
  const used = usage.used ?? "0";
  return (
    <section className="card" aria-label="Address lookups">
      <h2>Address lookups</h2>
      {limit && <meter aria-label="Lookups used" value={used} max={limit} high={Number(limit) * 0.8} optimum={0} />}
      <p className="muted" aria-live="polite">
        {limit ? `${count.format(used)} of ${count.format(limit)} used.` : `${count.format(used)} used, with no limit.`}
        {resetsAt && ` The count starts again on ${day(resetsAt)}.`}
      </p>
      {problem && <Problem>{problem}</Problem>}
      <button aria-disabled={busy} onClick={() => run(() => post("/api/lookup", {}).then(onChange))}>
        Look up an address
      </button>
    </section>
  );
}
