import { useState, type ReactNode } from "react";
import { Problem } from "./Problem.tsx";
import { useAction } from "./useAction.ts";

export function CouponForm({ onApply }: { onApply: (coupon: string) => Promise<void> }): ReactNode {
  const [coupon, setCoupon] = useState("");
  const { busy, problem, run } = useAction();
  return (
    <>
      <form
        className="coupon"
        onSubmit={(event) => {
          event.preventDefault();
          run(() => onApply(coupon.trim()));
        }}
      >
        <input
          aria-label="Coupon code"
          placeholder="Coupon, such as WELCOME"
          required
          value={coupon}
          onChange={(event) => setCoupon(event.target.value)}
        />
        <button aria-disabled={busy}>Apply</button>
      </form>
      {problem && <Problem>{problem}</Problem>}
    </>
  );
}
