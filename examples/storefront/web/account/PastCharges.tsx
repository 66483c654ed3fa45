import type { ReactNode } from "react";
import type { ChargeStatus, PastChargeFragment } from "../../generated/graphql.ts";
import { money } from "../money.ts";
import { day } from "../dates.ts";

const LABELS: Record<ChargeStatus, string> = { OPEN: "Collecting", PAID: "Paid", FAILED: "Failed", VOID: "Void" };

function summary(bill: PastChargeFragment["bill"]): string {
  const bought = bill.lines.filter((line) => line.kind !== "DISCOUNT");
  return [...new Set(bought.map((line) => line.description))].join(", ");
}

export function PastCharges({ charges }: { charges: PastChargeFragment[] }): ReactNode {
  if (charges.length === 0) return null;
  return (
    <section className="card charges" aria-label="Past charges">
      <h2>Past charges</h2>
      <table>
        <thead>
          <tr>
            <th>Date</th>
            <th>For</th>
            <th>Status</th>
            <th>Amount</th>
          </tr>
        </thead>
        <tbody>
          {charges.map(({ id, status, bill }) => (
            <tr key={id}>
              <td>{day(bill.at)}</td>
              <td>{summary(bill)}</td>
              <td>
                <span className={`badge ${status.toLowerCase()}`}>{LABELS[status]}</span>
              </td>
              <td>{money(bill.amountDue, bill.currency)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
