import { useEffect, type ReactNode } from "react";
import { useQuery } from "urql";
import { Problem } from "../Problem.tsx";
import { Lookups } from "./Lookups.tsx";
import { NextCharge } from "./NextCharge.tsx";
import { PastCharges } from "./PastCharges.tsx";
import { ACCOUNT } from "./query.ts";
import { RoutePlanning } from "./RoutePlanning.tsx";
import { Standing } from "./Standing.tsx";

const POLL_MILLISECONDS = 1000;

export function AccountPage(): ReactNode {
  const [{ data, error, fetching }, refetch] = useQuery({ query: ACCOUNT });
  const refresh = (): void => refetch({ requestPolicy: "network-only" });
  const customer = data?.viewer.customer;
  const subscription = customer?.subscriptions.nodes[0];

  // The webhook collects a charge a moment after it is raised, and a customer token cannot follow the live feed.
  const collecting = customer?.charges.nodes.some(({ status }) => status === "OPEN");
  useEffect(() => {
    if (!collecting || fetching) return;
    const timer = setTimeout(refresh, POLL_MILLISECONDS);
    return () => clearTimeout(timer);
  }, [collecting, fetching, refetch]);

  return (
    <div className="account">
      <h1>Your account</h1>
      {customer && <p className="muted">{[customer.name, customer.email].filter(Boolean).join(" · ")}</p>}
      {error ? (
        <Problem onRetry={refresh}>We could not load your account.</Problem>
      ) : !data ? (
        <p className="loading" role="status">
          Loading your account…
        </p>
      ) : !customer || !subscription ? (
        <p className="card empty">
          You have no subscription yet. <a href="/">Choose a plan</a>
        </p>
      ) : (
        <div className="subscription">
          <Standing subscription={subscription} />
          <NextCharge bill={subscription.upcomingCharge} hasCoupon={!!subscription.discount} onChange={refresh} />
          {customer.lookups && <Lookups usage={customer.lookups} onChange={refresh} />}
          <RoutePlanning allowed={customer.routes?.allowed ?? false} />
          <PastCharges charges={customer.charges.nodes} />
        </div>
      )}
    </div>
  );
}
