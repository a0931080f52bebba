import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { describeDeletions } from "../../src/delivery/describe-deletions.ts";
import { annotationState, listAnnotations } from "../../src/store/annotations.ts";
import { cleanUpStore, needsCleanUp } from "../../src/store/clean-up.ts";
import { pendingDeletions } from "../../src/store/deletions.ts";
import { destinationsOfTurn, MAIN_QUEUE, recordDestination, UNRECORDED } from "../../src/store/destinations.ts";
import { StoreError } from "../../src/store/errors.ts";
import { countUnsentTurns, holdUnsentTurns, releaseHeldTurns } from "../../src/store/held-turns.ts";
import { migrate } from "../../src/store/migrate.ts";
import { MIGRATIONS } from "../../src/store/migrations/index.ts";
import { openMemoryStore } from "../../src/store/open.ts";
import { beginSending, outboxCounts, queuedSpans } from "../../src/store/outbox.ts";
import { pruneDelivered } from "../../src/store/retention.ts";
import { spansOfTrace } from "../../src/store/spans.ts";
import { listen } from "../support/network.ts";
import { destinationAt, turnOf } from "../support/queue.ts";
import { Home, traceOf, withText } from "../support/replacing.ts";

const NEXT_YEAR = Date.now() + 365 * 86_400_000;

/** An OTLP endpoint that can do nothing but take spans. */
async function openCollector(onSpans = () => {}) {
  const bodies: Buffer[] = [];
  const server = createServer(async (request, response) => {
    const isExport = request.method === "POST" && request.url === "/v1/traces";
    if (isExport) {
      bodies.push(await buffer(request));
      onSpans();
    }
    response.writeHead(isExport ? 200 : 404, { "content-type": "application/x-protobuf" }).end();
  });
  onTestFinished(() => server.close().closeAllConnections());
  const to = destinationAt(`http://127.0.0.1:${await listen(server)}`, { protocol: "otlp" });
  return { to, count: (text: string) => Buffer.concat(bodies).toString("latin1").split(text).length - 1 };
}

test("where a turn went is recorded before its first request, and outlives pruning and forgetting", async () => {
  const home = new Home();
  const turn = home.add(turnOf(1));
  const whenSent = [];
  const { to } = await openCollector(() => whenSent.push(destinationsOfTurn(home.store, traceOf(turn))));
  await home.flush(to);
  expect(whenSent).toEqual([[to.url]]);
  expect(pruneDelivered(home.store, 1, NEXT_YEAR)).toBe(1);
  home.remove(turn);
  expect(destinationsOfTurn(home.store, traceOf(turn))).toEqual([to.url]);
});

test("a turn that was half sent to an earlier server arrives whole, and a finished one stays where it is", async () => {
  const [first, second] = [await openCollector(), await openCollector()];
  const home = new Home();
  const [root, ...children] = turnOf(2, "halfsent");
  home.add(turnOf(0, "finished"));
  home.add(children);
  await home.flush(first.to);
  home.add([root]);
  await home.flush(second.to);
  expect([first.count("halfsent"), second.count("halfsent"), second.count("finished")]).toEqual([2, 3, 0]);
});

test("an endpoint that cannot delete is named, fails no flush, and gets no span twice", async () => {
  const { to, count } = await openCollector();
  const home = new Home();
  const [root, child] = turnOf(1, "oldtext");
  const forgotten = home.add(turnOf(0));
  home.add([child]);
  await home.flush(to);
  home.remove(forgotten);
  home.replace(withText([root, child], "newtext"));
  for (const delivered of [1, 0]) expect(await home.flush(to)).toEqual({ delivered, setAside: 0 });
  expect([count("oldtext"), count("newtext")]).toEqual([1, 1]);
  expect(describeDeletions((await home.deleteNow(to)).left, to.url)).toEqual([
    expect.stringContaining(`2 turns: the old copy stays at ${to.url}.`),
  ]);
});

test("the gate holds one turn and rewrites another before any request", async () => {
  const { to, count } = await openCollector();
  const home = new Home();
  const held = home.add(turnOf(1, "heldtext"));
  home.add(turnOf(1, "oldtext"));
  await home.flush(to, {
    gate: ({ trace, readSpans }) =>
      trace.traceId === traceOf(held) ? "hold" : { spans: withText(readSpans(), "newtext") },
  });
  expect(["heldtext", "oldtext", "newtext"].map(count)).toEqual([0, 0, 2]);
  expect([home.counts().queued, home.filesWith("oldtext"), home.left()]).toEqual([2, [], []]);
  await home.flush(to);
  expect(count("heldtext")).toBe(2);
});

test("spans that were read before their turn was replaced or removed are not sent", () => {
  const home = new Home();
  const [replaced, removed, kept] = [1, 2, 3].map(() => home.add(turnOf(0)));
  const read = [...queuedSpans(home.store)];
  home.replace(withText(replaced, "new"));
  home.remove(removed);
  const to = destinationAt("http://127.0.0.1:1");
  recordDestination(home.store, to);
  expect(beginSending(home.store, { queue: MAIN_QUEUE, url: to.url }, read, 0)).toMatchObject([
    { traceId: traceOf(kept) },
  ]);
});

test("turns that are held back, and their later spans, are neither sent nor pruned until they are released", async () => {
  const { to, count } = await openCollector();
  const home = new Home();
  home.add(turnOf(0));
  await home.flush(to);
  const [root, child] = turnOf(1, "local");
  home.add([child]);
  expect(countUnsentTurns(home.store)).toEqual({ unsent: 1, held: 0 });
  expect(holdUnsentTurns(home.store)).toBe(1);
  home.add([root]);
  home.add(turnOf(0, "later"));
  await home.flush(to);
  expect(pruneDelivered(home.store, 1, NEXT_YEAR)).toBe(2);
  expect([count("local"), count("later"), countUnsentTurns(home.store)]).toEqual([0, 1, { unsent: 1, held: 1 }]);
  expect(releaseHeldTurns(home.store)).toBe(1);
  await home.flush(to);
  expect(count("local")).toBe(2);
});

test("each queue of the settings gets every new span, and is delivered by itself", async () => {
  const { to } = await openCollector();
  const home = new Home();
  home.store.run("INSERT INTO queues VALUES ('company')");
  home.add(turnOf(1));
  await home.deliver(to, { queue: "company" });
  expect([outboxCounts(home.store).queued, outboxCounts(home.store, "company").queued]).toEqual([2, 0]);
});

test("a replaced turn keeps its annotations, and its old text leaves the files once the disk has room", async () => {
  const home = new Home();
  const turn = home.add(turnOf(2, "zqoldsecret"));
  home.annotate(turn, "mine");
  expect(home.replace(turn)).toBe(false);
  const wanted = withText(turn.slice(0, 2), "zqfresh");
  expect(home.replace(wanted)).toBe(true);
  vi.spyOn(home.store, "exec").mockImplementationOnce(() => {
    throw new StoreError("database or disk is full");
  });
  expect(cleanUpStore(home.store)).toEqual({ failure: "database or disk is full" });
  expect(home.filesWith("zqoldsecret")).not.toEqual([]);
  await home.flush(undefined);
  expect([home.filesWith("oldsecret"), needsCleanUp(home.store)]).toEqual([[], false]);
  expect(spansOfTrace(home.store, traceOf(turn))).toEqual(wanted);
  expect(home.store.all("SELECT rowid FROM turn_search('zqfresh')")).toHaveLength(1);
  expect(listAnnotations(home.store, 1)).toMatchObject([{ note: "mine" }]);
});

test("a store of format 1 keeps its queues, and does not claim to know where its turns went", () => {
  const store = openMemoryStore(MIGRATIONS.slice(0, 1));
  store.exec(`
    INSERT INTO traces VALUES (1, 'sent', 'a', 'x', 's', 'p', NULL, 0, 0, 0), (2, 'queued', 'b', 'x', 's', 'p', NULL, 0, 0, 0);
    INSERT INTO spans VALUES (1, 'a', 1, 0, '{}'), (2, 'b', 2, 0, '{}'), (3, 'c', 2, 0, '{}');
    INSERT INTO outbox VALUES (2, 1, NULL), (3, 6, 'invalid');
    INSERT INTO annotations (id, trace, kind, name, state)
      VALUES (1, 1, 'HUMAN', 'a', 'sent'), (2, 1, 'HUMAN', 'b', 'queued'), (3, 1, 'HUMAN', 'c', 'refused');
    INSERT INTO pruned VALUES ('pruned', 'x', 's', 0);
    INSERT INTO deletions VALUES ('forgotten')`);
  migrate(store, ":memory:", MIGRATIONS);
  expect([...queuedSpans(store)]).toMatchObject([{ spanId: "b", failedAttempts: 1 }]);
  expect(outboxCounts(store)).toEqual({ queued: 1, setAside: 1 });
  expect([1, 2, 3].map((id) => annotationState(store, id))).toEqual(["sent", "queued", "refused"]);
  expect(["sent", "pruned", "queued"].map((id) => destinationsOfTurn(store, id))).toEqual([
    [UNRECORDED],
    [UNRECORDED],
    [],
  ]);
  expect(pendingDeletions(store)).toMatchObject([{ traceId: "forgotten", url: UNRECORDED, state: "pending" }]);
});
