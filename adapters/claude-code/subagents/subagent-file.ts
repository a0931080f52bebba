import { basename } from "node:path";
import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import { asObject, type JsonObject } from "../../../src/core/json.ts";
import { readJson } from "../../../src/files/text.ts";
import { plainText } from "../records/content.ts";
import { type Entry, isAnswer } from "../records/entries.ts";
import { readEntries } from "../records/records.ts";

/** Where a subagent's own lines begin, after any copy of its parent's. Empty until they are written. */
interface OwnStart {
  offset?: number;
  first?: Entry;
}

/** A subagent's transcript. */
export class SubagentFile {
  readonly id: string;
  private cachedMeta?: JsonObject;
  private cachedOwnStart?: OwnStart;

  constructor(readonly path: string) {
    this.id = basename(path, ".jsonl").replace(/^agent-/, "");
  }

  get meta(): JsonObject {
    this.cachedMeta ??= asObject(readJson(this.path.replace(/\.jsonl$/, ".meta.json")));
    return this.cachedMeta;
  }

  /** Its prompt, or its first response if no prompt was recorded. */
  get first(): Entry | undefined {
    return this.ownStart.first;
  }

  get isCompaction(): boolean {
    return this.id.startsWith("acompact-");
  }

  /** Whether this subagent answers a `/btw` command. */
  get isSideQuestion(): boolean {
    return this.id.startsWith("aside_question-");
  }

  /** Reads one task, starting at a byte offset. A prompt that follows an answer starts the subagent's next task. */
  readTask(from: number, diagnostics: Diagnostics): { entries: Entry[]; continued: boolean } {
    const { offset, first } = this.ownStart;
    const entries: Entry[] = [];
    let answered = false;
    for (const entry of offset === undefined ? [] : readEntries(this.path, Math.max(from, offset), diagnostics)) {
      if (entry.kind === "prompt" && answered) return { entries, continued: true };
      if (entry.kind === "response" || entry.kind === "tool_results") answered = isAnswer(entry);
      entries.push(entry.line.end === first?.line.end ? first : entry);
    }
    return { entries, continued: false };
  }

  private get ownStart(): OwnStart {
    this.cachedOwnStart ??= this.findOwnStart();
    return this.cachedOwnStart;
  }

  /** Some files begin with a copy of the parent's lines. It includes their token usage, so it must be skipped. */
  private findOwnStart(): OwnStart {
    const { path } = this;
    const from = (offset: number | undefined) =>
      offset === undefined ? {} : { offset, first: findFirstEntry(path, offset) };
    if (this.isSideQuestion) return from(findLastOffset(path, isSideQuestionPrompt));
    if (this.isCompaction) return from(findLastOffset(path, ({ kind }) => kind === "prompt") ?? 0);
    const whole = from(0);
    const mayBeFork = whole.first?.kind === "response" || this.meta.agentType === "fork";
    return mayBeFork ? from(findEndOfForkCopy(path, this.meta.toolUseId)) : whole;
  }
}

export function isSubagentFile(path: string): boolean {
  return basename(path).startsWith("agent-");
}

/** A skill's text is recorded as injected context. If no prompt follows it, it is treated as the prompt. */
function findFirstEntry(path: string, offset: number): Entry | undefined {
  let skill: Entry | undefined;
  for (const entry of readEntries(path, offset)) {
    if (entry.kind === "prompt") return entry;
    if (entry.kind === "response") return skill ?? entry;
    if (entry.kind === "injected") skill ??= { ...entry, kind: "prompt", form: "typed" };
  }
  return undefined;
}

/** A forked subagent's copy of its parent's lines ends with the response that launched it. */
function findEndOfForkCopy(path: string, launchId: unknown): number {
  const launches = ({ type, id, input }: JsonObject) =>
    type === "tool_use" && (id === launchId || asObject(input).subagent_type === "fork");
  let offset = 0;
  let launchMessageId: string | undefined;
  for (const entry of readEntries(path)) {
    if (entry.kind !== "response") continue;
    if (launchMessageId !== undefined && entry.messageId !== launchMessageId) break;
    if (entry.blocks.map(asObject).some(launches)) launchMessageId = entry.messageId;
    if (launchMessageId !== undefined) offset = entry.line.end;
  }
  return offset;
}

function isSideQuestionPrompt(entry: Entry): boolean {
  return entry.kind === "prompt" && `${entry.context} ${plainText(entry.content)}`.includes("side question");
}

/** The byte offset from which a reading begins with the last matching entry. */
function findLastOffset(path: string, matches: (entry: Entry) => boolean): number | undefined {
  let offset = 0;
  let found: number | undefined;
  for (const entry of readEntries(path)) {
    if (matches(entry)) found = offset;
    offset = entry.line.end;
  }
  return found;
}
