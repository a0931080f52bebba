import { basename } from "node:path";
import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import { asObject, type JsonObject } from "../../../src/core/json.ts";
import { readJson } from "../../../src/files/text.ts";
import { plainText } from "../records/content.ts";
import { type Entry, endsInText } from "../records/entries.ts";
import { readEntries } from "../records/records.ts";

/** Where a subagent's own work begins. Empty until that is written. */
interface Opening {
  offset?: number;
  first?: Entry;
}

/** A subagent's transcript. */
export class AgentFile {
  readonly id: string;
  private cachedMeta?: JsonObject;
  private cachedOpening?: Opening;

  constructor(readonly path: string) {
    this.id = basename(path, ".jsonl").replace(/^agent-/, "");
  }

  get meta(): JsonObject {
    this.cachedMeta ??= asObject(readJson(this.path.replace(/\.jsonl$/, ".meta.json")));
    return this.cachedMeta;
  }

  /** Its task, or its first reply where the task was not written. */
  get first(): Entry | undefined {
    return this.opening.first;
  }

  get isCompaction(): boolean {
    return this.id.startsWith("acompact-");
  }

  /** It answers a `/btw`. */
  get isSideQuestion(): boolean {
    return this.id.startsWith("aside_question-");
  }

  /** One stretch of work. A prompt after a finished answer continues the subagent, and begins the next stretch. */
  readRun(from: number, diagnostics: Diagnostics): { entries: Entry[]; continued: boolean } {
    const { offset, first } = this.opening;
    const entries: Entry[] = [];
    let answered = false;
    for (const entry of offset === undefined ? [] : readEntries(this.path, Math.max(from, offset), diagnostics)) {
      if (entry.kind === "prompt" && answered) return { entries, continued: true };
      if (entry.kind === "reply" || entry.kind === "results") answered = endsInText(entry);
      entries.push(entry.line.end === first?.line.end ? first : entry);
    }
    return { entries, continued: false };
  }

  private get opening(): Opening {
    this.cachedOpening ??= this.findOpening();
    return this.cachedOpening;
  }

  /** Some files open with a copy of the parent's lines, usage included. */
  private findOpening(): Opening {
    const { path } = this;
    const from = (offset: number | undefined) =>
      offset === undefined ? {} : { offset, first: firstFrom(path, offset) };
    if (this.isSideQuestion) return from(lastOffset(path, asksAside));
    if (this.isCompaction) return from(lastOffset(path, ({ kind }) => kind === "prompt") ?? 0);
    const whole = from(0);
    const mayBeFork = whole.first?.kind === "reply" || this.meta.agentType === "fork";
    return mayBeFork ? from(forkOffset(path, this.meta.toolUseId)) : whole;
  }
}

export function isAgentFile(path: string): boolean {
  return basename(path).startsWith("agent-");
}

/** A skill's text is recorded as context, and stands for the task where no prompt follows it. */
function firstFrom(path: string, offset: number): Entry | undefined {
  let skill: Entry | undefined;
  for (const entry of readEntries(path, offset)) {
    if (entry.kind === "prompt") return entry;
    if (entry.kind === "reply") return skill ?? entry;
    if (entry.kind === "aside") skill ??= { ...entry, kind: "prompt", form: "typed" };
  }
  return undefined;
}

/** A fork's copy ends with the reply that launched it. */
function forkOffset(path: string, launchId: unknown): number {
  const launches = ({ type, id, input }: JsonObject) =>
    type === "tool_use" && (id === launchId || asObject(input).subagent_type === "fork");
  let offset = 0;
  let copied: string | undefined;
  for (const entry of readEntries(path)) {
    if (entry.kind !== "reply") continue;
    if (copied !== undefined && entry.messageId !== copied) break;
    if (entry.blocks.map(asObject).some(launches)) copied = entry.messageId;
    if (copied !== undefined) offset = entry.line.end;
  }
  return offset;
}

function asksAside(entry: Entry): boolean {
  return entry.kind === "prompt" && `${entry.context} ${plainText(entry.content)}`.includes("side question");
}

/** Where to read from so that the last matching entry comes first. */
function lastOffset(path: string, matches: (entry: Entry) => boolean): number | undefined {
  let offset = 0;
  let found: number | undefined;
  for (const entry of readEntries(path)) {
    if (matches(entry)) found = offset;
    offset = entry.line.end;
  }
  return found;
}
