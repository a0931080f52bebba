import type { Action, Content, GitFacts, Metadata, NormalizedEvent, Part, Turn } from "../events.ts";
import { asObject } from "../json.ts";
import { buildFieldMasks, hidesContent, isStructuralField, maskScript } from "./field-masks.ts";
import { KnownSecrets } from "./known-secrets.ts";
import { type Policy, REDACTED } from "./policy.ts";
import { createScrubber, replaceInvalidCharacters, type Scrubber } from "./scrub.ts";

/**
 * The turn with everything hidden or redacted that the policy asks for. Spans are made from the result alone,
 * so names, labels and truncated values cannot hold what was taken out here.
 */
export function protectTurn(turn: Turn, policy: Policy, known = new KnownSecrets()): Turn {
  const knownBefore = known.size;
  const result = createProtector(policy, known)(turn);
  // A secret that a late step gave away may stand bare in an earlier one.
  return known.size === knownBefore ? result : createProtector(policy, known)(turn);
}

/** A turn's folder as its root span shows it. */
export function protectFolder(cwd: string | undefined, policy: Policy, scrub: Scrubber): string | undefined {
  return cwd && cwd !== REDACTED ? (buildFieldMasks(policy).cwd ?? scrub.text(cwd)) : cwd;
}

function createProtector(policy: Policy, known: KnownSecrets): (turn: Turn) => Turn {
  const scrub = createScrubber(policy, { known });
  const masks = buildFieldMasks(policy);
  const structureOnly = hidesContent(policy);

  const protectText = (raw: string | undefined, mask?: string) => (raw === undefined ? raw : (mask ?? scrub.text(raw)));

  function protectContent(raw: Content | undefined, mask: string | undefined): Content | undefined {
    return Array.isArray(raw) ? (mask ?? raw.map(protectPart)) : protectText(raw, mask);
  }

  function protectPart(raw: Part): Part {
    if (raw.type === "text") return { type: "text", text: scrub.text(raw.text) };
    if (raw.type === "unknown") return { type: "unknown", value: scrub.value(raw.value) };
    return { ...raw, mediaType: protectText(raw.mediaType), url: protectText(raw.url), name: protectText(raw.name) };
  }

  function protectMetadata(raw: Metadata | undefined): Metadata | undefined {
    if (!raw) return raw;
    return asObject(
      scrub.value(structureOnly ? Object.fromEntries(Object.entries(raw).filter(isStructuralField)) : raw),
    );
  }

  function protectAction(raw: Action): Action {
    if (raw.kind === "shell") return { kind: "shell", command: protectText(raw.command, masks.command) };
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

    function protectInput(raw: unknown): unknown {
      if (!inputs.has(raw))
        inputs.set(raw, masks.toolInput ?? scrub.value(typeof raw === "string" ? maskScript(raw, masks) : raw));
      return inputs.get(raw);
    }

    function protectEvent(raw: NormalizedEvent): NormalizedEvent {
      const event = { ...raw, metadata: protectMetadata(raw.metadata) };
      switch (event.type) {
        case "turn_start":
          event.prompt = protectContent(event.prompt, masks.prompt);
          event.label = protectText(event.label, event.origin === "none" ? undefined : masks.prompt);
          break;
        case "turn_end":
          event.answer = protectText(event.answer, masks.answer);
          event.error = protectText(event.error, masks.error);
          break;
        case "user_message":
          event.content = protectContent(event.content, event.thread === undefined ? masks.prompt : masks.task) ?? "";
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
          event.action = protectAction(event.action);
          event.input =
            (event.action.kind === "shell" && typeof event.input === "string" && masks.command) ||
            protectInput(event.input);
          break;
        case "tool_end": {
          const mask = shellCalls.has(event.key) ? masks.shellOutput : masks.toolOutput;
          const outputMask = mask ?? (event.status === "ok" ? undefined : masks.error);
          event.output = protectContent(event.output, outputMask);
          event.modelSaw = protectContent(event.modelSaw, outputMask);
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
