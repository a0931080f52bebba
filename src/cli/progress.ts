import { formatCount } from "../insights/format.ts";

const REDRAW_MS = 100;
/** How often to print progress when stderr is not a terminal and lines cannot be redrawn. */
const LOG_EVERY_MS = 5000;

let shownAt = Date.now();
let isDrawn = false;

/** Shows a progress line on stderr, redrawn in place. Work that finishes quickly shows none. */
export function showProgress(text: string): void {
  const { isTTY, columns } = process.stderr;
  if (Date.now() - shownAt < (isTTY ? REDRAW_MS : LOG_EVERY_MS)) return;
  shownAt = Date.now();
  isDrawn = isTTY;
  process.stderr.write(isTTY ? `\r${text.slice(0, (columns || 80) - 1)}\u001b[K` : `${text}\n`);
}

export function clearProgress(): void {
  if (isDrawn) process.stderr.write("\r\u001b[K");
  isDrawn = false;
}

export function showDeliveryProgress(delivered: number, total: number): void {
  showProgress(`Sending: ${formatCount(delivered)} of ${formatCount(total)} spans`);
}
