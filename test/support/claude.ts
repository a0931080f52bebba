import { randomUUID } from "node:crypto";
import { readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { listen } from "./network.ts";
import { eventually, type Sandbox } from "./sandbox.ts";
import type { Script, ScriptedReply } from "./scripted-model.ts";
import { toolPath } from "./tools.ts";

const KEY = "dummy-key-for-the-scripted-model";
const MODEL = "claude-sonnet-4-6";
const FLAGS = ["--model", MODEL, "--permission-mode", "default", "--allowedTools", "Read,Write,Edit,Bash,Agent"];

/** Sets up a pinned Claude Code in the sandbox, on its PATH, talking to a scripted model. */
export async function realClaude(box: Sandbox, script: Script, release: "claude" | "claude-2.1.100" = "claude") {
  const { url, answered } = await scriptedAnthropic(script);
  const project = dirname(box.write("project/README.md", "A project.\n"));
  const program = join(box.bin, "claude");
  symlinkSync(toolPath(release), program);
  const profile = {
    hasCompletedOnboarding: true,
    customApiKeyResponses: { approved: [KEY.slice(-20)], rejected: [] },
    projects: { [project]: { hasTrustDialogAccepted: true } },
  };
  box.write(".claude.json", JSON.stringify(profile));
  const env = {
    ANTHROPIC_API_KEY: KEY,
    ANTHROPIC_BASE_URL: url,
    CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
    CLAUDE_CODE_MAX_RETRIES: "1",
    DISABLE_AUTOUPDATER: "1",
  };
  const options = { env, cwd: project };
  const tmux = (...args: string[]) => box.run("tmux", ["-S", join(box.root, "tmux"), "-u", ...args], options);
  const screen = async () => (await tmux("capture-pane", "-p")).stdout;

  return {
    project,
    /** Every call that the model answered, with the usage that it reported. */
    answered,
    run: (prompt: string, args: string[] = []) => box.run(program, ["-p", prompt, ...FLAGS, ...args], options),
    /** Starts it in a terminal. */
    async interactive() {
      await tmux("new-session", "-d", "-x", "120", "-y", "60", program, ...FLAGS);
      const waitFor = (text: string) => eventually(async () => expect(await screen()).toContain(text));
      await waitFor("❯");
      return {
        waitFor,
        press: (key: string) => tmux("send-keys", key),
        async type(text: string) {
          await tmux("send-keys", "-l", text);
          await waitFor(text);
          await tmux("send-keys", "Enter");
        },
      };
    },
    settings: () => JSON.parse(readFileSync(join(box.home, ".claude/settings.json"), "utf8")),
  };
}

/** Serves Anthropic's Messages API on loopback until the test ends. Each call reports different counts. */
async function scriptedAnthropic(script: Script) {
  const left = structuredClone(script);
  const answered = [];
  const server = createServer(async (request, response) => {
    const body = await json(request).catch(() => ({}));
    if (!/^\/v1\/messages(\?|$)/.test(request.url)) return void response.writeHead(404).end();
    const said = body.messages.filter(({ role }) => role === "user").map(({ content }) => JSON.stringify(content));
    const newest = (text) =>
      Object.keys(left)
        .filter((key) => text.includes(key))
        .sort((a, b) => text.lastIndexOf(b) - text.lastIndexOf(a))[0];
    // A request without tools only asks for the session's title.
    const prompt = body.tools?.length > 0 ? said.map(newest).findLast(Boolean) : undefined;
    const reply = prompt ? (left[prompt].shift() ?? { status: 400 }) : { text: "A title" };
    await sleep(reply.delayMs ?? 0);
    if (reply.status) {
      response.writeHead(reply.status, { "content-type": "application/json" });
      return void response.end(JSON.stringify({ type: "error", error: { type: "api_error", message: "Scripted" } }));
    }
    const step = answered.length + 1;
    const usage = {
      input_tokens: 10 + step,
      cache_read_input_tokens: 3000 + 7 * step,
      cache_creation_input_tokens: 200 + 3 * step,
      output_tokens: 40 + 5 * step,
    };
    if (prompt) answered.push({ prompt, usage });
    response.writeHead(200, { "content-type": "text/event-stream", "request-id": `req_${randomUUID()}` });
    for (const event of streamOf(reply, usage))
      response.write(`event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`);
    response.end();
  });
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${await listen(server)}`, answered };
}

function streamOf({ text, thought, calls = [] }: ScriptedReply, usage) {
  const unique = () => randomUUID().replaceAll("-", "");
  const blocks = [
    thought && [
      { type: "thinking", thinking: "" },
      { type: "thinking_delta", thinking: thought },
      { type: "signature_delta", signature: "signed" },
    ],
    text && [
      { type: "text", text: "" },
      { type: "text_delta", text },
    ],
    ...calls.map(({ name, input }) => [
      { type: "tool_use", id: `toolu_${unique()}`, name, input: {} },
      { type: "input_json_delta", partial_json: JSON.stringify(input) },
    ]),
  ].filter(Boolean);
  const message = {
    id: `msg_${unique()}`,
    type: "message",
    role: "assistant",
    model: MODEL,
    content: [],
    stop_reason: null,
  };
  return [
    { type: "message_start", message: { ...message, usage: { ...usage, output_tokens: 1 } } },
    ...blocks.flatMap(([content_block, ...deltas], index) => [
      { type: "content_block_start", index, content_block },
      ...deltas.map((delta) => ({ type: "content_block_delta", index, delta })),
      { type: "content_block_stop", index },
    ]),
    { type: "message_delta", delta: { stop_reason: calls.length > 0 ? "tool_use" : "end_turn" }, usage },
    { type: "message_stop" },
  ];
}
