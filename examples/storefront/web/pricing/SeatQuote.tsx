import type { ChangeEvent, ReactNode } from "react";
import type { SeatPlanFragment } from "../../generated/graphql.ts";
import { money } from "../money.ts";

const MOST_SEATS = 100;

type Props = { plan: SeatPlanFragment; seats: number; onChange: (seats: number) => void };

export function SeatQuote({ plan, seats, onChange }: Props): ReactNode {
  const { currency, tiers, quote } = plan;
  const unit = plan.billingInterval?.unit ?? "MONTH";
  const input = {
    min: 0,
    max: MOST_SEATS,
    onChange: (event: ChangeEvent<HTMLInputElement>): void =>
      onChange(Math.min(Math.max(Math.trunc(event.target.valueAsNumber) || 0, 0), MOST_SEATS)),
  };
  return (
    <section className="card seats" aria-labelledby="seats">
      <div>
        <h2 id="seats">Bring the whole crew</h2>
        <p className="muted">Add seats to any plan. Each band has its own rate, so they get cheaper as you grow.</p>
        <label htmlFor="seat-count">Extra seats</label>
        <div className="seat-inputs">
          <input type="range" aria-label="Extra seats" value={seats} {...input} />
          <input type="number" id="seat-count" placeholder="0" value={seats || ""} {...input} />
        </div>
      </div>
      {quote && (
        <table>
          <thead>
            <tr>
              <th>Band</th>
              <th>Per seat</th>
              <th>Seats</th>
              <th>Amount</th>
            </tr>
          </thead>
          <tbody>
            {tiers.map((tier, index) => {
              // A TIERED plan's quote has one line for each band that is reached, in the order of the tiers.
              const line = quote.lines[index];
              const from = Number(tiers[index - 1]?.upTo ?? 0) + 1;
              return (
                <tr key={from} className={line ? undefined : "muted"}>
                  <td>{tier.upTo ? `${from} to ${tier.upTo}` : `${from}+`}</td>
                  <td>{money(tier.unitAmount, currency)}</td>
                  <td>{line?.quantity ?? "–"}</td>
                  <td>{line ? money(line.amount, currency) : "–"}</td>
                </tr>
              );
            })}
          </tbody>
          <tfoot>
            <tr>
              <th colSpan={3} scope="row">
                Per {unit.toLowerCase()}
                {unit === "YEAR" && quote.displayTotal && (
                  <small> ({money(quote.displayTotal, currency)} a month)</small>
                )}
              </th>
              <td>
                <output>{money(quote.total, currency)}</output>
              </td>
            </tr>
          </tfoot>
        </table>
      )}
    </section>
  );
}
