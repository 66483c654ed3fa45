import type { ReactNode } from "react";

type Props<Value> = { label: string; options: [Value, string][]; value: Value; onChange: (value: Value) => void };

/** Radio buttons underneath, which brings arrow keys and screen readers for nothing. */
export function Switch<Value extends string>({ label, options, value, onChange }: Props<Value>): ReactNode {
  return (
    <div className="switch" role="radiogroup" aria-label={label}>
      {options.map(([option, text]) => (
        <label key={option}>
          <input type="radio" name={label} checked={option === value} onChange={() => onChange(option)} />
          {text}
        </label>
      ))}
    </div>
  );
}
