// Tools: phoenix-python
import { randomBytes } from "node:crypto";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { describeDeletions } from "../../../src/delivery/describe-deletions.ts";
import { destinationsOfTurn } from "../../../src/store/destinations.ts";
import { type Phoenix, sharedPhoenix } from "../../support/phoenix.ts";
import { ACCEPTED, type Exchange, FaultProxy, type Rule } from "../../support/proxy.ts";
import { destinationAt, idsOf, turnOf } from "../../support/queue.ts";
import { Home, traceOf, withText } from "../../support/replacing.ts";
import { eventually } from "../../support/sandbox.ts";

let phoenix: Phoenix;
beforeAll(async () => {
  phoenix = await sharedPhoenix();
});

async function openProxy(rule?: Rule) {
  const proxy = await new FaultProxy(phoenix.url, rule).open();
  onTestFinished(() => proxy.close());
  return proxy;
}

const textsIn = async (home: Home) => (await phoenix.spans(home.project)).map((span) => span.attributes["input.value"]);

function targetsOf([root, child]) {
  return { span: child.context.span_id, trace: root.context.trace_id, session: root.attributes["session.id"] };
}

async function annotateInPhoenix(turn) {
  for (const [subject, id] of Object.entries(targetsOf(turn))) {
    const target = { [`${subject}_id`]: id };
    const data = [{ ...target, name: "quality", annotator_kind: "LLM", result: { score: 0.5 }, metadata: { by: "x" } }];
    expect((await phoenix.request(`/v1/${subject}_annotations?sync=true`, "POST", { data })).status).toBe(200);
    expect((await phoenix.request(`/v1/${subject}_notes`, "POST", { data: { ...target, note: "Hm" } })).status).toBe(
      200,
    );
  }
}

async function annotationsOn(home: Home, subject: string, id: string) {
  const found = await phoenix.list(`/v1/projects/${home.project}/${subject}_annotations?${subject}_ids=${id}`);
  return found
    .map(({ name, annotator_kind, identifier, result, metadata }) => ({
      name,
      annotator_kind,
      identifier,
      result,
      metadata,
    }))
    .sort((a, b) => a.name.localeCompare(b.name));
}

function annotationsOf(home: Home, turn) {
  const targets = [...Object.entries(targetsOf(turn)), ["span", turn[0].context.span_id]];
  return Promise.all(targets.map(([subject, id]) => annotationsOn(home, subject, id)));
}

/** Phoenix removes a session that has no traces only now and then, so this does it at once. */
function deletingSessions(session: unknown): Rule {
  return async (exchange, proxy) => {
    const answer = await proxy.forward(exchange);
    const isEmpty = async () => (await phoenix.get(`/v1/sessions/${session}`))?.data.traces.length === 0;
    if (exchange.method === "DELETE" && (await isEmpty())) await phoenix.request(`/v1/sessions/${session}`, "DELETE");
    return answer;
  };
}

test("a replacement that is cut off before or after any of its writes ends with the new text and every annotation", {
  timeout: 900_000,
}, async () => {
  const proxy = await openProxy();
  let cuts = 0;
  for (let wasCut = true; wasCut; cuts++) {
    const home = new Home();
    const turn = home.add(turnOf(1, "oldsecret"));
    home.annotate(turn, "mine");
    proxy.rule = () => undefined;
    await home.flush(proxy.url);
    await annotateInPhoenix(turn);
    const before = await annotationsOf(home, turn);
    expect(before.map(({ length }) => length)).toEqual([2, 2, 2, 1]);
    home.replace(withText(turn, "new"));

    // After the abort nothing more is written to the store, so it is left as a kill would leave it.
    const kill = new AbortController();
    const forward = deletingSessions(turn[0].attributes["session.id"]);
    let writes = 0;
    proxy.rule = async (exchange) => {
      if (exchange.method === "GET" || writes++ !== Math.floor(cuts / 2)) return forward(exchange, proxy);
      if (cuts % 2 === 1) await forward(exchange, proxy);
      kill.abort();
      return "reset";
    };
    await home.flush(proxy.url, { signal: kill.signal });
    wasCut = kill.signal.aborted;
    proxy.rule = forward;
    expect((await home.flush(proxy.url)).failure).toBeUndefined();

    expect(await textsIn(home), `cut ${cuts}`).toEqual(["new", "new"]);
    expect(idsOf(await phoenix.spans(home.project))).toEqual(idsOf(turn));
    expect(await annotationsOf(home, turn), `cut ${cuts}`).toEqual(before);
    expect([home.left(), home.filesWith("oldsecret")]).toEqual([[], []]);
  }
  expect(cuts).toBeGreaterThan(24);
});

test.each(["replaced", "forgotten"])(
  "old spans in Phoenix's queue do not come back in a turn that is %s",
  async (fate) => {
    const home = new Home();
    const turn = home.add(turnOf(2, "old"));
    const kill = new AbortController();
    const waiting: Exchange[] = [];
    // The first batch stays in the queue until just before the next span.
    const proxy = await openProxy(async (exchange) => {
      if (exchange.spans.length === 0) return undefined;
      if (kill.signal.aborted) return void (await Promise.all(waiting.splice(0).map((old) => proxy.forward(old))));
      waiting.push(exchange);
      kill.abort();
      return ACCEPTED;
    });
    await home.flush(proxy.url, { signal: kill.signal });
    if (fate === "replaced") home.replace(withText(turn, "new"));
    else home.remove(turn);
    expect((await home.flush(proxy.url)).failure).toBeUndefined();
    expect([waiting, home.left()]).toEqual([[], []]);
    expect(await textsIn(home)).toEqual(fate === "replaced" ? ["new", "new", "new"] : []);
  },
);

test("a correction keeps another program's spans, and moves a dropped span's annotations to the root", async () => {
  const home = new Home();
  const [root, child] = home.add(turnOf(1, "old"));
  await home.flush(phoenix.url);
  const context = { ...child.context, span_id: randomBytes(8).toString("hex") };
  const nested = { ...child, name: "sdk", context, attributes: { "input.value": "theirs", "llm.model_name": "m" } };
  await phoenix.request(`/v1/projects/${home.project}/spans`, "POST", { data: [nested] });
  await eventually(async () => expect(await textsIn(home)).toHaveLength(3));
  const { id: _, ...stored } = (await phoenix.spans(home.project)).find(({ name }) => name === "sdk");
  await annotateInPhoenix([root, child]);
  home.replace(withText([root], "new"), "correction");
  await home.flush(phoenix.url);
  expect(await phoenix.spans(home.project)).toMatchObject([{ attributes: { "input.value": "new" } }, stored]);
  expect(await annotationsOn(home, "span", root.context.span_id)).toMatchObject([
    { name: "note" },
    { name: "quality" },
  ]);
  expect(home.left()).toEqual([]);
});

test("a turn that is too large to read back in one request is read in smaller pages", async () => {
  const proxy = await openProxy();
  const home = new Home();
  const turn = home.add(turnOf(2, "old"));
  await home.flush(proxy.url);
  await annotateInPhoenix(turn);
  const before = await annotationsOf(home, turn);
  home.replace(withText(turn, "new"));
  proxy.rule = ({ path }) => {
    const { pathname, searchParams } = new URL(path, proxy.url);
    const readsWholeTurns = pathname.endsWith("/spans") && searchParams.has("trace_id") && !searchParams.has("span_id");
    return readsWholeTurns && searchParams.get("limit") !== "1" ? "reset" : undefined;
  };
  expect((await home.flush(proxy.url)).failure).toBeUndefined();
  expect([await textsIn(home), await annotationsOf(home, turn)]).toEqual([["new", "new", "new"], before]);
});

test("a removed turn can be stored again, and gets its annotations back", async () => {
  const home = new Home();
  const turn = home.add(turnOf(1, "old"));
  await home.flush(phoenix.url);
  await annotateInPhoenix(turn);
  const before = await annotationsOf(home, turn);
  home.remove(turn, "correction");
  await home.flush(phoenix.url);
  expect([await textsIn(home), home.left()]).toEqual([[], []]);
  home.add(withText(turn, "new"));
  await home.flush(phoenix.url);
  expect([await textsIn(home), await annotationsOf(home, turn)]).toEqual([["new", "new"], before]);
});

test("at a server that is no longer configured, text is taken back without the current key, and a correction waits", async () => {
  const [earlier, current] = [await openProxy(), await openProxy()];
  const home = new Home();
  const [forgotten, scrubbed, corrected] = ["a", "b", "c"].map((text) => home.add(turnOf(0, text)));
  await home.flush(earlier.url);
  home.remove(forgotten);
  home.replace(withText(scrubbed, "scrubbed"));
  home.replace(withText(corrected, "corrected"), "correction");
  const now = destinationAt(current.url, { headers: { authorization: "Bearer current-key" } });

  earlier.rule = () => ({ status: 401 });
  expect((await home.flush(now)).failure).toBeUndefined();
  expect(describeDeletions(home.left(), current.url).join("\n")).toMatch(
    /2 turns: .*no longer configured.*needs a key/,
  );
  earlier.rule = () => undefined;
  const { left } = await home.deleteNow(now);
  expect(left).toMatchObject([{ traceId: traceOf(corrected), url: earlier.url, state: "pending" }]);
  expect((await textsIn(home)).sort()).toEqual(["c", "scrubbed"]);
  expect(earlier.seen.filter(({ headers }) => headers.authorization)).toEqual([]);
  expect([current.seen, home.filesWith("current-key")]).toEqual([[], []]);
  expect(destinationsOfTurn(home.store, traceOf(forgotten))).toEqual([]);

  await home.flush(earlier.url);
  expect([(await textsIn(home)).sort(), home.left()]).toEqual([["corrected", "scrubbed"], []]);
});

test("a Phoenix that was reached through OTLP and needs its key deletes once it is configured again", async () => {
  const proxy = await openProxy(({ headers }) => (headers.authorization ? undefined : { status: 401 }));
  const to = destinationAt(proxy.url, { protocol: "otlp", headers: { authorization: "Bearer key" } });
  const home = new Home();
  const turn = home.add(turnOf(0));
  await home.flush(to);
  home.remove(turn);
  expect((await home.deleteNow(undefined)).left).toMatchObject([{ url: proxy.url, state: "unsupported" }]);
  await home.flush(to);
  expect([await textsIn(home), home.left()]).toEqual([[], []]);
});

test("a deletion is not done when a proxy only says so, and is not held up by a stuck span", async () => {
  const proxy = await openProxy();
  const home = new Home();
  const turn = home.add(turnOf(0));
  await home.flush(proxy.url);
  home.remove(turn);
  proxy.rule = ({ method }) => (method === "DELETE" ? { status: 204 } : undefined);
  expect((await home.deleteNow(proxy.url)).left).toMatchObject([{ failure: expect.stringContaining("still has it") }]);
  home.add(turnOf(0, "stuck"));
  proxy.rule = ({ body }) => (body.includes("stuck") ? { status: 403, headers: { "retry-after": "99" } } : undefined);
  expect((await home.flush(proxy.url)).failure).toContain("403");
  expect([await textsIn(home), home.left()]).toEqual([[], []]);
});

test("a server that stores nothing more still loses a forgotten turn, which stays pending", async () => {
  const proxy = await openProxy();
  const home = new Home();
  const turn = home.add(turnOf(0));
  await home.flush(proxy.url);
  home.remove(turn);
  proxy.rule = ({ method }) => (method === "POST" ? { status: 507 } : undefined);
  expect((await home.deleteNow(proxy.url)).left).toMatchObject([{ failure: expect.stringContaining("507") }]);
  expect(await textsIn(home)).toEqual([]);
});

test("a turn whose destination is not recorded is replaced where it is found, and named where it is not", async () => {
  const home = new Home();
  const [here, elsewhere] = [home.add(turnOf(0, "old")), home.add(turnOf(0, "old"))];
  await home.flush(phoenix.url);
  await phoenix.request(`/v1/traces/${traceOf(elsewhere)}`, "DELETE");
  home.store.run("UPDATE copies SET destination = '', queue = NULL");
  for (const turn of [here, elsewhere]) home.replace(withText(turn, "new"));
  const { left } = await home.deleteNow(phoenix.url);
  expect(left).toMatchObject([{ traceId: traceOf(elsewhere), url: "", state: "not-found" }]);
  expect(await textsIn(home)).toEqual(["new"]);
  expect(destinationsOfTurn(home.store, traceOf(here))).toEqual([phoenix.url]);
});

test("a turn that the gate rewrites after part of it was sent through OTLP is replaced in the same flush", async () => {
  const home = new Home();
  const to = destinationAt(phoenix.url, { protocol: "otlp" });
  const [root, child] = turnOf(1, "old");
  home.add([child]);
  await home.flush(to);
  home.add([root]);
  const { failure } = await home.flush(to, { gate: ({ readSpans }) => ({ spans: withText(readSpans(), "new") }) });
  expect([failure, await textsIn(home), home.left()]).toEqual([undefined, ["new", "new"], []]);
});
