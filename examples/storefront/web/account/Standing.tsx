import { useState, type ReactNode } from "react";
import { useMutation } from "urql";
import type { StandingFragment, SubscriptionStatus } from "../../generated/graphql.ts";
import { day } from "../dates.ts";
import { explain, Problem } from "../Problem.tsx";
import { CANCEL, REACTIVATE } from "./query.ts";

const LABELS: Record<SubscriptionStatus, string> = {
  INCOMPLETE: "Awaiting payment",
  TRIALING: "Trial",
  ACTIVE: "Active",
  PAST_DUE: "Past due",
  UNPAID: "Unpaid",
  PAUSED: "Paused",
  CANCELED: "Canceled",
};

export function Standing({ subscription }: { subscription: StandingFragment }): ReactNode {
  const { id, status, price, cancelAtPeriodEnd, canceledAt, currentPeriodEnd } = subscription;
  const [{ fetching }, toggle] = useMutation(cancelAtPeriodEnd ? REACTIVATE : CANCEL);
  const [problem, setProblem] = useState("");

  async function onClick(): Promise<void> {
    if (fetching) return;
    const { data } = await toggle({ id });
    setProblem(data?.result ? explain(data.result.userErrors) : "We could not save that. Please try again.");
  }

  return (
    <section className="card standing" aria-label="Subscription">
      <header>
        <h2>{price?.package.name ?? "Add-ons"}</h2>
        <span className={`badge ${status.toLowerCase()}`}>{LABELS[status]}</span>
      </header>
      <p className="muted">{price?.package.description}</p>
      <dl aria-live="polite">
        <dt>Started on</dt>
        <dd>{day(subscription.createdAt)}</dd>
        <dt>{canceledAt ? "Ended on" : cancelAtPeriodEnd ? "Ends on" : "Renews on"}</dt>
        <dd>{day(canceledAt ?? currentPeriodEnd)}</dd>
        {subscription.discount && (
          <>
            <dt>Coupon</dt>
            <dd>{subscription.discount.code}</dd>
          </>
        )}
      </dl>
      {!cancelAtPeriodEnd && <a href="/">{status === "CANCELED" ? "Choose a plan" : "Change plan"}</a>}
      {problem && <Problem>{problem}</Problem>}
      {status !== "CANCELED" && (
        // `disabled` would take the keyboard's focus away.
        <button
          className={cancelAtPeriodEnd ? "primary" : undefined}
          aria-disabled={fetching}
          onClick={() => void onClick()}
        >
          {cancelAtPeriodEnd ? "Reactivate" : "Cancel at period end"}
        </button>
      )}
    </section>
  );
}
