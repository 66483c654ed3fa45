import type { ReactNode } from "react";
import { money } from "../money.ts";
import { day } from "./dates.ts";
import type { Charge } from "./query.ts";

const LABELS = { OPEN: "Collecting", PAID: "Paid", FAILED: "Failed", VOID: "Void" };

export function PastCharges({ charges }: { charges: Charge[] }): ReactNode {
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
              <td>{[...new Set(bill.lines.map((line) => line.description))].join(", ")}</td>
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
