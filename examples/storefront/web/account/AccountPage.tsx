import { useEffect, type ReactNode } from "react";
import { useQuery } from "urql";
import { Problem } from "../Problem.tsx";
import { NextCharge } from "./NextCharge.tsx";
import { PastCharges } from "./PastCharges.tsx";
import { ACCOUNT } from "./query.ts";
import { Standing } from "./Standing.tsx";

const POLL_MILLISECONDS = 1000;

export function AccountPage(): ReactNode {
  const [{ data, error, fetching }, refetch] = useQuery({ query: ACCOUNT });
  const customer = data?.viewer.customer;
  const subscriptions = customer?.subscriptions.nodes ?? [];

  // The webhook collects a charge a moment after it is raised, and a customer token cannot follow the live feed.
  const collecting = subscriptions.some(({ charges }) => charges.nodes.some(({ status }) => status === "OPEN"));
  useEffect(() => {
    if (!collecting || fetching) return;
    const timer = setTimeout(() => refetch({ requestPolicy: "network-only" }), POLL_MILLISECONDS);
    return () => clearTimeout(timer);
  }, [collecting, fetching, refetch]);

  return (
    <div className="account">
      <h1>Your account</h1>
      {customer && <p className="muted">{[customer.name, customer.email].filter(Boolean).join(" · ")}</p>}
      {error ? (
        <Problem onRetry={() => refetch({ requestPolicy: "network-only" })}>We could not load your account.</Problem>
      ) : !data ? (
        <p className="loading" role="status">
          Loading your account…
        </p>
      ) : subscriptions.length === 0 ? (
        <p className="card empty">
          You have no subscription yet. <a href="/">Choose a plan</a>
        </p>
      ) : (
        subscriptions.map((subscription) => (
          <article key={subscription.id} className="subscription">
            <Standing subscription={subscription} />
            <NextCharge bill={subscription.upcomingCharge} />
            <PastCharges charges={subscription.charges.nodes} />
          </article>
        ))
      )}
    </div>
  );
}
