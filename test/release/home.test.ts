// What a release left in a user's home, opened by the current build. Nothing here knows the store's schema.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { eventually, jsonLines } from "../support/sandbox.ts";
import { finishTurns, openPinnedHome } from "./pinned-home.ts";
import { missingFrom, PINNED, pinnedVersions, readPinned, spanLines } from "./releases.ts";
import { filesBelow, readSaved } from "./relocate.ts";

/** The home holds a span that was set aside, and a command may exit 1 to say so. */
const WITH_LEFTOVERS = { codes: [0, 1] };

describe.each(pinnedVersions())("the home of release %s", (version) => {
  const nextFlush = readPinned(version, "next-flush.json");
  const open = async () => {
    const home = await openPinnedHome(version);
    onTestFinished(home.close);
    const turns = async (...flags: string[]) => jsonLines(await home.cai(["traces", "--json", ...flags]));
    const status = async () => JSON.parse(await home.cai(["status", "--json"]));
    return { ...home, turns, status };
  };

  test("shows its queue, settings, turns, annotations and local Phoenix before any flush", async () => {
    const { cai, pinned, phoenix, turns, status } = await open();
    const buffered = Object.keys(readPinned(version, "files.json")).filter((name) => name.startsWith(".cai/buffer/"));
    expect(await status()).toMatchObject({
      buffered: buffered.length,
      queued: pinned.queued.length,
      // One event was set aside as well.
      set_aside: pinned.setAside.length + 1,
      project: "pinned",
      phoenix: { url: phoenix.url, state: "ok" },
      problems: [],
    });
    const running = await turns("--status", "running");
    expect(running.map(({ agent }) => agent).sort()).toEqual(Object.keys(pinned.running).sort());
    for (const { traceId, label } of Object.values(pinned.annotations)) {
      expect(await turns("--label", label)).toMatchObject([{ trace_id: traceId }]);
    }
    expect(await turns("What does this project do")).toMatchObject([
      { trace_id: pinned.annotations.delivered.traceId },
    ]);
    const local = JSON.parse(await cai(["phoenix", "status", "--json"], { codes: [1] }));
    expect(local).toMatchObject({ state: "stopped", runner: "python", url: `http://localhost:${pinned.localPort}` });
  });

  test("is told once that its turns are worth reading again", async () => {
    const { box } = await open();
    const advises = async () => (await box.cai(["flush"])).stderr.includes("cai import --refresh");
    expect([await advises(), await advises()]).toEqual([true, false]);
  });

  test("delivers the queue as it was, and finishes each agent's running turn once", async () => {
    const home = await open();
    const { cai, pinned, phoenix, turns, status } = home;
    await finishTurns(home);
    await cai(["flush"], WITH_LEFTOVERS);

    expect(spanLines(phoenix.spans)).toEqual(nextFlush);
    expect(missingFrom(spanLines(phoenix.spans), pinned.delivered)).toEqual(pinned.delivered);
    expect(phoenix.spans).toEqual(expect.arrayContaining(pinned.queued));
    expect([...phoenix.projects]).toEqual(["pinned"]);
    expect(phoenix.annotations.filter(({ annotator_kind }) => annotator_kind === "HUMAN")).toMatchObject([
      { name: "feedback", result: { label: "slow", score: 1, explanation: "A slow turn" } },
    ]);
    for (const { session } of Object.values(pinned.running)) {
      expect(await turns("--session", session)).toMatchObject([{ outcome: "completed" }]);
    }
    expect(await turns("--session", pinned.bufferedSession)).not.toEqual([]);
    expect(await status()).toMatchObject({ buffered: 0, queued: 0, set_aside: pinned.setAside.length + 1 });

    await cai(["import"], WITH_LEFTOVERS);
    expect(spanLines(phoenix.spans)).toEqual(nextFlush);
  });

  test("keeps the forgotten session out, although its log is still there", async () => {
    const { box, cai, pinned, turns } = await open();
    const log = join(
      box.home,
      filesBelow(box.home).find((name) => name.includes(pinned.forgottenSession)),
    );
    const offline = { ...WITH_LEFTOVERS, env: { PHOENIX_HOST: "none" } };
    await cai(["import", log], offline);
    await cai(["verify", "--repair", log], offline);
    expect((await turns()).map(({ session_id }) => session_id)).not.toContain(pinned.forgottenSession);
    const elsewhere = { env: { CAI_HOME: join(box.home, "other") } };
    expect(await cai(["import", "--dry-run", log], elsewhere)).toContain(pinned.forgottenSession);
  });

  test("still has the delivered and set-aside spans, which a repair sends to a Phoenix that lacks them", async () => {
    const { cai, pinned, phoenix } = await open();
    await cai(["verify", "--repair"], WITH_LEFTOVERS);
    expect(missingFrom(spanLines(phoenix.spans), [...pinned.delivered, ...pinned.setAside])).toEqual([]);
  });

  test("after an upgrade, the hook commands that it installed deliver turns with no other command", async () => {
    const home = await open();
    const { cai, pinned, phoenix, status } = home;
    // By today's clock Cursor's turn has long been silent, so its events must be there before any flush.
    await finishTurns(home, ["cursor"]);
    await cai(["install", "--yes"]);
    const { agents } = await status();
    for (const [agent, commands] of Object.entries(pinned.hookCommands)) {
      expect(agents.find((found) => found.agent === agent).hooks).toBeGreaterThanOrEqual(Object.keys(commands).length);
    }
    await finishTurns(
      home,
      Object.keys(pinned.running).filter((agent) => agent !== "cursor"),
    );
    await eventually(() => expect(spanLines(phoenix.spans)).toEqual(nextFlush));
  });

  test("is uninstalled by its install record, which gives the user's settings back byte for byte", async () => {
    const { box, cai, pinned } = await open();
    await cai(["uninstall", "--yes"]);
    expect(readFileSync(join(box.home, ".claude/settings.json"), "utf8")).toBe(pinned.userSettings);
    expect(existsSync(join(box.home, ".cursor/hooks.json"))).toBe(false);
    expect(filesBelow(box.home).filter((name) => name.endsWith("SKILL.md"))).toEqual([]);
  });

  test("holds no path of the sandbox that made it", () => {
    const folder = join(PINNED, version);
    const holdsPath = (name) => /cai-test-|\/var\/tmp\//.test(readSaved(join(folder, name)).toString("latin1"));
    expect(filesBelow(folder).filter(holdsPath)).toEqual([]);
  });
});
