import { randomUUID } from "node:crypto";
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, test } from "vitest";
import { copilot } from "../../../adapters/copilot/index.ts";
import { sandbox, toJsonLines } from "../../support/sandbox.ts";
import { Reader, second } from "../shared/log/reader.ts";

const MODEL = "claude-sonnet-4.5";

/** A session whose every call takes 1000 input tokens and gives 10. */
function session() {
  const box = sandbox();
  const path = box.write(".copilot/session-state/s/events.jsonl", "");
  const database = join(box.home, ".copilot/session-store.db");
  const reader = new Reader(copilot, path);
  const unwritten: string[] = [];
  let clock = 0;
  const write = (type: string, data: object = {}) =>
    appendFileSync(path, toJsonLines([{ type, data, id: randomUUID(), timestamp: second(clock++) }]));
  write("session.start", { sessionId: "s" });
  const actions = {
    turn(usage?: object) {
      clock += 60;
      write("user.message", { content: "Go" });
      write("assistant.turn_start");
      if (usage) write("session.usage_record", { usage });
      unwritten.push(second(clock));
      write("assistant.message", { content: "Done", model: MODEL, outputTokens: 10 });
      write("assistant.turn_end");
    },
    recorded: () => actions.turn({ model: MODEL, inputTokens: 1000, outputTokens: 10 }),
    rows() {
      const db = new DatabaseSync(database);
      db.exec(`CREATE TABLE IF NOT EXISTS assistant_usage_events
        (id INTEGER PRIMARY KEY, session_id, model, input_tokens, output_tokens, created_at)`);
      for (const at of unwritten.splice(0))
        db.exec(`INSERT INTO assistant_usage_events VALUES (NULL, 's', '${MODEL}', 1000, 10, '${at}')`);
      db.close();
    },
    shutdown(count: string) {
      const usage = { inputTokens: 1000 * Number(count), outputTokens: 10 * Number(count) };
      write("session.shutdown", { modelMetrics: { [MODEL]: { requests: { count }, usage } } });
      write("session.resume");
    },
    read: () => reader.import(),
    removeDatabase: () => rmSync(database),
    damageDatabase: () => box.write(".copilot/session-store.db", "not a database"),
    restart() {
      reader.state = undefined;
    },
  };
  return { reader, actions, path };
}

test.for([
  "turn turn shutdown:2",
  "turn read turn read shutdown:2",
  "turn turn rows",
  "turn turn rows shutdown:2",
  "turn read turn read rows",
  "turn read turn read rows read shutdown:2",
  "turn rows read turn read shutdown:2 read rows",
  "turn turn shutdown:2 read rows read restart",
  "turn rows read turn rows read removeDatabase shutdown:2 read restart",
  "turn rows read turn damageDatabase shutdown:2",
  "turn shutdown:1 read turn shutdown:2",
  "turn shutdown:1 read turn shutdown:1",
  "turn shutdown:1 turn turn shutdown:2",
  "turn shutdown:1 turn turn shutdown:3",
  "recorded recorded rows shutdown:2",
  "turn shutdown:1 recorded rows shutdown:2",
  "turn read recorded shutdown:2",
])("each token counts once after: %s", (steps) => {
  const { reader, actions } = session();
  for (const [name, count] of steps.split(" ").map((step) => step.split(":"))) actions[name](count);
  reader.import().import();
  const calls = steps.match(/turn|recorded/g)?.length ?? 0;
  expect([reader.tokens("prompt"), reader.tokens("completion")]).toEqual([1000 * calls, 10 * calls]);
  expect(reader.named("response")).toHaveLength(calls);
});

test("a row that is there in time goes on its response, and a new row makes an import read the session again", () => {
  const { reader, actions, path } = session();
  actions.turn();
  const before = copilot.sources.discover(path);
  actions.rows();
  expect(copilot.sources.discover(path)).not.toEqual(before);
  expect(reader.import().outline()).toEqual(["Go", "  response"]);
  expect(reader.tokens("prompt")).toBe(1000);
});
