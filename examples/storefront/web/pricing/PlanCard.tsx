import type { ReactNode } from "react";
import { money } from "../money.ts";
import type { Package, Price } from "./query.ts";

type Props = { plan: Package; featured: boolean; disabled: boolean; onChoose: (price: Price) => void };

export function PlanCard({ plan, featured, disabled, onChoose }: Props): ReactNode {
  const price = plan.prices.nodes[0];
  if (!price) return null;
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
      <button className={featured ? "primary" : undefined} disabled={disabled} onClick={() => onChoose(price)}>
        Choose {plan.name}
      </button>
      <ul>
        {plan.items.map(({ product }, index) => (
          <li key={index}>{product.name}</li>
        ))}
      </ul>
    </article>
  );
}
