import { randomUUID } from "node:crypto";
import { appendFileSync, existsSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { type Sandbox, toJsonLines } from "./sandbox.ts";

export const USAGE = {
  input_tokens: 10,
  cache_read_input_tokens: 1000,
  cache_creation_input_tokens: 200,
  cache_creation: { ephemeral_5m_input_tokens: 150, ephemeral_1h_input_tokens: 50 },
  output_tokens: 40,
};

export const say = (text) => ({ type: "text", text });
export const think = (thinking) => ({ type: "thinking", thinking });
export const call = (id, name, input = {}) => ({ type: "tool_use", id, name, input });
export const bash = (id, command = "ls") => call(id, "Bash", { command });
export const launch = (id, prompt, more = {}) => call(id, "Agent", { prompt, subagent_type: "helper", ...more });

/** Composes a Claude Code transcript, a record at a time. `modern` is release 2.1.353, which marks its turns. */
export class ClaudeLog {
  records = [];
  readonly agents: ClaudeLog[] = [];
  meta;
  promptId;
  private saved = 0;

  constructor(
    readonly options: { modern?: boolean; cwd?: string; agentId?: string } = { modern: true },
    readonly session: string = randomUUID(),
    readonly clock = { now: Date.now() - 3_600_000 },
  ) {}

  /** Below the home. */
  get path(): string {
    const { agentId } = this.options;
    return `.claude/projects/work/${this.session}${agentId ? `/subagents/agent-${agentId}` : ""}.jsonl`;
  }

  add(type, fields = {}) {
    const { modern, cwd = "/project", agentId } = this.options;
    this.clock.now += 100;
    this.records.push({
      parentUuid: this.records.at(-1)?.uuid ?? null,
      isSidechain: agentId !== undefined,
      type,
      uuid: randomUUID(),
      timestamp: new Date(this.clock.now).toISOString(),
      sessionId: this.session,
      cwd,
      version: modern ? "2.1.353" : "2.0.50",
      ...fields,
    });
    return this;
  }

  user(content, fields = {}) {
    return this.add("user", { message: { role: "user", content }, ...fields });
  }

  prompt(content, fields = {}) {
    this.promptId = this.options.modern ? randomUUID() : undefined;
    return this.user(content, { promptId: this.promptId, turnPromptId: this.promptId, ...fields });
  }

  /** One line for each block, all with the same message id. */
  reply(blocks, message = {}) {
    const id = `msg_${randomUUID()}`;
    const requestRef = this.options.modern ? randomUUID() : undefined;
    if (requestRef) this.add("api-request", { id: requestRef });
    const stop_reason = blocks.some(({ type }) => type === "tool_use") ? "tool_use" : "end_turn";
    for (const [index, block] of blocks.entries()) {
      const known = requestRef || index === blocks.length - 1;
      const fields = { id, model: "claude-sonnet-4-6", usage: USAGE, stop_reason: known ? stop_reason : null };
      this.add("assistant", { requestRef, message: { ...fields, content: [block], ...message } });
    }
    return this;
  }

  result(id, content = "ok", fields = {}, is_error = false) {
    return this.user([{ type: "tool_result", tool_use_id: id, content, is_error }], fields);
  }

  synthetic(text, failed) {
    return this.add("assistant", {
      isApiErrorMessage: failed,
      message: { model: "<synthetic>", content: [say(text)] },
    });
  }

  system(subtype, fields = {}) {
    return this.add("system", { subtype, ...fields });
  }

  /** The final answer, and the record of the Stop hooks. */
  answer(text = "Done.") {
    return this.reply([say(text)]).system("stop_hook_summary");
  }

  /** A whole turn with one shell call. */
  turn(prompt, output = "ok", answer = "Done.") {
    const id = randomUUID();
    return this.prompt(prompt)
      .reply([bash(id)])
      .result(id, output)
      .answer(answer);
  }

  agent(agentId, meta = {}): ClaudeLog {
    const log = new ClaudeLog({ ...this.options, agentId }, this.session, this.clock);
    log.meta = meta;
    this.agents.push(log);
    return log;
  }

  /** Appends what is new, the subagents' too, and returns the file's path. */
  save(box: Sandbox): string {
    const file = join(box.home, this.path);
    if (!existsSync(file)) {
      box.write(this.path, "");
      this.saved = 0;
    }
    appendFileSync(file, toJsonLines(this.records.slice(this.saved)));
    this.saved = this.records.length;
    if (this.meta) box.write(this.path.replace(/jsonl$/, "meta.json"), JSON.stringify(this.meta));
    for (const agent of this.agents) agent.save(box);
    return file;
  }

  payload(box: Sandbox, hook_event_name, fields = {}) {
    const transcript_path = join(box.home, this.path);
    return { session_id: this.session, transcript_path, prompt_id: this.promptId, hook_event_name, ...fields };
  }

  /** Saves, then sends a Stop through the hook, with no flush. */
  async stop(box: Sandbox, env = {}) {
    this.save(box);
    await box.hook(this.payload(box, "Stop"), undefined, { env });
  }
}

export function backdate(path: string, ms: number): void {
  utimesSync(path, new Date(Date.now() - ms), new Date(Date.now() - ms));
}
