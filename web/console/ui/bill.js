import { negate, sign } from '../format/decimal.js';
import { money, number } from '../format/numbers.js';
import { dateRange } from '../format/time.js';
import { h } from './dom.js';
import { facts, twoLines } from './parts.js';
import { table } from './table.js';

/** A bill's lines, and how they come to the amount due. @param {Api.Bill} bill */
export function billTable({ lines, currency, total, creditApplied, amountDue }) {
  return h(
    'div',
    { class: 'bill' },
    table(lines, [
      {
        title: 'Description',
        cell: (line) =>
          twoLines(
            line.description,
            line.periodStart !== line.periodEnd && dateRange(line.periodStart, line.periodEnd),
          ),
      },
      { title: 'Quantity', kind: 'figure wide', cell: (line) => number(line.quantity) },
      { title: 'Amount', kind: 'figure', cell: (line) => money(line.amount, currency) },
    ]),
    facts({
      Total: total !== amountDue && money(total, currency),
      'Credit applied': sign(creditApplied) > 0 && money(negate(creditApplied), currency),
      'Left from earlier charges': sign(creditApplied) < 0 && money(negate(creditApplied), currency),
      'Added to credit': sign(total) < 0 && money(negate(total), currency),
      'Amount due': money(amountDue, currency),
    }),
  );
}
