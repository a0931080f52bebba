import type { Diagnostics } from "../core/diagnostics.ts";
import { redactSecrets } from "../core/privacy/secrets.ts";
import { truncateToLine } from "../core/spans/truncate.ts";
import type { Diagnostic } from "../store/diagnostics.ts";

const MAX_DISTINCT_DIAGNOSTICS = 200;

/** Counts the records that adapters skipped or did not recognise, by agent and cause. */
export class DiagnosticCounter {
  private readonly diagnostics = new Map<string, Diagnostic>();

  for(agent: string): Diagnostics {
    return {
      skipped: (what, example) => this.add({ agent, kind: "skipped", what, count: 1, example }),
      unknown: (what) => this.add({ agent, kind: "unknown", what, count: 1, example: null }),
    };
  }

  /** Notes a name in a repository's `.cai.env` that has no effect there. */
  ignoredSetting(name: string, file: string): void {
    this.add({
      agent: "settings",
      kind: "skipped",
      what: `${name}, which a .cai.env cannot set`,
      count: 1,
      example: file,
    });
  }

  add(diagnostic: Diagnostic): void {
    const key = `${diagnostic.agent}\0${diagnostic.kind}\0${diagnostic.what}`;
    const known = this.diagnostics.get(key);
    if (known) known.count += diagnostic.count;
    else if (this.diagnostics.size < MAX_DISTINCT_DIAGNOSTICS)
      this.diagnostics.set(key, { ...diagnostic, what: truncateToLine(redactSecrets(diagnostic.what), 120) });
  }

  list(): Diagnostic[] {
    return [...this.diagnostics.values()];
  }

  clear(): void {
    this.diagnostics.clear();
  }
}
