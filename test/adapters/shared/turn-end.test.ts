import { expect, test } from "vitest";
import { turnDeadline } from "../../../adapters/shared/turn-end.ts";

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const at = Date.UTC(2026, 2, 1, 9);
const DAY_BEFORE = at - 24 * HOUR;

const watched = { modifiedAt: at, lastRecordAt: DAY_BEFORE, hooked: false };
const hooked = { ...watched, hooked: true };
const deleted = { ...watched, modifiedAt: undefined };
const polled = (until) => ({ until, soon: true });
const unpolled = (until) => ({ until, soon: false });

function decide(evidence, mode) {
  const { until, soon = false } = turnDeadline(evidence, { now: at + 100, mode });
  return { until, soon };
}

test.for([
  ["an end on record", { kind: "recorded" }, polled(0)],
  ["our stop hook alone", { kind: "stop_hook", at, overrulable: false }, polled(at + SECOND)],
  ["a stop hook that another may overrule", { kind: "stop_hook", at, overrulable: true }, polled(at + 10 * MINUTE)],
  ["a stop hook that blocks the agent", { kind: "stop_hook", at, overrulable: true, blocking: true }, polled(0)],
  ["a hook that no record follows", { kind: "hook", at }, polled(at)],
  ["a hook that a record follows", { kind: "hook", at, recordFollows: true }, polled(at + 3 * SECOND)],
  ["a hook that blocks its own record", { kind: "hook", at, recordFollows: true, blocking: true }, polled(0)],
  ["the session's end hook", { kind: "session_end_hook", at }, polled(at + SECOND)],
  ["a transcript behind its hooks", { kind: "lagging_transcript", at }, polled(at + 10 * SECOND)],
  ["a log behind its hooks", { kind: "lagging_log", at }, polled(at + 15 * SECOND)],
  ["an answer, without hooks", { kind: "answer", activity: watched }, polled(at + SECOND)],
  ["an answer whose stop hook has not come", { kind: "answer", activity: hooked }, unpolled(at + MINUTE)],
  [
    "an answer in a file dated in the future",
    { kind: "answer", activity: { ...watched, modifiedAt: at + HOUR } },
    unpolled(at + HOUR + SECOND),
  ],
  ["text that a tool call may follow", { kind: "possible_answer", activity: watched }, unpolled(at + MINUTE)],
  ["silence", { kind: "none", activity: watched }, unpolled(at + 2 * HOUR)],
  ["silence in a deleted file", { kind: "none", activity: deleted }, unpolled(0)],
  ["a hook about a deleted file", { kind: "stop_hook", at, overrulable: true, activity: deleted }, polled(0)],
  [
    "a hook long after the file's last change",
    { kind: "lagging_transcript", at: at + 3 * HOUR, activity: hooked },
    polled(at + 2 * HOUR),
  ],
])("the live deadline after %s", ([, evidence, expected]) => {
  expect(decide(evidence, "live")).toEqual(expected);
});

test.for([
  ["silence goes by the records, not a copy's date", { kind: "none", activity: watched }, DAY_BEFORE + 10 * MINUTE],
  [
    "silence goes by the file if its records are dated later",
    { kind: "none", activity: { ...watched, lastRecordAt: at + HOUR } },
    at + 10 * MINUTE,
  ],
  ["a session that hooks report is treated as live", { kind: "none", activity: hooked }, at + 2 * HOUR],
  ["an old answer is final", { kind: "answer", activity: watched }, DAY_BEFORE + SECOND],
  ["old text waits no longer than silence", { kind: "possible_answer", activity: watched }, DAY_BEFORE + 10 * MINUTE],
])("in an import, %s", ([, evidence, until]) => {
  expect(decide(evidence, "history").until).toBe(until);
});
