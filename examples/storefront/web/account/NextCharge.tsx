import type { ReactNode } from "react";
import { money } from "../money.ts";
import { day, period } from "./dates.ts";
import type { Bill } from "./query.ts";

export function NextCharge({ bill }: { bill: Bill | null }): ReactNode {
  return (
    <section className="card" aria-label="Next charge">
      <h2>Next charge</h2>
      {bill ? (
        <table>
          <tbody>
            {bill.lines.map((line, index) => (
              <tr key={index}>
                <td>
                  {line.quantity === "1" ? line.description : `${line.description} × ${line.quantity}`}
                  <small className="period">{period(line.periodStart, line.periodEnd)}</small>
                </td>
                <td>{money(line.amount, bill.currency)}</td>
              </tr>
            ))}
            {/[1-9]/.test(bill.creditApplied) && (
              <tr>
                <td>Credit</td>
                <td>−{money(bill.creditApplied, bill.currency)}</td>
              </tr>
            )}
          </tbody>
          <tfoot>
            <tr>
              <th scope="row">Due on {day(bill.at)}</th>
              <td>{money(bill.amountDue, bill.currency)}</td>
            </tr>
          </tfoot>
        </table>
      ) : (
        <p className="muted">Nothing more will be charged.</p>
      )}
    </section>
  );
}
