import type { Action, Content, GitFacts, Metadata, NormalizedEvent, Part, ToolStart, Turn } from "../events.ts";
import { asObject } from "../json.ts";
import { buildFieldMasks, hidesContent, isStructuralField, maskScript } from "./field-masks.ts";
import { KnownSecrets } from "./known-secrets.ts";
import { type Policy, REDACTED } from "./policy.ts";
import { handlesSecrets } from "./rules/secret-files.ts";
import { createScrubber, replaceInvalidCharacters, type Scrubber } from "./scrub.ts";
import { cacheSearches, type listSecrets, type TextOrigin } from "./secrets.ts";

/** A turn repeats many texts, and may be protected for its name before it is for its spans. */
const searches = new WeakMap<Turn, typeof listSecrets>();

/**
 * The turn with everything hidden or redacted that the policy asks for. Spans are made from the result alone,
 * so names, labels and truncated values cannot hold what was taken out here.
 */
export function protectTurn(turn: Turn, policy: Policy, known = new KnownSecrets()): Turn {
  const search = searches.get(turn) ?? cacheSearches();
  searches.set(turn, search);
  const protect = createProtector(policy, createScrubber(policy, { known, search }));
  const knownBefore = known.size;
  const result = protect(turn);
  // A secret that a late step gave away may stand bare in an earlier one.
  return known.size === knownBefore ? result : protect(turn);
}

/** A turn's folder as its root span shows it. */
export function protectFolder(cwd: string | undefined, policy: Policy, scrub: Scrubber): string | undefined {
  return cwd && cwd !== REDACTED ? (buildFieldMasks(policy).cwd ?? scrub.text(cwd)) : cwd;
}

function createProtector(policy: Policy, scrub: Scrubber): (turn: Turn) => Turn {
  const masks = buildFieldMasks(policy);
  const structureOnly = hidesContent(policy);

  const protectText = (raw: string | undefined, mask?: string, origin?: TextOrigin) =>
    raw === undefined ? raw : (mask ?? scrub.text(raw, origin));

  function protectContent(raw: Content | undefined, mask: string | undefined, origin?: TextOrigin) {
    if (raw === undefined) return raw;
    return mask ?? (Array.isArray(raw) ? raw.map((part) => protectPart(part, origin)) : scrub.text(raw, origin));
  }

  function protectPart(raw: Part, origin?: TextOrigin): Part {
    if (raw.type === "text") return { type: "text", text: scrub.text(raw.text, origin) };
    if (raw.type === "unknown") return { type: "unknown", value: scrub.value(raw.value, origin) };
    return { ...raw, mediaType: protectText(raw.mediaType), url: protectText(raw.url), name: protectText(raw.name) };
  }

  function protectMetadata(raw: Metadata | undefined): Metadata | undefined {
    if (!raw) return raw;
    return asObject(
      scrub.value(structureOnly ? Object.fromEntries(Object.entries(raw).filter(isStructuralField)) : raw),
    );
  }

  function protectAction(raw: Action, origin?: TextOrigin): Action {
    if (raw.kind === "shell") return { kind: "shell", command: protectText(raw.command, masks.command, origin) };
    if (raw.kind === "mcp") return { kind: "mcp", tool: scrub.text(raw.tool), server: protectText(raw.server) };
    return { kind: raw.kind, path: protectText(raw.path, masks.path) };
  }

  function protectGit(raw: GitFacts | undefined): GitFacts | undefined {
    return raw && { ...raw, repo: protectText(raw.repo), branch: protectText(raw.branch) };
  }

  return (turn) => {
    // A tool's input comes twice: in the model's request and in the call.
    const inputs = new Map<unknown, unknown>();
    const shellCalls = new Set<string>();

    const secretCalls = turn.events.filter(isSecretCall);
    const secretInputs = new Set(secretCalls.map(({ input }) => input));
    const secretKeys = new Set(secretCalls.map(({ key }) => key));

    function protectInput(raw: unknown): unknown {
      const origin = secretInputs.has(raw) ? "secret file" : undefined;
      if (!inputs.has(raw))
        inputs.set(raw, masks.toolInput ?? scrub.value(typeof raw === "string" ? maskScript(raw, masks) : raw, origin));
      return inputs.get(raw);
    }

    function protectEvent(raw: NormalizedEvent): NormalizedEvent {
      const event = { ...raw, metadata: protectMetadata(raw.metadata) };
      switch (event.type) {
        case "turn_start":
          event.prompt = protectContent(event.prompt, masks.prompt, "message");
          event.label = protectText(event.label, event.origin === "none" ? undefined : masks.prompt);
          break;
        case "turn_end":
          event.answer = protectText(event.answer, masks.answer);
          event.error = protectText(event.error, masks.error);
          break;
        case "user_message":
          event.content =
            protectContent(event.content, event.thread === undefined ? masks.prompt : masks.task, "message") ?? "";
          break;
        case "model_call":
          event.model = protectText(event.model);
          event.provider = protectText(event.provider);
          event.output = protectContent(event.output, masks.answer);
          event.error = protectText(event.error, masks.error);
          event.toolRequests = event.toolRequests?.map((request) => ({
            id: protectText(request.id),
            name: scrub.text(request.name),
            input: protectInput(request.input),
          }));
          break;
        case "thinking":
          event.text = masks.thinking ?? scrub.text(event.text);
          break;
        case "tool_start":
          if (event.action.kind === "shell") shellCalls.add(event.key);
          event.callId = protectText(event.callId);
          event.name = scrub.text(event.name);
          event.action = protectAction(event.action, secretKeys.has(event.key) ? "secret file" : undefined);
          event.input =
            (event.action.kind === "shell" && typeof event.input === "string" && masks.command) ||
            protectInput(event.input);
          break;
        case "tool_end": {
          const mask = shellCalls.has(event.key) ? masks.shellOutput : masks.toolOutput;
          const outputMask = mask ?? (event.status === "ok" ? undefined : masks.error);
          const origin = secretKeys.has(event.key) ? "secret file" : shellCalls.has(event.key) ? "message" : undefined;
          event.output = protectContent(event.output, outputMask, origin);
          event.modelSaw = protectContent(event.modelSaw, outputMask, origin);
          event.error = protectText(event.error, masks.error ?? mask);
          break;
        }
        case "subagent_start":
          event.callId = protectText(event.callId);
          event.toolName = protectText(event.toolName);
          event.subagentType = scrub.text(event.subagentType);
          event.task = protectContent(event.task, masks.task);
          break;
        case "subagent_end":
          event.result = protectContent(event.result, masks.answer ?? masks.toolOutput);
          event.error = protectText(event.error, masks.error);
          break;
        case "compaction":
          event.model = protectText(event.model);
          event.provider = protectText(event.provider);
          event.trigger = protectText(event.trigger);
          event.summary = protectText(event.summary, masks.summary);
          break;
      }
      return event;
    }

    return {
      ...turn,
      session: replaceInvalidCharacters(turn.session),
      cwd: protectText(turn.cwd, masks.cwd),
      folders: undefined,
      user: masks.user ? undefined : protectText(policy.user ?? turn.user),
      agentVersion: protectText(turn.agentVersion),
      sessionLabel: protectText(turn.sessionLabel, masks.prompt),
      git: protectGit(turn.git),
      events: turn.events.map(protectEvent),
    };
  };
}

function isSecretCall(event: NormalizedEvent): event is ToolStart {
  if (event.type !== "tool_start") return false;
  const { action, input } = event;
  return handlesSecrets(
    input,
    "path" in action ? action.path : undefined,
    "command" in action ? action.command : undefined,
  );
}
