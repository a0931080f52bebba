/** Documents in which the type, not a field's name, says that a value is secret. */
import type { Report } from "../findings.ts";
import { matchAt, type Rule, readLines } from "./rule.ts";
import { isPlainlyHarmless, looksRandom, ratePassword } from "./shapes.ts";

const SECRET_KIND = /kind["']?: ?["']?Secret\b/;
/** A resource starts at `---` or at its `apiVersion`, unless its `kind` comes just before that. */
const RESOURCE_START =
  /(?<=\n(?: *\d+[\t→])?)(?=---)|(?=apiVersion)(?<!kind["']?: ?["']?\w{1,40}["']?,?\s{1,20}(?:\d+[\t→] *)?"?)/;
const YAML_ENTRY = /^\s*[\w.-]+: +["']?([^\s"'|>][^"']*)/d;
const JSON_DATA = /"(?:data|stringData)": ?\{([^{}]*)/g;
const JSON_ENTRY = /": ?"([^"\n]+)"/g;

/** Everything under `data` and `stringData` in a Kubernetes Secret, as YAML or JSON. */
const KUBERNETES_SECRETS: Rule = {
  triggers: ["kind:", 'kind"'],
  find(text, at, report) {
    if (!SECRET_KIND.test(text.slice(at, at + 20))) return undefined;
    let offset = 0;
    for (const resource of text.split(RESOURCE_START)) {
      if (SECRET_KIND.test(resource))
        findSecretData(resource, (start, end, kind) => {
          if (!isPlainlyHarmless(resource.slice(start, end))) report(offset + start, offset + end, kind);
        });
      offset += resource.length;
    }
    return text.length;
  },
};

function findSecretData(resource: string, report: Report): void {
  for (const { 0: whole, 1: entries = "", index } of resource.matchAll(JSON_DATA)) {
    for (const entry of entries.matchAll(JSON_ENTRY)) {
      const end = index + whole.length - entries.length + entry.index + entry[0].length - 1;
      report(end - (entry[1]?.length ?? 0), end, "secret file");
    }
  }
  let dataIndent = -1;
  for (const { line, start } of readLines(resource)) {
    const indent = line.search(/\S/);
    if (indent !== -1 && indent <= dataIndent) dataIndent = -1;
    const [from, to] = (dataIndent !== -1 && YAML_ENTRY.exec(line)?.indices?.[1]) || [0, 0];
    if (to > from) report(start + from, start + to, "secret file");
    if (/^\s*(?:data|stringData):$/.test(line)) dataIndent = indent;
  }
}

/** A field with a neutral name, within a few lines of a mark that says what the record is. */
function fieldNear(marks: string[], field: RegExp, linesBefore: number): Rule {
  const pattern = new RegExp(`${field.source}["']? {0,20}[:=] {0,4}["']?([^\\s"']{6,})`, "gi");
  return {
    triggers: marks,
    find(text, at, report) {
      const from = Math.max(0, at - linesBefore * 80);
      const near = text.slice(from, at + 1000);
      pattern.lastIndex = 0;
      for (let match = pattern.exec(near); match; match = pattern.exec(near)) {
        const value = match[1] ?? "";
        if (!looksRandom(value) && ratePassword(value) === 0) continue;
        const [start, end] = [pattern.lastIndex - value.length, pattern.lastIndex];
        const isInSameRecord =
          linesBefore === 0 ||
          !/\},\s*(?:"[\w-]+": )?\{/.test(text.slice(Math.min(at, from + start), Math.max(at, from + start)));
        if (isInSameRecord && !isPlainlyHarmless(value)) report(from + start, from + end, "password or key");
      }
      return at + 40;
    },
  };
}

/** A wallet's recovery phrase: twelve or more short words after a mention of it. */
const RECOVERY_PHRASES: Rule = {
  triggers: ["mnemonic", "seed phrase", "recovery phrase", "seed_phrase"],
  find(text, at, report) {
    const match = matchAt(/[\w ]{8,30}?(?: is|[:=])[\s"'`:]{0,8}((?:[a-z]{3,8} ){11,23}[a-z]{3,8})\b/dy, text, at);
    const [start, end] = match?.indices?.[1] ?? [0, 0];
    if (match && !/\b(?:the|and|for|with|that)\b/.test(match[1] ?? "")) report(start, end, "password or key");
    return end;
  },
};

export const DOCUMENTS: Rule[] = [
  KUBERNETES_SECRETS,
  RECOVERY_PHRASES,
  fieldNear(["random_password"], /\bresult/, 0),
  fieldNear(
    ["SecureString", '"keyName"', '"sensitive": true', '"secret": true', '"masked": true', '"type": "secret"'],
    /\bvalue/,
    3,
  ),
  fieldNear(["azure.net/secrets/", '"passwords"'], /\bvalue/, 0),
];
