import type { Part, TurnHeader } from "../events.ts";
import type { KnownSecrets } from "../privacy/known-secrets.ts";
import type { Policy } from "../privacy/policy.ts";
import { protectTurn } from "../privacy/protect.ts";
import type { Span } from "../span.ts";
import { contentMetadata } from "./content.ts";
import { describeStep } from "./describe.ts";
import { addMessages } from "./messages.ts";
import { type Placement, renderSpan } from "./render.ts";
import { arrangeSteps } from "./steps.ts";

/** A command that the user ran under `cai span`. */
export interface UserCommand extends Placement {
  traceId: string;
  agent: string;
  turn: TurnHeader;
  name: string;
  kind: string;
  command: string;
  output: string;
  exitCode: number;
  attachments: Part[];
}

/** The command is redacted like an agent's shell call. The span then gets the name and kind that the user chose. */
export function buildCommandSpan(run: UserCommand, policy: Policy, known?: KnownSecrets): Span | undefined {
  const { agent, name, kind, command, exitCode, start: at } = run;
  const failed = exitCode !== 0;
  const turn = protectTurn(
    {
      ...run.turn,
      events: [
        { type: "user_message", at, content: run.attachments },
        { type: "tool_start", key: "", at, name, input: command, action: { kind: "shell", command } },
        {
          type: "tool_end",
          key: "",
          at,
          status: failed ? "error" : "ok",
          output: run.output,
          error: failed ? `Exit code ${exitCode}` : undefined,
        },
      ],
    },
    policy,
    known,
  );
  const [files] = turn.events;
  const [call] = arrangeSteps(turn, agent).children;
  if (policy.off || call?.kind !== "tool" || files?.type !== "user_message") return undefined;
  const shell = describeStep(call, turn, policy, agent);
  const attributes = kind === "TOOL" ? shell.attributes : {};
  // Phoenix draws pictures only among an LLM span's messages.
  if (kind === "LLM" && run.attachments.length > 0)
    addMessages(attributes, [{ role: "user", content: files.content }], {}, policy);
  const asRoot = run.parentId === null && ({ outcome: failed ? "error" : "completed", cwd: turn.cwd } as const);
  if (asRoot) Object.assign(attributes, { session_label: call.opened.name, "tag.tags": policy.tags });
  const metadata = { ...shell.metadata, ...contentMetadata(files.content), exit_code: exitCode, ...asRoot };
  return renderSpan(
    run,
    { ...shell, name: call.opened.name, kind, attributes, metadata },
    { traceId: run.traceId, agent, turn, rootStart: Math.floor(turn.startedAt), maxValueBytes: policy.maxValueBytes },
  );
}
