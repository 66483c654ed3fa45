const format = new Intl.DateTimeFormat("en-US", { dateStyle: "medium" });

export function day(instant: string): string {
  return format.format(new Date(instant));
}

export function period(start: string, end: string): string {
  return format.formatRange(new Date(start), new Date(end));
}
