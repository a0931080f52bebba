import type { Notes } from "../core/notes.ts";
import { redactSecrets } from "../core/privacy/secrets.ts";
import { headline } from "../core/spans/cut.ts";
import type { Note } from "../store/notes.ts";

const MOST_KINDS = 200;

/** Counts what readers could not use. */
export class NoteTally {
  private readonly notes = new Map<string, Note>();

  for(agent: string): Notes {
    return {
      skipped: (what, example) => this.add({ agent, kind: "skipped", what, count: 1, example }),
      unknown: (what) => this.add({ agent, kind: "unknown", what, count: 1, example: null }),
    };
  }

  add(note: Note): void {
    const key = `${note.agent}\0${note.kind}\0${note.what}`;
    const known = this.notes.get(key);
    if (known) known.count += note.count;
    else if (this.notes.size < MOST_KINDS)
      this.notes.set(key, { ...note, what: headline(redactSecrets(note.what), 120) });
  }

  list(): Note[] {
    return [...this.notes.values()];
  }

  clear(): void {
    this.notes.clear();
  }
}
