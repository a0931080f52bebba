import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { asArray, asObject, type JsonObject } from "../../src/core/json.ts";
import { listen } from "./network.ts";

export interface ScriptedCall {
  name: string;
  /** Text is sent as the input of a free-form tool. */
  input: JsonObject | string;
  namespace?: string;
}

export interface ScriptedReply {
  text?: string;
  thought?: string;
  calls?: ScriptedCall[];
  /** An HTTP error instead of an answer. */
  status?: number;
  delayMs?: number;
}

/** The replies to each prompt, in order. A subagent's task is a prompt too. */
export type Script = Record<string, ScriptedReply[]>;

/** What every answered call reports. Input includes the cached part, and output the reasoning. */
export const USAGE = { input: 1200, cached: 800, output: 50, reasoning: 10 };

/** Serves OpenAI's Responses and Chat Completions APIs and Gemini's, on loopback, until the test ends. */
export async function scriptedModel(script: Script): Promise<string> {
  const left = structuredClone(script);
  let count = 0;
  const server = createServer(async (request, response) => {
    const body = asObject(await json(request).catch(() => undefined));
    const prompt = saidByUser(body)
      .map((text) => Object.keys(left).find((key) => text.includes(key)))
      .findLast(Boolean);
    const reply = left[prompt ?? ""]?.shift() ?? { status: 400 };
    await sleep(reply.delayMs ?? 0);
    if (reply.status) {
      response.writeHead(reply.status, { "content-type": "application/json" });
      response.end(JSON.stringify({ error: { code: reply.status, message: "The scripted model refuses" } }));
      return;
    }
    const stream = body.contents ? geminiStream : body.messages ? chatStream : responsesStream;
    response.writeHead(200, { "content-type": "text/event-stream" });
    for (const chunk of stream(reply, ++count)) response.write(`data: ${JSON.stringify(chunk)}\n\n`);
    response.end(body.messages ? "data: [DONE]\n\n" : "");
  });
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${await listen(server)}`;
}

function saidByUser(body: JsonObject): string[] {
  return asArray(body.contents ?? body.messages ?? body.input)
    .map(asObject)
    .filter(({ role, type }) => role === "user" || type === "agent_message")
    .map(({ content, parts }) => JSON.stringify(content ?? asArray(parts).map((part) => asObject(part).text)));
}

function responsesStream({ text, thought, calls = [] }: ScriptedReply, count: number): object[] {
  const items = [
    ...(thought ? [{ type: "reasoning", summary: [{ type: "summary_text", text: thought }] }] : []),
    ...(text ? [{ type: "message", role: "assistant", content: [{ type: "output_text", text }] }] : []),
    ...calls.map(({ name, input, namespace }, index) => ({
      ...{ name, namespace, call_id: `call_${count}_${index}` },
      ...(typeof input === "string"
        ? { type: "custom_tool_call", input }
        : { type: "function_call", arguments: JSON.stringify(input) }),
    })),
  ].map((item, index) => ({ ...item, id: `item_${count}_${index}` }));
  const usage = {
    input_tokens: USAGE.input,
    input_tokens_details: { cached_tokens: USAGE.cached },
    output_tokens: USAGE.output,
    output_tokens_details: { reasoning_tokens: USAGE.reasoning },
    total_tokens: USAGE.input + USAGE.output,
  };
  return [
    { type: "response.created", response: { id: `resp_${count}` } },
    ...items.flatMap((item) => ["added", "done"].map((stage) => ({ type: `response.output_item.${stage}`, item }))),
    { type: "response.completed", response: { id: `resp_${count}`, usage } },
  ];
}

function chatStream({ text, thought, calls = [] }: ScriptedReply, count: number): object[] {
  const requests = calls.map(({ name, input }, index) => ({
    index,
    id: `call_${count}_${index}`,
    type: "function",
    function: { name, arguments: JSON.stringify(input) },
  }));
  const delta = { role: "assistant", content: text, reasoning_content: thought, tool_calls: requests };
  const usage = {
    prompt_tokens: USAGE.input,
    prompt_tokens_details: { cached_tokens: USAGE.cached },
    completion_tokens: USAGE.output,
    completion_tokens_details: { reasoning_tokens: USAGE.reasoning },
    total_tokens: USAGE.input + USAGE.output,
  };
  return [
    { choices: [{ index: 0, delta }] },
    { choices: [{ index: 0, delta: {}, finish_reason: calls.length > 0 ? "tool_calls" : "stop" }] },
    { choices: [], usage },
  ].map((chunk) => ({ id: `chat-${count}`, object: "chat.completion.chunk", model: "gpt-4.1", ...chunk }));
}

function geminiStream({ text, thought, calls = [] }: ScriptedReply): object[] {
  const parts = [
    ...(thought ? [{ text: thought, thought: true }] : []),
    ...(text ? [{ text }] : []),
    ...calls.map(({ name, input }) => ({ functionCall: { name, args: input } })),
  ];
  const usageMetadata = {
    promptTokenCount: USAGE.input,
    cachedContentTokenCount: USAGE.cached,
    candidatesTokenCount: USAGE.output - USAGE.reasoning,
    thoughtsTokenCount: USAGE.reasoning,
    totalTokenCount: USAGE.input + USAGE.output,
  };
  return [{ candidates: [{ content: { role: "model", parts }, finishReason: "STOP" }], usageMetadata }];
}
