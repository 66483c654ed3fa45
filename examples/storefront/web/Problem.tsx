import type { ReactNode } from "react";
import type { UserError } from "../server/pricebook.ts";

export function explain(userErrors: UserError[]): string {
  return userErrors.map((error) => error.message).join("\n");
}

export function Problem({ children, onRetry }: { children: string; onRetry?: () => void }): ReactNode {
  return (
    <div className="problem" role="alert">
      <p>{children}</p>
      {onRetry && <button onClick={onRetry}>Try again</button>}
    </div>
  );
}
