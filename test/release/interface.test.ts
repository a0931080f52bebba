// A later build may add to what a release offered, and may remove nothing.
import { describe, expect, onTestFinished, test } from "vitest";
import { sandbox } from "../support/sandbox.ts";
import { listFlags, listJsonFields } from "./interface.ts";
import { openPinnedHome } from "./pinned-home.ts";
import { recordedSpans } from "./recordings.ts";
import { missingFrom, pinnedVersions, readPinned, runnerFor } from "./releases.ts";

describe.each(pinnedVersions())("the interface of release %s", (version) => {
  test("keeps every command, flag and choice", async () => {
    expect(missingFrom(await listFlags(runnerFor(sandbox())), readPinned(version, "flags.json"))).toEqual([]);
  });

  test("keeps every field of each JSON output, with its type", async () => {
    const home = await openPinnedHome(version);
    onTestFinished(home.close);
    const fields = await listJsonFields(home);
    for (const [command, pinned] of Object.entries(readPinned(version, "json-fields.json"))) {
      expect.soft(pinned, command).not.toEqual([]);
      expect.soft(missingFrom(fields[command], pinned), command).toEqual([]);
    }
  });

  test.each(Object.entries(readPinned(version, "recordings.json")))(
    "keeps the ids and names of the spans of the %s recordings",
    async (_, { scenarios, spans }) => {
      const box = sandbox();
      expect(missingFrom(await recordedSpans(box, runnerFor(box), scenarios), spans)).toEqual([]);
    },
  );
});
