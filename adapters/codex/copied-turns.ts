import { digest } from "../../src/core/ids.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { readRecords } from "../../src/files/records.ts";
import type { Memory } from "../shared/log/format.ts";
import { findRollout } from "./paths.ts";

/** The turn ids of a chat that Codex imported from another agent. They are the same in every such rollout. */
const IMPORTED_TURN = /^external-import-turn-/;
/** A fork's copy is written at once, when the fork is made. */
const COPIED_WITHIN_MS = 2000;

/**
 * Recognises the turns in a rollout that are not its own work. In legacy history mode a fork or a subagent opens with
 * a copy of its parent's records, under new times. Where the parent is gone the copy is kept, as the only record left.
 */
export class CopiedTurns {
  private parentTurns?: Set<string>;

  constructor(
    private readonly path: string,
    private readonly meta: JsonObject,
    private readonly memory: Memory,
  ) {}

  /** Takes a `session_meta` record. A copy begins with the parent's. */
  takeMeta({ id }: JsonObject): void {
    if (typeof id === "string" && id !== this.meta.id) this.memory.copiedFrom ??= id;
  }

  /** Whether the turn that this event starts is a copy. */
  includes(event: JsonObject, at: number): boolean {
    const { meta, memory } = this;
    if (IMPORTED_TURN.test(asText(event.turn_id) ?? "")) return true;
    const parent = asText(meta.forked_from_id ?? memory.copiedFrom);
    if (!parent || memory.hasOwnTurns || meta.history_mode === "paginated") return false;
    this.parentTurns ??= readTurnNames(findRollout(parent, this.path));
    // Without an id, the same words could be a prompt that was typed again.
    const canBeCopy = event.turn_id !== undefined || at - (parseTime(meta.timestamp) ?? 0) < COPIED_WITHIN_MS;
    const isCopy = canBeCopy && this.parentTurns.has(nameTurn(event));
    if (!isCopy) memory.hasOwnTurns = 1;
    return isCopy;
  }
}

/** The ids of the turns that Codex imported into this rollout. Version 0.1.0 took them for Codex's own. */
export function listImportedTurns(path: string): string[] {
  return [...readTurnNames(path)].filter((name) => IMPORTED_TURN.test(name));
}

function readTurnNames(path: string | undefined): Set<string> {
  const names = new Set<string>();
  const ignore = (bytes: Buffer) => !bytes.includes('_started"') && !bytes.includes('"user_message"');
  for (const { value } of path ? readRecords(path, { ignore }) : []) names.add(nameTurn(asObject(value.payload)));
  return names;
}

/** The oldest releases have no turn ids. */
function nameTurn({ turn_id, message }: JsonObject): string {
  return asText(turn_id) ?? digest(String(message));
}
