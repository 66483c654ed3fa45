import { useState, type ReactNode } from "react";
import { post } from "../post.ts";
import { Problem } from "../Problem.tsx";
import { useAction } from "../useAction.ts";

/** The gated feature. */
export function RoutePlanning({ allowed }: { allowed: boolean }): ReactNode {
  const [route, setRoute] = useState("");
  const { busy, problem, run } = useAction();

  async function plan(): Promise<void> {
    setRoute((await post<{ route: string }>("/api/route", {})).route);
  }

  return (
    <section className="card" aria-label="Route planning">
      <header>
        <h2>Route planning</h2>
        {!allowed && <span className="badge locked">Not in your plan</span>}
      </header>
      <p className="muted" aria-live="polite">
        {route || "Put the day's jobs in the quickest order."}
      </p>
      {problem && <Problem>{problem}</Problem>}
      {allowed ? (
        <button aria-disabled={busy} onClick={() => run(plan)}>
          Plan a route
        </button>
      ) : (
        <a href="/">Upgrade to plan routes</a>
      )}
    </section>
  );
}
