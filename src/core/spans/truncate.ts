/** The length of a turn's name and of a session's label. */
export const NAME_LENGTH = 120;
/** The name of a turn that has no prompt. */
export const NO_PROMPT = "(no prompt recorded)";

/** At most `maxBytes` of UTF-8: the head and the tail, on character boundaries, with the original size between. */
export function truncateMiddle(text: string, maxBytes: number): string {
  if (text.length * 3 <= maxBytes) return text;
  const size = Buffer.byteLength(text);
  if (size <= maxBytes) return text;
  const notice = `\n\n[truncated: the original has ${size} bytes]\n\n`;
  const half = Math.floor((maxBytes - notice.length) / 2);
  // Slice one UTF-16 unit more than can fit, so that a surrogate pair split by the slice is never kept.
  const head = Buffer.from(text.slice(0, half + 1));
  const tail = Buffer.from(text.slice(-half - 1));
  let headEnd = half;
  while (isContinuation(head[headEnd])) headEnd--;
  let tailStart = tail.length - half;
  while (isContinuation(tail[tailStart])) tailStart++;
  return head.toString("utf8", 0, headEnd) + notice + tail.toString("utf8", tailStart);
}

/** Whether `truncateMiddle` has cut the text. */
export function isTruncated(text: string): boolean {
  return text.includes("\n\n[truncated: the original has ");
}

/** The first `length` characters, on one line. */
export function truncateToLine(text: string, length: number): string {
  const line = text
    .trimStart()
    .slice(0, length * 8)
    .replace(/\s+/g, " ");
  return (line.length <= length ? line : [...line.slice(0, length * 2)].slice(0, length).join(""))
    .toWellFormed()
    .trimEnd();
}

function isContinuation(byte: number | undefined): boolean {
  return byte !== undefined && (byte & 0xc0) === 0x80;
}
