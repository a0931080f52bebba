import { localDate, twoDigits } from "../../core/time.ts";
import { UNKNOWN } from "../../insights/format.ts";

/** A percentage. Rounding never gives 0% or 100%: those mean exactly none and exactly all. */
export function formatShare(share: number | null): string {
  if (share === null) return UNKNOWN;
  if (share > 0 && share < 0.005) return "<1%";
  return share >= 0.995 && share < 1 ? ">99%" : `${Math.round(share * 100)}%`;
}

export function localDateTime(time: number): string {
  const date = new Date(time);
  return `${localDate(time)} ${twoDigits(date.getHours())}:${twoDigits(date.getMinutes())}`;
}
