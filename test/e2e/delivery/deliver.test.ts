// Tools: phoenix-python oldest-phoenix-python

import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, test } from "vitest";
import { Connection } from "../../../src/backends/http/connection.ts";
import { openBackend } from "../../../src/backends/open.ts";
import { fetchSpanIdsBySession } from "../../../src/backends/phoenix/read-spans.ts";
import { queuedSpans, requeue, setAsideSpans } from "../../../src/store/outbox.ts";
import { type Phoenix, PhoenixServer, sharedPhoenix, uniqueProject } from "../../support/phoenix.ts";
import { FaultProxy } from "../../support/proxy.ts";
import { destinationAt, idsOf, Queue, turnOf } from "../../support/queue.ts";
import { eventually } from "../../support/sandbox.ts";

describe.each(["20.26.1", "13.15.0"])("delivery to Phoenix %s", { concurrent: true }, (version) => {
  let phoenix: Phoenix;
  beforeAll(async () => {
    phoenix = version === "13.15.0" ? await PhoenixServer.launch({ oldest: true }) : await sharedPhoenix();
  });
  afterAll(() => {
    if (phoenix instanceof PhoenixServer) phoenix.dispose();
  });

  test("returns only once Phoenix holds every span, each in its own project", async ({ expect }) => {
    const queue = new Queue();
    const other = `${uniqueProject()} größe 100%`;
    const [first, second] = [queue.add(turnOf(130)), queue.add(turnOf(2), other)];
    expect(await queue.deliver(phoenix.url)).toEqual({ delivered: 134, setAside: 0 });
    expect(idsOf(await phoenix.spans(queue.project))).toEqual(idsOf(first));
    expect(idsOf(await phoenix.spans(other))).toEqual(idsOf(second));
    expect(await queue.deliver(phoenix.url)).toEqual({ delivered: 0, setAside: 0 });
  });

  test("counts duplicates as stored and sends the rest", async ({ expect }) => {
    const queue = new Queue();
    const first = queue.add(turnOf(2));
    await queue.deliver(phoenix.url);
    expect(requeue(queue.store, idsOf(first))).toBe(3);
    const second = queue.add(turnOf(1));
    expect(await queue.deliver(phoenix.url)).toEqual({ delivered: 5, setAside: 0 });
    expect(idsOf(await phoenix.spans(queue.project))).toEqual(idsOf([...first, ...second]));
  });

  test("confirms spans whose trace Phoenix keeps in another project", async ({ expect }) => {
    const [earlier, later] = [new Queue(), new Queue()];
    const turn = turnOf(6);
    earlier.add(turn.slice(0, 2));
    await earlier.deliver(phoenix.url);
    later.add(turn);
    expect(await later.deliver(phoenix.url)).toEqual({ delivered: 7, setAside: 0 });
    expect(idsOf(await phoenix.spans(earlier.project))).toEqual(idsOf(turn));
  });

  test("finds a batch in its traces' outlines, without reading content back", async ({ expect }) => {
    const queue = new Queue();
    const spans = [...queue.add(turnOf(5)), ...queue.add(turnOf(2))];
    const batch = [...queuedSpans(queue.store)];
    await queue.deliver(phoenix.url);
    const held = await fetchSpanIdsBySession(new Connection(destinationAt(phoenix.url)), queue.project, batch);
    expect(held.sort()).toEqual(idsOf(spans));
  });

  test("confirms a turn whose session began in another project, with no second send", async ({ expect }) => {
    const [earlier, later, session] = [new Queue(), new Queue(), randomUUID()];
    earlier.add(turnOf(0, "ls", session));
    await earlier.deliver(phoenix.url);
    later.add(turnOf(5, "ls", session));
    expect(await later.deliver(phoenix.url)).toEqual({ delivered: 6, setAside: 0 });
    expect(later.logged.filter((line) => line.startsWith("sending"))).toHaveLength(1);
  });

  test("sets aside the spans that Phoenix calls invalid or malformed, and no others", async ({ expect }) => {
    const queue = new Queue();
    const [root, invalid, malformed, good] = turnOf(3);
    invalid.attributes["x.²"] = 1;
    malformed.end_time = "1 March 2026";
    queue.add([root, invalid, malformed, good]);
    expect(await queue.deliver(phoenix.url)).toEqual({ delivered: 2, setAside: 2 });
    expect(setAsideSpans(queue.store)).toMatchObject([
      { spanId: invalid.context.span_id, reason: expect.stringContaining("invalid") },
      { spanId: malformed.context.span_id, reason: expect.stringContaining("end_time") },
    ]);
    expect(idsOf(await phoenix.spans(queue.project))).toEqual(idsOf([root, good]));
  });

  test("sets aside spans that Phoenix accepts and then drops, first or last in their batch", async ({ expect }) => {
    const queue = new Queue();
    const [root, dropped, good] = turnOf(2);
    for (const span of [root, dropped]) span.attributes["output.value"] = "\ud800";
    queue.add([root, dropped, good]);
    expect(await queue.deliver(phoenix.url)).toEqual({ delivered: 1, setAside: 2 });
    expect(setAsideSpans(queue.store)[0]?.reason).toContain("never stored it");
    expect(idsOf(await phoenix.spans(queue.project))).toEqual(idsOf([good]));
  });

  test("sends roots after their children, in batches of bounded size", async ({ expect, onTestFinished }) => {
    const proxy = await new FaultProxy(phoenix.url).open();
    onTestFinished(() => proxy.close());
    const queue = new Queue();
    const [root] = queue.add(turnOf(4, "x".repeat(1_000_000)));
    await queue.deliver(proxy.url);
    expect(Math.max(...proxy.seen.map(({ body }) => body.length))).toBeLessThan(4.3e6);
    expect(proxy.batches[0]).toHaveLength(4);
    expect(proxy.batches.at(-1)).toEqual([root]);
  });

  test("takes along spans that are queued while it runs, and logs ids but no text", async ({ expect }) => {
    const queue = new Queue();
    const [root] = queue.add(turnOf(0, "private words"));
    const progress: number[][] = [];
    const onProgress = (...counts: number[]) => progress.push(counts) === 1 && queue.add(turnOf(0));
    expect(await queue.deliver(phoenix.url, { onProgress })).toEqual({ delivered: 2, setAside: 0 });
    expect(progress).toEqual([
      [1, 1],
      [2, 2],
    ]);
    const story = queue.logged.filter((line) => line.includes(root.context.span_id));
    expect(story.map((line) => /^\w+/.exec(line)?.[0])).toEqual(["sending", "accepted", "confirmed"]);
    expect(queue.logged.join()).not.toContain("private");
  });

  test("lists and deletes what Phoenix holds", async ({ expect }) => {
    const destination = destinationAt(phoenix.url);
    expect(await openBackend(destination).check()).toMatchObject({ kind: "ok", version });
    const queue = new Queue();
    const [kept, forgotten] = [queue.add(turnOf(1)), queue.add(turnOf(2))];
    const [keptId, forgottenId] = [kept[0].context.trace_id, forgotten[0].context.trace_id];
    const traceIds = [keptId, ...Array.from({ length: 150 }, () => turnOf(0)[0].context.trace_id), forgottenId];
    const held = async () =>
      [...((await openBackend(destination).listSpanIds?.(queue.project, traceIds)) ?? [])].sort();
    expect(await held()).toEqual([]);
    await queue.deliver(destination);
    expect(await held()).toEqual(idsOf([...kept, ...forgotten]));
    expect(await openBackend(destination).deleteTrace?.(forgottenId)).toBe(true);
    expect(await openBackend(destination).deleteTrace?.(forgottenId)).toBe(false);
    expect(await held()).toEqual(idsOf(kept));
  });

  test("gives the same spans over OTLP as over the JSON route", async ({ expect }) => {
    const send = async (protocol: "phoenix" | "otlp") => {
      const queue = new Queue();
      const [root, call] = turnOf(1);
      const times = { start_time: "2026-03-01T10:00:00.123456Z", end_time: "2026-03-01T10:00:02.5Z" };
      const events = [{ name: "exception", timestamp: times.end_time, attributes: { "exception.message": "größe" } }];
      Object.assign(root, times);
      Object.assign(root.attributes, { "tag.tags": ["a", "b"], metadata: { cost: 0.25, git: { dirty: true } } });
      Object.assign(call, times, { span_kind: "LLM", status_code: "ERROR", status_message: "overloaded", events });
      Object.assign(call.attributes, {
        "llm.token_count.prompt": 12,
        "llm.output_messages.0.message.role": "assistant",
      });
      queue.add([root, call]);
      expect(await queue.deliver(destinationAt(phoenix.url, { protocol }))).toEqual({ delivered: 2, setAside: 0 });
      await eventually(async () => expect(await phoenix.spans(queue.project)).toHaveLength(2));
      const spans = (await phoenix.spans(queue.project)).sort((a, b) => a.name.localeCompare(b.name));
      expect(spans.map(({ context, parent_id }) => [context, parent_id])).toEqual([
        [root.context, null],
        [call.context, root.context.span_id],
      ]);
      const blank = { id: "", context: "", parent_id: "" };
      return spans.map((span) => ({ ...span, ...blank, attributes: { ...span.attributes, "session.id": "" } }));
    };
    expect(await send("otlp")).toEqual(await send("phoenix"));
    expect(await openBackend(destinationAt(phoenix.url, { protocol: "otlp" })).check()).toMatchObject({ kind: "ok" });
  });
});
