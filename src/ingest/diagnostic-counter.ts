import type { Diagnostics } from "../core/diagnostics.ts";
import { redactSecrets } from "../core/privacy/secrets.ts";
import { truncateToLine } from "../core/spans/truncate.ts";
import type { Diagnostic } from "../store/diagnostics.ts";

const MOST_KINDS = 200;

/** Counts what readers could not use. */
export class DiagnosticCounter {
  private readonly diagnostics = new Map<string, Diagnostic>();

  for(agent: string): Diagnostics {
    return {
      skipped: (what, example) => this.add({ agent, kind: "skipped", what, count: 1, example }),
      unknown: (what) => this.add({ agent, kind: "unknown", what, count: 1, example: null }),
    };
  }

  add(note: Diagnostic): void {
    const key = `${note.agent}\0${note.kind}\0${note.what}`;
    const known = this.diagnostics.get(key);
    if (known) known.count += note.count;
    else if (this.diagnostics.size < MOST_KINDS)
      this.diagnostics.set(key, { ...note, what: truncateToLine(redactSecrets(note.what), 120) });
  }

  list(): Diagnostic[] {
    return [...this.diagnostics.values()];
  }

  clear(): void {
    this.diagnostics.clear();
  }
}
