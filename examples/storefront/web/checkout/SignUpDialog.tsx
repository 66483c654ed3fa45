import type { ReactNode } from "react";
import type { Order, SignUp } from "../../server/bodies.ts";
import { CouponForm } from "../CouponForm.tsx";
import { isZero } from "../money.ts";
import { post } from "../post.ts";
import { Problem } from "../Problem.tsx";
import { useAction } from "../useAction.ts";
import { BackButton, Dialog } from "./Dialog.tsx";
import { usePreview } from "./usePreview.ts";

type Props = { planName: string; order: Order; onClose: () => void };

export function SignUpDialog({ planName, order, onClose }: Props): ReactNode {
  const { preview, problem: previewProblem, load } = usePreview("/api/sign-up/preview", order);
  const { busy, problem, run } = useAction();
  // A coupon's months would run out on a free plan, and a customer can redeem it only once.
  const takesCoupon = preview?.bill?.lines.some((line) => !isZero(line.amount));

  async function signUp(form: FormData): Promise<void> {
    if (!preview) return;
    const { coupon, attempt } = preview;
    const name = String(form.get("name"));
    const email = String(form.get("email"));
    await post("/api/sign-up", { ...order, coupon, attempt, name, email } satisfies SignUp);
    location.assign("/account");
  }

  return (
    <Dialog title={`Subscribe to ${planName}`} preview={preview} onClose={onClose}>
      {takesCoupon && <CouponForm onApply={load} />}
      <form
        className="checkout"
        onSubmit={(event) => {
          event.preventDefault();
          const form = new FormData(event.currentTarget);
          run(() => signUp(form));
        }}
      >
        <label>
          Business name
          <input name="name" autoComplete="organization" required />
        </label>
        <label>
          Email
          <input name="email" type="email" autoComplete="email" required />
        </label>
        {(problem || previewProblem) && <Problem>{problem || previewProblem}</Problem>}
        <div className="actions">
          <BackButton />
          <button className="primary" disabled={!preview} aria-disabled={busy || !preview}>
            Subscribe
          </button>
        </div>
      </form>
    </Dialog>
  );
}
