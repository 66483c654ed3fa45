import { useEffect, useRef, useState, type ReactNode } from "react";
import type { Order } from "../../server/order.ts";
import { add, money } from "../money.ts";
import { post } from "../post.ts";
import { Problem } from "../Problem.tsx";
import type { Package, Price, Quote } from "./query.ts";

export type Choice = { plan: Package; price: Price; seats: number; quote: Quote | null };

export function Checkout({ choice, onClose }: { choice: Choice; onClose: () => void }): ReactNode {
  const { plan, price, seats, quote } = choice;
  const {
    currency,
    interval: { unit },
  } = price;
  const [attempt] = useState(() => crypto.randomUUID());
  const [sending, setSending] = useState(false);
  const [problem, setProblem] = useState("");
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), []);

  async function subscribe(form: FormData): Promise<void> {
    if (sending) return;
    const [name, email] = [String(form.get("name")), String(form.get("email"))];
    setSending(true);
    setProblem("");
    try {
      await post("/api/subscribe", { plan: plan.code, currency, unit, seats, name, email, attempt } satisfies Order);
      location.assign("/account");
      // The Back button can restore this page as it was left.
      addEventListener("pagehide", onClose, { once: true });
    } catch (error) {
      setProblem((error as Error).message);
      setSending(false);
    }
  }

  return (
    <dialog ref={dialog} className="card" aria-labelledby="checkout" onClose={onClose}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          void subscribe(new FormData(event.currentTarget));
        }}
      >
        <h2 id="checkout">Subscribe to {plan.name}</h2>
        <table>
          <tbody>
            <tr>
              <td>{plan.name}</td>
              <td>{money(price.amount, currency)}</td>
            </tr>
            {quote && (
              <tr>
                <td>Extra seats × {seats}</td>
                <td>{money(quote.total, currency)}</td>
              </tr>
            )}
          </tbody>
          <tfoot>
            <tr>
              <th scope="row">Today, and every {unit.toLowerCase()}</th>
              <td>{money(quote ? add(price.amount, quote.total) : price.amount, currency)}</td>
            </tr>
          </tfoot>
        </table>
        <label>
          Business name
          <input name="name" autoComplete="organization" required />
        </label>
        <label>
          Email
          <input name="email" type="email" autoComplete="email" required />
        </label>
        {problem && <Problem>{problem}</Problem>}
        <p className="muted">This is a demo. No card is asked for, and no money moves.</p>
        <div className="actions">
          <button type="button" onClick={() => dialog.current?.close()}>
            Back
          </button>
          <button className="primary" aria-disabled={sending}>
            {sending ? "Subscribing…" : "Subscribe"}
          </button>
        </div>
      </form>
    </dialog>
  );
}
