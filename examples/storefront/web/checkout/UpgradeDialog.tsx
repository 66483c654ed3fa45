import type { ReactNode } from "react";
import type { Order, Upgrade } from "../../server/bodies.ts";
import { post, Refused } from "../post.ts";
import { Problem } from "../Problem.tsx";
import { useAction } from "../useAction.ts";
import { BackButton, Dialog } from "./Dialog.tsx";
import { usePreview } from "./usePreview.ts";

type Props = { planName: string; order: Order; onClose: () => void };

export function UpgradeDialog({ planName, order, onClose }: Props): ReactNode {
  const { preview, problem: previewProblem, load } = usePreview("/api/upgrade/preview", order);
  const { busy, problem, run } = useAction();

  async function confirm(): Promise<void> {
    if (!preview) return;
    const { bill, attempt } = preview;
    const upgrade: Upgrade = { ...order, attempt, at: bill?.at, expectedAmountDue: bill?.amountDue ?? "0" };
    try {
      await post("/api/upgrade", upgrade);
    } catch (error) {
      // The change may have been made though its answer was lost, so a retry must send the same attempt.
      if (!(error instanceof Refused)) throw error;
      // A change that cannot be made at all fails in the preview too, and that error is the one shown.
      await load();
      throw new Error("That amount is out of date, and nothing was charged. Please check the new one.", { cause: error });
    }
    location.assign("/account");
  }

  return (
    <Dialog title={`Change to ${planName}`} preview={preview} onClose={onClose}>
      {(problem || previewProblem) && <Problem>{problem || previewProblem}</Problem>}
      <div className="actions">
        <BackButton />
        <button className="primary" disabled={!preview} aria-disabled={busy || !preview} onClick={() => run(confirm)}>
          Confirm
        </button>
      </div>
    </Dialog>
  );
}
