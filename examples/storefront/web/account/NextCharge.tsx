import type { ReactNode } from "react";
import type { DueFragment } from "../../generated/graphql.ts";
import { BillTable } from "../BillTable.tsx";
import { CouponForm } from "../CouponForm.tsx";
import { day } from "../dates.ts";
import { isZero } from "../money.ts";
import { post } from "../post.ts";

type Props = { bill?: DueFragment | null; hasCoupon: boolean; onChange: () => void };

export function NextCharge({ bill, hasCoupon, onChange }: Props): ReactNode {
  return (
    <section className="card" aria-label="Next charge">
      <h2>Next charge</h2>
      {bill ? (
        <BillTable bill={bill} due={`Due on ${day(bill.at)}`} />
      ) : (
        <p className="muted">Nothing more will be charged.</p>
      )}
      {bill && !isZero(bill.total) && !hasCoupon && (
        <CouponForm onApply={(coupon) => post("/api/coupon", { coupon }).then(onChange)} />
      )}
    </section>
  );
}
