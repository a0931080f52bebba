import { basename, dirname } from "node:path";
import { asText } from "../../src/core/json.ts";
import type { Reading, ReadRequest } from "../api.ts";
import { beginTurn } from "../shared/log/begin-turn.ts";
import { followLog } from "../shared/log/follow.ts";
import type { Parser, Transcript } from "../shared/log/format.ts";
import { readDocument } from "./document.ts";
import { parseHook } from "./hooks.ts";
import { ChatParser } from "./parser.ts";
import { isInChatsFolder, readProjectRoot } from "./paths.ts";
import { type Claims, createSubagentNester, reportUnclaimedLogs } from "./subagents.ts";

export function* readChat(request: ReadRequest): Generator<Reading> {
  const claimed: Claims = new Map();
  let isRunning = false;
  for (const reading of followLog(request, { open: (log) => openChat(log, claimed), parseHook, readDocument })) {
    isRunning = reading.pending !== undefined;
    yield reading;
  }
  const wasReadWhole = request.state === undefined && request.mode === "history" && !isRunning;
  if (wasReadWhole) reportUnclaimedLogs(request.source, claimed, request.diagnostics);
}

/**
 * Returns a parser that adds each run in a chat log to the drafts as a turn. A subagent's log is read this way only if
 * its parent's is gone.
 */
function openChat(log: Transcript, claimed: Claims): Parser {
  const { path, diagnostics, memory, drafts, hooks } = log;
  const isSubagent = log.header.kind === "subagent";
  const session = isSubagent && !isInChatsFolder(path) ? basename(dirname(path)) : asText(log.header.sessionId);
  const cwd = readProjectRoot(path) ?? asText(hooks.at(-1)?.payload.cwd);
  return new ChatParser({
    path,
    memory,
    diagnostics,
    nest: createSubagentNester([path], diagnostics, claimed),
    isSubagent,
    begin(run, offset) {
      const { key, prompt, startedAt } = run;
      const header = { key, session: session ?? key, startedAt, cwd };
      const opening = isSubagent ? ({ prompt, origin: "none", label: "Subagent with no turn" } as const) : { prompt };
      const bookmark = { offset, memory: { ...memory } };
      beginTurn(log, { header, opening, run, bookmark, sessionMetadata: {} });
    },
    late: (compaction) => drafts.at(-1)?.late.push(compaction),
  });
}
