import type { ReactNode } from "react";
import { Provider, useQuery } from "urql";
import type { Order } from "../../server/bodies.ts";
import { publicClient } from "../clients.ts";
import { Plans } from "./Plans.tsx";
import { CURRENT_PLAN } from "./query.ts";

/** Finds what the visitor has now, so that the plans are offered as changes to it. */
export function PricingPage(): ReactNode {
  const [{ data, fetching }] = useQuery({ query: CURRENT_PLAN });
  if (fetching && !data) return null;

  // If that failed, the prices still show. The back end refuses a second subscription in any case.
  const subscription = data?.viewer.customer?.subscriptions.nodes[0];
  const current: Order | undefined = subscription && {
    plan: subscription.price?.package.code ?? "",
    currency: subscription.currency as Order["currency"],
    unit: subscription.interval.unit as Order["unit"],
    seats: Number(subscription.items[0]?.quantity ?? 0),
  };
  return (
    <Provider value={publicClient}>
      <Plans current={current} />
    </Provider>
  );
}
