import { basename, dirname } from "node:path";
import { asText } from "../../src/core/json.ts";
import { beginTurn } from "../shared/log/begin-turn.ts";
import type { Parser, Transcript } from "../shared/log/format.ts";
import { Journal } from "./parser.ts";
import { projectRootOf } from "./paths.ts";
import { promptIn } from "./records.ts";
import { subagentsOf } from "./subagents.ts";

/** Reads a chat whose exchanges are turns: the user's own, or a subagent's whose parent's log is gone. */
export function openChat(log: Transcript): Parser {
  const { path, diagnostics, memory, drafts, hooks } = log;
  const isSubagent = log.header.kind === "subagent";
  const session = isSubagent ? basename(dirname(path)) : asText(log.header.sessionId);
  const cwd = projectRootOf(path) ?? asText(hooks.at(-1)?.payload.cwd);
  return new Journal({
    diagnostics,
    nest: subagentsOf([path], diagnostics),
    isSubagent,
    begin(run, offset) {
      const { key, prompt, startedAt } = run;
      const header = { key, session: session ?? key, startedAt, cwd };
      const opening = isSubagent ? ({ prompt, origin: "none", label: "Subagent with no turn" } as const) : { prompt };
      const bookmark = { offset, memory: { ...memory } };
      beginTurn(log, { header, opening, run, bookmark, sessionFacts: {}, promptOffset: offset }, promptIn);
    },
    late: (compaction) => drafts.at(-1)?.late.push(compaction),
  });
}
