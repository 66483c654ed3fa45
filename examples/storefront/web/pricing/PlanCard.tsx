import type { ReactNode } from "react";
import type { PlanFragment } from "../../generated/graphql.ts";
import { money } from "../money.ts";

type Props = { plan: PlanFragment; featured: boolean; held: boolean; onChoose: () => void };

function describe({ product, limit }: PlanFragment["items"][number]): string {
  if (!product.meter) return product.name;
  return `${product.name}: ${limit ? `${Number(limit).toLocaleString("en-US")} a month` : "unlimited"}`;
}

export function PlanCard({ plan, featured, held, onChoose }: Props): ReactNode {
  const price = plan.prices.nodes[0];
  if (!price?.interval) return null;
  return (
    <article className={featured ? "card plan featured" : "card plan"} aria-label={plan.name}>
      <header>
        <h2>{plan.name}</h2>
        {featured && <span className="badge">Recommended</span>}
      </header>
      <p className="muted">{plan.description}</p>
      <p className="price">
        <strong>{money(price.amount, price.currency, { trailingZeroDisplay: "stripIfInteger" })}</strong>
        {` / ${price.interval.unit.toLowerCase()}`}
      </p>
      <button className={featured ? "primary" : undefined} disabled={held} onClick={onChoose}>
        {held ? "Your plan" : `Choose ${plan.name}`}
      </button>
      <ul>
        {plan.items.map((item, index) => (
          <li key={index}>{describe(item)}</li>
        ))}
      </ul>
    </article>
  );
}
