import { useState, type ReactNode } from "react";
import { useQuery } from "urql";
import type { Order } from "../../server/bodies.ts";
import { SignUpDialog } from "../checkout/SignUpDialog.tsx";
import { UpgradeDialog } from "../checkout/UpgradeDialog.tsx";
import { Problem } from "../Problem.tsx";
import { PlanCard } from "./PlanCard.tsx";
import { PRICING } from "./query.ts";
import { SeatQuote } from "./SeatQuote.tsx";
import { Switch } from "./Switch.tsx";

const UNITS: [Order["unit"], string][] = [
  ["MONTH", "Monthly"],
  ["YEAR", "Yearly"],
];
const CURRENCIES: [Order["currency"], string][] = [
  ["USD", "USD"],
  ["EUR", "EUR"],
];
const FEATURED = "team";

export function Plans({ current }: { current?: Order }): ReactNode {
  const [currency, setCurrency] = useState(current?.currency ?? "USD");
  const [unit, setUnit] = useState(current?.unit ?? "MONTH");
  const [seats, setSeats] = useState(current?.seats ?? 0);
  const [choice, setChoice] = useState<{ planName: string; order: Order } | null>(null);
  const [{ data, error, fetching }, refetch] = useQuery({
    query: PRICING,
    variables: { currency, interval: { unit }, seats: `${seats}` as const },
  });
  const seatPlan = data?.store?.product?.pricePlanFor;
  const Checkout = current ? UpgradeDialog : SignUpDialog;

  return (
    <>
      <div className="hero">
        <h1>Less paperwork, more jobs done</h1>
        <p>Scheduling and routes for the trades. Start free, add your crew, cancel when you like.</p>
        <div className="switches">
          <Switch label="Billing interval" options={UNITS} value={unit} onChange={setUnit} />
          {/* A subscription never changes its currency. */}
          {!current && <Switch label="Currency" options={CURRENCIES} value={currency} onChange={setCurrency} />}
        </div>
      </div>
      {error ? (
        <Problem onRetry={() => refetch({ requestPolicy: "network-only" })}>We could not load the prices.</Problem>
      ) : !data ? (
        <p className="loading" role="status">
          Loading prices…
        </p>
      ) : (
        // The last answer stays up while the next is fetched, so nothing flickers.
        <div aria-busy={fetching}>
          <div className="plans">
            {data.store?.packages.nodes.map((plan) => (
              <PlanCard
                key={plan.code}
                plan={plan}
                featured={plan.code === FEATURED}
                held={plan.code === current?.plan && unit === current.unit && seats === current.seats}
                onChoose={() => setChoice({ planName: plan.name, order: { plan: plan.code, currency, unit, seats } })}
              />
            ))}
          </div>
          {seatPlan && <SeatQuote plan={seatPlan} seats={seats} onChange={setSeats} />}
        </div>
      )}
      {choice && <Checkout {...choice} onClose={() => setChoice(null)} />}
    </>
  );
}
