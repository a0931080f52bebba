import { REDACTED } from "./policy.ts";
import { looksRandom } from "./secret-values.ts";

/**
 * Passwords and tokens that are known by their position, as in a URL or after `curl -u`. A pattern's first group is kept
 * and its second is redacted. It is tried only if the text contains its `marker`, a substring that is cut to start
 * with a rare character because that makes the search faster.
 */
const LOGIN_PATTERNS: { marker: string; pattern: RegExp; holdsSecret?: (value: string) => boolean }[] = [
  // What starts with digits and a slash is a port and a path.
  {
    marker: "://",
    pattern: /(:\/\/[^\s/:@"'<>]{0,128}:)(?!\d*\/)([^\s/"'<>]{1,256}|[^\s@,"'<>]{1,256})(?=@[\w[$%{])/g,
  },
  { marker: "://", pattern: /(:\/\/)([\w%-]{16,256})(?=@\w)/g, holdsSecret: looksRandom },
  { marker: "://", pattern: /(hooks\.slack\.com\/(?:services|workflows|triggers)\/)([\w/-]{20,256})/g },
  { marker: "://", pattern: /(discord(?:app)?\.com\/api\/webhooks\/)([\w/-]{20,256})/g },
  { marker: "://", pattern: /(api\.telegram\.org\/bot)([\w:-]{20,256})/g },
  { marker: "url ", pattern: /(\bcurl [^\n]{0,200}?(?<= )(?:-u|--user) ?["']?[^\s:"']{1,100}:)([^\s"']{1,256})/g },
  { marker: "ysql", pattern: /(\bmysql\w{0,6} [^\n]{0,200}?(?<= )-p["']?)([^\s"']{1,256})/g },
  { marker: "pass -p", pattern: /(\bsshpass -p ?["']?)([^\s"']{1,256})/g },
  { marker: "gin ", pattern: /(\b(?:docker|podman|helm registry) login [^\n]{0,200}?(?<= )-p ["']?)([^\s"']{1,256})/g },
  { marker: "word ", pattern: /(\bmachine \S{1,200}\s{1,9}login \S{1,200}\s{1,9}password )(\S{1,256})/g },
  {
    marker: "figure set",
    pattern: /(\bconfigure set \S{0,40}(?:secret_access_key|session_token) ["']?)([^\s"']{1,4096})/g,
  },
  { marker: "ENV ", pattern: /(\bENV \w{0,60}(?:PASSWORD|SECRET|TOKEN|API_KEY) +["']?)([^\s"'=]{4,256})/g },
  { marker: "word>", pattern: /([pP]assword>)([^<\s]{4,256})(?=<\/)/g },
  { marker: "cret>", pattern: /([sS]ecret>)([^<\s]{4,256})(?=<\/)/g },
];
const VARIABLE = /^\$(?:\{|\(|[A-Z_]+$)/;

export function redactLogins(text: string): string {
  let result = text;
  for (const { marker, pattern, holdsSecret } of LOGIN_PATTERNS) {
    if (!result.includes(marker)) continue;
    result = result.replace(pattern, (whole, before, value) =>
      VARIABLE.test(value) || holdsSecret?.(value) === false ? whole : before + REDACTED,
    );
  }
  return result;
}
