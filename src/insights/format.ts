import { addKnown, type Spending } from "../core/summary.ts";
import { localDate, twoDigits } from "../core/time.ts";

/** Numbers as people read them, in few characters. `Intl` is avoided because it is slow to start. */

export const UNKNOWN = "–";

export function formatCount(count: number | null): string {
  return count === null ? UNKNOWN : String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function counted(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatTokens({ prompt_tokens, completion_tokens }: Spending): string {
  let amount = addKnown(prompt_tokens, completion_tokens);
  if (amount === null) return UNKNOWN;
  let steps = 0;
  for (; amount >= 999.5 && steps < 4; steps++) amount /= 1000;
  return steps === 0 ? String(amount) : `${amount.toFixed(amount < 99.95 ? 1 : 0)}${"kMBT"[steps - 1]}`;
}

/** A cost that is an estimate, or that leaves out calls with no price, starts with `~`. It never rounds to zero. */
export function formatCost({ cost, inexact_calls }: Spending): string {
  if (cost === null) return UNKNOWN;
  const mark = inexact_calls > 0 ? "~" : "";
  if (cost > 0 && cost < 0.0005) return `${mark}<$0.001`;
  if (cost >= 999.995) return `${mark}$${formatCount(Math.round(cost))}`;
  return `${mark}$${cost.toFixed(cost > 0 && cost < 0.0095 ? 3 : 2)}`;
}

export function formatDuration(milliseconds: number | null): string {
  if (milliseconds === null) return UNKNOWN;
  if (milliseconds < 999.5) return `${Math.round(milliseconds)}ms`;
  if (milliseconds < 9950) return `${(milliseconds / 1000).toFixed(1)}s`;
  const seconds = Math.round(milliseconds / 1000);
  if (seconds < 60) return `${seconds}s`;
  if (seconds < 600) return `${Math.floor(seconds / 60)}m${twoDigits(seconds % 60)}s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes}m`;
  if (minutes < 600) return `${Math.floor(minutes / 60)}h${twoDigits(minutes % 60)}m`;
  return `${formatCount(Math.round(minutes / 60))}h`;
}

export function dateRange(first: number | null, last: number | null): string {
  return [...new Set([first, last].flatMap((time) => (time === null ? [] : localDate(time))))].join(" to ");
}

export function shortId(id: string): string {
  return id.slice(0, 8);
}
