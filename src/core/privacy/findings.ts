import { REDACTED } from "./policy.ts";

/** Why a text was masked, in words that can be shown to the user. */
export type SecretKind =
  | "API token"
  | "private key"
  | "login"
  | "password or key"
  | "secret file"
  | "repeated secret"
  | "given value"
  | "custom pattern"
  | "skipped field";

export interface Finding {
  start: number;
  end: number;
  kind: SecretKind;
}

/** How a rule tells where a secret lies. Ranges may overlap and come in any order. */
export type Report = (start: number, end: number, kind: SecretKind) => void;

/** What cai itself writes in place of text. */
const PLACEHOLDER =
  /\[redacted\]|__REDACTED__|\[withheld: redaction failed\]|\[base64 data, \d+ bytes, sha256 [\da-f]{64}\]|\[truncated: the original has \d+ bytes\]/g;

/** Sorts the findings, and drops those inside a placeholder, so that masking a text again changes nothing. */
export function dropMaskedFindings(text: string, findings: Finding[]): Finding[] {
  if (findings.length === 0) return findings;
  const placeholders = text.matchAll(PLACEHOLDER);
  let next = placeholders.next().value;
  return findings
    .sort((a, b) => a.start - b.start)
    .filter(({ start, end }) => {
      while (next && next.index + next[0].length <= start) next = placeholders.next().value;
      return end > start && !(next && next.index <= start && end <= next.index + next[0].length);
    });
}

/** Takes sorted findings. Those that overlap become one placeholder. */
export function maskFindings(text: string, findings: Finding[]): string {
  let result = "";
  let copied = 0;
  for (const { start, end } of findings) {
    if (start >= copied) result += text.slice(copied, start) + REDACTED;
    copied = Math.max(copied, end);
  }
  return result + text.slice(copied);
}
