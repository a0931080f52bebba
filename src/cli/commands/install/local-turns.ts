import type { Paths } from "../../../config/paths.ts";
import { counted } from "../../../insights/format.ts";
import { countLocalTurns, holdLocalTurns, releaseLocalTurns } from "../../../setup/local-turns.ts";
import { printMarked } from "../../views/messages.ts";

/** What becomes of the turns that were stored while there was no server. */
export interface LocalTurnsPlan {
  isLeavingNone: boolean;
  count: number;
  send: boolean;
}

/** `wanted` is undefined if no flag decides. The user is then asked if `mayAsk`, and otherwise the turns stay. */
export async function planLocalTurns(
  paths: Paths,
  { isLeavingNone, wanted, mayAsk }: { isLeavingNone: boolean; wanted: boolean | undefined; mayAsk: boolean },
): Promise<LocalTurnsPlan> {
  const count = isLeavingNone || wanted ? countLocalTurns(paths, isLeavingNone) : 0;
  if (wanted !== undefined || !mayAsk || count === 0) return { isLeavingNone, count, send: wanted === true };
  const { confirm } = await import("../../shared/prompts.ts");
  const send = await confirm(
    `${counted(count, "turn")} so far stayed on this machine. Send them to Phoenix too?`,
    false,
  );
  return { isLeavingNone, count, send };
}

export function describeLocalTurns({ count, send }: LocalTurnsPlan, paths: Paths, server: string) {
  if (count === 0) return [];
  const turns = counted(count, "local turn");
  return [send ? { title: `Send ${turns} to`, path: server } : { title: `Keep ${turns} only in`, path: paths.store }];
}

/** Runs `saveSettings` while no local turn is queued, and then queues them if the user asked. Returns whether it did. */
export async function applyLocalTurns(plan: LocalTurnsPlan, paths: Paths, saveSettings: () => void): Promise<boolean> {
  const held = plan.isLeavingNone ? await holdLocalTurns(paths) : 0;
  saveSettings();
  const released = plan.send ? releaseLocalTurns(paths) : 0;
  if (released > 0) printMarked("ok", `Queue ${counted(released, "local turn")} for Phoenix`);
  else if (held > 0) {
    const how = "To send earlier turns too: `cai install --yes --send-stored`";
    printMarked("note", `Keeping ${counted(held, "local turn")} on this machine. ${how}`);
  }
  return released > 0;
}
