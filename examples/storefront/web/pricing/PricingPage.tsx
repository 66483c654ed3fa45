import { useState, type ReactNode } from "react";
import { useQuery } from "urql";
import { Problem } from "../Problem.tsx";
import { Checkout, type Choice } from "./Checkout.tsx";
import { PlanCard } from "./PlanCard.tsx";
import { PRICING, type Unit } from "./query.ts";
import { SeatQuote } from "./SeatQuote.tsx";
import { Switch } from "./Switch.tsx";

const UNITS: [Unit, string][] = [
  ["MONTH", "Monthly"],
  ["YEAR", "Yearly"],
];
const CURRENCIES = ["USD", "EUR", "JPY"].map((code): [string, string] => [code, code]);
const FEATURED = "team";

export function PricingPage(): ReactNode {
  const [currency, setCurrency] = useState("USD");
  const [unit, setUnit] = useState<Unit>("MONTH");
  const [seats, setSeats] = useState(0);
  const [choice, setChoice] = useState<Choice | null>(null);
  const [{ data, error, fetching }, refetch] = useQuery({
    query: PRICING,
    variables: { currency, interval: { unit }, seats: String(seats) },
  });
  const seatPlan = data?.store.product?.pricePlanFor;
  const quote = seats > 0 ? (seatPlan?.quote ?? null) : null;

  return (
    <>
      <div className="hero">
        <h1>Less paperwork, more jobs done</h1>
        <p>Scheduling, quotes and routes for the trades. Pick a plan, add your crew, cancel when you like.</p>
        <div className="switches">
          <Switch label="Billing interval" options={UNITS} value={unit} onChange={setUnit} />
          <Switch label="Currency" options={CURRENCIES} value={currency} onChange={setCurrency} />
        </div>
      </div>
      {error ? (
        <Problem onRetry={() => refetch({ requestPolicy: "network-only" })}>We could not load the prices.</Problem>
      ) : !data ? (
        <p className="loading" role="status">
          Loading prices…
        </p>
      ) : (
        // The last answer stays up while the next is fetched, so nothing flickers. It cannot be bought meanwhile.
        <div aria-busy={fetching}>
          <div className="plans">
            {data.store.packages.nodes.map((plan) => (
              <PlanCard
                key={plan.code}
                plan={plan}
                featured={plan.code === FEATURED}
                disabled={fetching}
                onChoose={(price) => setChoice({ plan, price, seats: quote ? seats : 0, quote })}
              />
            ))}
          </div>
          {seatPlan && <SeatQuote plan={seatPlan} seats={seats} onChange={setSeats} />}
        </div>
      )}
      {choice && <Checkout choice={choice} onClose={() => setChoice(null)} />}
    </>
  );
}
