type Value = string | number | boolean | null;

/** RFC 4180, without the last line end. An unknown value is an empty cell. */
export function toCsv(header: string[], rows: Value[][]): string {
  return [header, ...rows].map((row) => row.map(toCell).join(",")).join("\n");
}

function toCell(value: Value): string {
  if (typeof value !== "string") return String(value ?? "");
  // A spreadsheet would run text that starts like a formula. The apostrophe keeps it text.
  const text = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]/.test(value) ? `'${value}` : value;
  // Some locales split at semicolons or tabs, which could start a new cell with a formula.
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
