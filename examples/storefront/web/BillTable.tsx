import type { ReactNode } from "react";
import { graphql } from "../generated/gql.ts";
import type { DueFragment } from "../generated/graphql.ts";
import { period } from "./dates.ts";
import { isZero, money } from "./money.ts";

// The previews and the account page all select this fragment, so one table shows any bill.
graphql(`
  fragment Due on Bill {
    at
    currency
    total
    creditApplied
    amountDue
    lines { kind description quantity periodStart periodEnd amount }
  }
`);

export function BillTable({ bill, due }: { bill: DueFragment; due: string }): ReactNode {
  return (
    <table>
      <tbody>
        {bill.lines.map((line, index) => (
          <tr key={index}>
            <td>
              {line.description}
              {line.quantity !== "1" && line.kind !== "DISCOUNT" && ` × ${line.quantity}`}
              <small className="period">{period(line.periodStart, line.periodEnd)}</small>
            </td>
            <td>{money(line.amount, bill.currency)}</td>
          </tr>
        ))}
        {!isZero(bill.creditApplied) && (
          <tr>
            <td>Paid from your credit</td>
            <td>-{money(bill.creditApplied, bill.currency)}</td>
          </tr>
        )}
        {bill.total.startsWith("-") && (
          <tr>
            <td>Kept as credit for later charges</td>
            <td>{money(bill.total, bill.currency, { signDisplay: "never" })}</td>
          </tr>
        )}
      </tbody>
      <tfoot>
        <tr>
          <th scope="row">{due}</th>
          <td>{money(bill.amountDue, bill.currency)}</td>
        </tr>
      </tfoot>
    </table>
  );
}
