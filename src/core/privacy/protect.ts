import type { Action, Content, GitFacts, Metadata, NormalizedEvent, Part, Turn } from "../events.ts";
import { asObject } from "../json.ts";
import { buildFieldMasks, hidesContent } from "./field-masks.ts";
import type { Policy } from "./policy.ts";
import { createScrubber, replaceInvalidCharacters } from "./scrub.ts";

const SHAPE_FIELD = /(^|_)(model|mode|status|reason|trigger|type|source|version|id|speed)$/;

const protectors = new WeakMap<Policy, (turn: Turn) => Turn>();

/**
 * The turn with everything hidden or redacted that the policy asks for. Spans are made from the result alone,
 * so names, labels and cut values cannot hold what was taken out here.
 */
export function protectTurn(turn: Turn, policy: Policy): Turn {
  const protect = protectors.get(policy) ?? createProtector(policy);
  protectors.set(policy, protect);
  return protect(turn);
}

function createProtector(policy: Policy): (turn: Turn) => Turn {
  const scrub = createScrubber(policy);
  const veils = buildFieldMasks(policy);
  const shapeOnly = hidesContent(policy);

  const text = (raw: string | undefined, veil?: string) => (raw === undefined ? raw : (veil ?? scrub.text(raw)));

  function content(raw: Content | undefined, veil: string | undefined): Content | undefined {
    return Array.isArray(raw) ? (veil ?? raw.map(part)) : text(raw, veil);
  }

  function part(raw: Part): Part {
    if (raw.type === "text") return { type: "text", text: scrub.text(raw.text) };
    if (raw.type === "unknown") return { type: "unknown", value: scrub.value(raw.value) };
    return { ...raw, mediaType: text(raw.mediaType), url: text(raw.url), name: text(raw.name) };
  }

  function metadata(raw: Metadata | undefined): Metadata | undefined {
    if (!raw) return raw;
    return asObject(scrub.value(shapeOnly ? Object.fromEntries(Object.entries(raw).filter(tellsOnlyShape)) : raw));
  }

  function action(raw: Action): Action {
    if (raw.kind === "shell") return { kind: "shell", command: text(raw.command, veils.command) };
    if (raw.kind === "mcp") return { kind: "mcp", tool: scrub.text(raw.tool), server: text(raw.server) };
    return { kind: raw.kind, path: text(raw.path, veils.path) };
  }

  function git(raw: GitFacts | undefined): GitFacts | undefined {
    return raw && { ...raw, repo: text(raw.repo), branch: text(raw.branch) };
  }

  return (turn) => {
    // A tool's input comes twice: in the model's request and in the call.
    const inputs = new Map<unknown, unknown>();
    const shellCalls = new Set<string>();

    function input(raw: unknown): unknown {
      if (!inputs.has(raw)) inputs.set(raw, veils.toolInput ?? scrub.value(raw));
      return inputs.get(raw);
    }

    function protectEvent(raw: NormalizedEvent): NormalizedEvent {
      const event = { ...raw, metadata: metadata(raw.metadata) };
      switch (event.type) {
        case "turn_start":
          event.prompt = content(event.prompt, veils.prompt);
          event.label = text(event.label, event.origin === "none" ? undefined : veils.prompt);
          break;
        case "turn_end":
          event.answer = text(event.answer, veils.answer);
          event.error = text(event.error, veils.error);
          break;
        case "user_message":
          event.content = content(event.content, veils.prompt) ?? "";
          break;
        case "model_call":
          event.model = text(event.model);
          event.provider = text(event.provider);
          event.output = content(event.output, veils.answer);
          event.error = text(event.error, veils.error);
          event.toolRequests = event.toolRequests?.map((request) => ({
            id: text(request.id),
            name: scrub.text(request.name),
            input: input(request.input),
          }));
          break;
        case "thinking":
          event.text = veils.thinking ?? scrub.text(event.text);
          break;
        case "tool_start":
          if (event.action.kind === "shell") shellCalls.add(event.key);
          event.callId = text(event.callId);
          event.name = scrub.text(event.name);
          event.action = action(event.action);
          event.input = input(event.input);
          break;
        case "tool_end": {
          const veil = shellCalls.has(event.key) ? veils.shellOutput : veils.toolOutput;
          const outputVeil = veil ?? (event.status === "ok" ? undefined : veils.error);
          event.output = content(event.output, outputVeil);
          event.modelSaw = content(event.modelSaw, outputVeil);
          event.error = text(event.error, veils.error ?? veil);
          break;
        }
        case "subagent_start":
          event.callId = text(event.callId);
          event.toolName = text(event.toolName);
          event.subagentType = scrub.text(event.subagentType);
          event.task = content(event.task, veils.task);
          break;
        case "subagent_end":
          event.result = content(event.result, veils.answer ?? veils.toolOutput);
          event.error = text(event.error, veils.error);
          break;
        case "compaction":
          event.model = text(event.model);
          event.provider = text(event.provider);
          event.trigger = text(event.trigger);
          event.summary = text(event.summary, veils.summary);
          break;
      }
      return event;
    }

    return {
      ...turn,
      session: replaceInvalidCharacters(turn.session),
      cwd: text(turn.cwd, veils.cwd),
      user: veils.user ? undefined : text(policy.user ?? turn.user),
      agentVersion: text(turn.agentVersion),
      sessionLabel: text(turn.sessionLabel, veils.prompt),
      git: git(turn.git),
      events: turn.events.map(protectEvent),
    };
  };
}

function tellsOnlyShape([name, value]: [string, unknown]): boolean {
  if (typeof value === "string") return SHAPE_FIELD.test(name) && /^[\w.:/-]{1,80}$/.test(value);
  return typeof value !== "object";
}
