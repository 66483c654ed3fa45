import { useEffect, useState } from "react";
import type { DueFragment } from "../../generated/graphql.ts";
import type { Order } from "../../server/bodies.ts";
import { post } from "../post.ts";

/** Each preview has its own `attempt`, which becomes the idempotency key of the purchase that it shows. */
export type Preview = { bill: DueFragment | null; coupon: string; attempt: string };
type State = { preview: Preview | null; problem: string; load: (coupon?: string) => Promise<void> };

/** Asks what the order would cost. If `load` fails it throws, and the last preview stays. */
export function usePreview(path: string, order: Order): State {
  const [preview, setPreview] = useState<Preview | null>(null);
  const [problem, setProblem] = useState("");

  async function load(coupon = ""): Promise<void> {
    const { bill } = await post<{ bill: DueFragment | null }>(path, { ...order, coupon });
    setPreview({ bill, coupon, attempt: crypto.randomUUID() });
    setProblem("");
  }

  useEffect(() => void load().catch((error: Error) => setProblem(error.message)), [path, order]);
  return { preview, problem, load };
}
