// Tools: phoenix-python
import { test as base, describe } from "vitest";
import { setAsideSpans } from "../../../src/store/outbox.ts";
import { freePort } from "../../support/network.ts";
import { type Phoenix, sharedPhoenix } from "../../support/phoenix.ts";
import { ACCEPTED, type Exchange, FaultProxy, type Rule, WEB_PAGE } from "../../support/proxy.ts";
import { destinationAt, idsOf, Queue, turnOf } from "../../support/queue.ts";

const test = base.extend<{ queue: Queue; phoenix: Phoenix; proxy: FaultProxy }>({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern.
  phoenix: async ({}, use) => use(await sharedPhoenix()),
  queue: ({ phoenix: _ }, use) => use(new Queue()),
  proxy: async ({ phoenix }, use) => {
    const proxy = await new FaultProxy(phoenix.url).open();
    await use(proxy);
    proxy.close();
  },
});

const OUTAGES: [string, ReturnType<Rule>, string][] = [
  ["401", { status: 401 }, "needs a key (HTTP 401)"],
  ["403", { status: 403 }, "forbade the request"],
  ["404 from a proxy", { status: 404 }, "did not answer as Phoenix does (HTTP 404)"],
  ["400 from a proxy", { ...WEB_PAGE, status: 400 }, "did not answer as Phoenix does (HTTP 400)"],
  ["413 for everything", { status: 413 }, "too large"],
  ["429", { status: 429 }, "is busy"],
  ["500", { status: 500 }, "HTTP 500"],
  ["507", { status: 507 }, "out of storage"],
  ["a sign-in page", WEB_PAGE, "(a web page)"],
  ["another service's JSON", { status: 200, body: "{}" }, "did not answer as Phoenix does"],
  ["a reset", "reset", "ECONNRESET"],
  ["silence", "hang", "no answer in 0.3 s"],
];

describe("delivery through faults", { concurrent: true }, () => {
  test.for(OUTAGES)(
    "keeps the queue through %s, and delivers it afterwards",
    async ([, fate, words], { expect, queue, proxy }) => {
      queue.add(turnOf(3));
      proxy.rule = () => fate;
      const result = await queue.deliver(destinationAt(proxy.url, { timeoutMs: fate === "hang" ? 300 : undefined }), {
        retryForMs: 0,
      });
      expect(result).toEqual({ delivered: 0, setAside: 0, failure: expect.stringContaining(words) });
      expect(queue.counts()).toEqual({ queued: 4, setAside: 0 });
      proxy.rule = () => undefined;
      expect(await queue.deliver(proxy.url)).toEqual({ delivered: 4, setAside: 0 });
    },
  );

  test("gives up on a refused connection, and says how to start Phoenix", async ({ expect, queue }) => {
    queue.add(turnOf(0));
    const { failure } = await queue.deliver(`http://127.0.0.1:${await freePort()}`, { retryForMs: 600 });
    expect(failure).toMatch(/connection refused.*cai phoenix start/);
    expect(queue.logged.at(-1)).toBe(`Delivery stopped with 1 queued: ${failure}`);
  });

  test("points to the address when its path is wrong", async ({ expect, queue, phoenix }) => {
    queue.add(turnOf(0));
    expect((await queue.deliver(`${phoenix.url}/wrong`, { retryForMs: 0 })).failure).toContain("Check PHOENIX_HOST");
  });

  test("has a server that is down started, once, and then delivers to it", async ({ expect, queue, proxy }) => {
    queue.add(turnOf(0));
    proxy.close();
    const revive = () => proxy.open().then(() => true);
    expect(await queue.deliver(proxy.url, { retryForMs: 0, revive })).toEqual({ delivered: 1, setAside: 0 });
  });

  test("retries within one delivery, whether the send or the read-back fails", async ({ expect, queue, proxy }) => {
    queue.add(turnOf(3));
    const fates = [{ status: 502 }, undefined, WEB_PAGE];
    proxy.rule = () => fates.shift();
    expect(await queue.deliver(proxy.url)).toEqual({ delivered: 4, setAside: 0 });
  });

  test("waits as long as Retry-After asks, or not at all if that is too long", async ({ expect, queue, proxy }) => {
    queue.add(turnOf(0));
    proxy.rule = () => ({ status: 429, headers: { "retry-after": new Date(Date.now() + 3.6e6).toUTCString() } });
    expect((await queue.deliver(proxy.url)).failure).toContain("HTTP 429");
    expect(proxy.seen).toHaveLength(1);

    const arrivals: number[] = [];
    proxy.rule = () => (arrivals.push(Date.now()) === 1 ? { status: 429, headers: { "retry-after": "1" } } : undefined);
    expect((await queue.deliver(proxy.url)).delivered).toBe(1);
    expect(arrivals[1] - arrivals[0]).toBeGreaterThanOrEqual(1000);
  });

  test("splits on 413, and sets aside only the span that can never fit", async ({ expect, queue, proxy }) => {
    const turn = turnOf(9, "x".repeat(30_000));
    turn[4].attributes["output.value"] = "x".repeat(100_000);
    queue.add(turn);
    proxy.rule = ({ body }) => (body.length > 100_000 ? { ...WEB_PAGE, status: 413 } : undefined);
    expect(await queue.deliver(proxy.url)).toEqual({ delivered: 9, setAside: 1 });
    expect(setAsideSpans(queue.store)).toMatchObject([
      { spanId: turn[4].context.span_id, reason: expect.stringContaining("too large") },
    ]);

    proxy.rule = () => undefined;
    queue.add(turnOf(0));
    expect(await queue.deliver(proxy.url)).toEqual({ delivered: 2, setAside: 0 });
    expect(queue.counts()).toEqual({ queued: 0, setAside: 0 });
  });

  test("keeps a span that a firewall blocks, without holding up the others", async ({ expect, queue, proxy }) => {
    queue.add(turnOf(0, "blocked words"));
    queue.add(turnOf(5));
    proxy.rule = ({ body }) => (body.includes("blocked words") ? { status: 403 } : undefined);
    expect(await queue.deliver(proxy.url, { retryForMs: 0 })).toMatchObject({ delivered: 6, setAside: 0 });
    expect(queue.counts()).toEqual({ queued: 1, setAside: 0 });
  });

  test("sends a batch again that a restart lost after its 202", async ({ expect, queue, proxy, phoenix }) => {
    const turn = queue.add(turnOf(8));
    proxy.rule = ({ spans }) => (spans.length > 0 && proxy.batches.length === 1 ? ACCEPTED : undefined);
    expect(await queue.deliver(proxy.url)).toEqual({ delivered: 9, setAside: 0 });
    expect(idsOf(await phoenix.spans(queue.project))).toEqual(idsOf(turn));
  });

  test("sets nothing aside, and adds little load, while Phoenix is behind", async ({ expect, queue, proxy }) => {
    queue.add(turnOf(19));
    const backlog: Exchange[] = [];
    proxy.rule = async (exchange) => {
      if (exchange.spans.length === 0) return undefined;
      if (backlog.push(exchange) === 1) await proxy.forwardSpans(exchange, exchange.spans.slice(0, 10));
      return ACCEPTED;
    };
    const result = await queue.deliver(proxy.url, { retryForMs: 0 });
    expect(result).toEqual({ delivered: 10, setAside: 0, failure: expect.stringContaining("has not stored them yet") });
    expect(proxy.batches.flat().length).toBeLessThan(30);
    proxy.rule = () => undefined;
    expect(await queue.deliver(proxy.url)).toEqual({ delivered: 10, setAside: 0 });
  });

  test("never blames a lone span for Phoenix's silence", async ({ expect, queue, proxy }) => {
    queue.add(turnOf(0));
    proxy.rule = ({ spans }) => (spans.length > 0 ? ACCEPTED : undefined);
    await queue.deliver(proxy.url, { retryForMs: 0 });
    expect(queue.counts()).toEqual({ queued: 1, setAside: 0 });
  });

  test("stops at once when asked, even in the middle of a request", async ({ expect, queue, proxy }) => {
    queue.add(turnOf(0));
    const controller = new AbortController();
    proxy.rule = () => {
      controller.abort();
      return "hang";
    };
    const destination = destinationAt(proxy.url, { timeoutMs: 3.6e6 });
    expect(await queue.deliver(destination, { signal: controller.signal })).toEqual({ delivered: 0, setAside: 0 });
  });

  test("keeps spans that an OTLP endpoint answers with a web page", async ({ expect, queue, proxy }) => {
    queue.add(turnOf(1));
    proxy.rule = () => WEB_PAGE;
    const { failure } = await queue.deliver(destinationAt(proxy.url, { protocol: "otlp" }), { retryForMs: 0 });
    expect(failure).toContain("did not answer as an OTLP endpoint does");
    expect(queue.counts().queued).toBe(2);
  });

  test("sets aside a batch that an OTLP endpoint rejects in part", async ({ expect, queue, proxy }) => {
    queue.add(turnOf(1));
    // partial_success { rejected_spans: 1 }
    proxy.rule = () => ({ status: 200, body: Buffer.from([0x0a, 0x02, 0x08, 0x01]) });
    expect(await queue.deliver(destinationAt(proxy.url, { protocol: "otlp" }))).toEqual({ delivered: 0, setAside: 2 });
    expect(setAsideSpans(queue.store)[0]?.reason).toContain("rejected 1 of the 2");
  });
});
