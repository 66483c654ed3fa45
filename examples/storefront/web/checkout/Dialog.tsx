import { useEffect, useRef, type ReactNode } from "react";
import { BillTable } from "../BillTable.tsx";
import type { Preview } from "./usePreview.ts";

type Props = { title: string; preview: Preview | null; onClose: () => void; children: ReactNode };

/** The frame of both checkouts: a title, and what is due today. */
export function Dialog({ title, preview, onClose, children }: Props): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), []);
  // The Back button can restore this page as it was left, with the plan that the visitor had before.
  useEffect(() => {
    const reload = (event: PageTransitionEvent): void => {
      if (event.persisted) location.reload();
    };
    addEventListener("pageshow", reload);
    return () => removeEventListener("pageshow", reload);
  }, []);

  return (
    <dialog ref={dialog} className="card" aria-labelledby="checkout" onClose={onClose}>
      <h2 id="checkout">{title}</h2>
      {preview && (preview.bill ? <BillTable bill={preview.bill} due="Due today" /> : <p>Nothing is due today.</p>)}
      {children}
      <small>This is a demo. No card is asked for, and no money moves.</small>
    </dialog>
  );
}

/** Closes the dialog as Escape does, which gives the keyboard's focus back to the plan that was chosen. */
export function BackButton(): ReactNode {
  return (
    <button type="button" onClick={(event) => event.currentTarget.closest("dialog")?.close()}>
      Back
    </button>
  );
}
