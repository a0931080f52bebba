/** Results go to stdout; progress and warnings to stderr. */

export function print(text = ""): void {
  process.stdout.write(`${text}\n`);
}

/** One line of `--json`. C1 controls are escaped too, since some terminals obey them. */
export function printJson(value: unknown): void {
  print(JSON.stringify(value).replace(/[\u007f-\u009f]/g, (c) => `\\u00${c.charCodeAt(0).toString(16)}`));
}

/** Prints a remark to stderr, where it does not mix with the results. */
export function printNotice(text: string): void {
  process.stderr.write(`${escapeControls(text)}\n`);
}

export function warn(text: string): void {
  printNotice(`cai: ${text}`);
}

/** Replaces control characters with visible ones, so that untrusted text cannot send commands to the terminal. */
export function escapeControls(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0);
    return code < 0x20 ? String.fromCharCode(0x2400 + code) : "\uFFFD";
  });
}

const STYLES = { bold: [1, 22], dim: [2, 22], red: [31, 39], green: [32, 39], yellow: [33, 39], cyan: [36, 39] };

export type Style = keyof typeof STYLES;

/** Colour for stdout: only on a terminal, and never under `NO_COLOR`. */
export function paint(style: Style, text: string): string {
  if (!process.stdout.isTTY || process.env.NO_COLOR || process.env.TERM === "dumb") return text;
  return `\u001b[${STYLES[style][0]}m${text}\u001b[${STYLES[style][1]}m`;
}
