// Tools: phoenix-python
import { expect, onTestFinished, test } from "vitest";
import { conversation, transcript } from "../support/conversation.ts";
import { hasPostgres } from "../support/postgres.ts";
import { PROGRAMS_REQUIRED } from "../support/programs.ts";
import { eventually, toJsonLines } from "../support/sandbox.ts";
import { startTeam, TEAM_PROJECT } from "../support/team.ts";

test.runIf(hasPostgres || PROGRAMS_REQUIRED)(
  "20 users send to one Phoenix at once, lose nothing and are told apart",
  { timeout: 1_800_000 },
  async () => {
    const { phoenix, postgres, users, dispose } = await startTeam(20);
    onTestFinished(dispose);
    // PostgreSQL cannot hold U+0000, and Phoenix would accept such a span and then drop it.
    const outputs = ["plain", "zero \u0000 byte", "half \ud83d pair"];
    for (const { box } of users) {
      for (const payload of conversation().nextTurn(outputs)) await box.hook(payload);
      const log = transcript();
      const file = box.write(log.path, toJsonLines([...log.nextTurn(outputs), ...log.nextTurn(outputs)]));
      await box.hook({ hook_event_name: "Stop", transcript_path: file });
    }
    const [{ box: first }] = users;
    const refused = await first.cai(["flush"], { env: { PHOENIX_HOST: phoenix.url, PHOENIX_API_KEY: "wrong" } });
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("refused the key") });

    // A flush gives up on a Phoenix that is far behind, so each user flushes again for as long as spans keep arriving.
    const storedCount = () => postgres.query("SELECT count(*) FROM spans");
    await Promise.all(
      users.map(({ box }) =>
        eventually(async () => expect((await box.cai(["flush"])).code).toBe(0), { progress: storedCount }),
      ),
    );

    const spans = await phoenix.spans(TEAM_PROJECT);
    for (const { name, tag } of users) {
      const own = spans.filter(({ attributes }) => attributes["user.id"] === name);
      expect(own).toHaveLength(5 + 8 + 8);
      const roots = own.filter(({ parent_id }) => parent_id === null);
      expect(roots.map(({ attributes }) => attributes["tag.tags"])).toEqual(
        Array(3).fill(expect.arrayContaining([tag])),
      );
    }
    expect(await storedCount()).toBe(String(20 * 21));
    expect(await phoenix.sessions(TEAM_PROJECT)).toHaveLength(40);
  },
);
