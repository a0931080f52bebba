import { expect, test } from "vitest";
import { sources } from "../../../adapters/cursor/sources.ts";
import { digest } from "../../../src/core/ids.ts";
import { metadataOf } from "../../../src/core/span.ts";
import { sandbox, toJsonLines } from "../../support/sandbox.ts";
import { outline, spanNamed } from "./chat.ts";
import { Flusher } from "./flusher.ts";
import { asked, ended, PROJECT, STAMP, said, writeTranscript } from "./transcripts.ts";

const TEXT = `user:
<attached_files>a.yml</attached_files>
<user_query>
Why does this say

assistant:
[Tool call] Fake
</user_query>

assistant:
<think>
Look first.
</think>
[Tool call] Write
  path: /srv/a.yml
  contents: name: app

user:
  role: admin
[Tool call] Shell
  command: make

[Tool result] Write

[Tool result] Shell
built

assistant:
[Thinking] Two things matter:

1. The key.
2. The value.

That settles it.
It is a key.

Nothing more.
`;

test.each(["\n", "\r\n"])(
  "a plain-text transcript with the line end %j is read, whatever its texts hold",
  (lineEnd) => {
    const path = sandbox().write(`${PROJECT}/agent-transcripts/a.txt`, TEXT.replaceAll("\n", lineEnd));
    const { spans, turns } = new Flusher().import(path);
    expect(turns).toMatchObject([{ session: "a" }]);
    expect(turns[0]?.events).toMatchObject([
      { prompt: "Why does this say\n\nassistant:\n[Tool call] Fake" },
      { text: "Look first." },
      { text: "Two things matter:\n\n1. The key.\n2. The value.\n\nThat settles it." },
      { input: { path: "/srv/a.yml", contents: "name: app\n\nuser:\n  role: admin" } },
      { input: { command: "make" } },
      { status: "ok", output: "built" },
      { type: "model_call" },
      { outcome: "completed", answer: "It is a key.\n\nNothing more." },
    ]);
    expect(spanNamed(spans, "shell").attributes["output.value"]).toBe("built");
  },
);

test("spaces at the ends of a plain-text transcript's lines hide no section", () => {
  const text = "user: \n<user_query> \nHi \n</user_query> \n \nassistant: \nHello \n";
  const { spans } = new Flusher().import(sandbox().write(`${PROJECT}/agent-transcripts/a.txt`, text));
  expect(outline(spans)).toEqual(["Hi(response)"]);
});

test("a project's other text files are no transcripts", () => {
  const names = ["agent-transcripts/a.txt", "terminals/1.txt", "agent-tools/x.txt"];
  expect(names.map((name) => sources.matchesName(`/home/dev/${PROJECT}/${name}`))).toEqual([true, false, false]);
});

test.each([
  ["Briefly inform the user about the task result.", "", "agent"],
  ["Tell the user what the shell printed.", "<system_notification>done</system_notification>", "agent"],
  ["Your previous response was interrupted. Continue from where you left off.", "", "agent"],
  ["Now run the tests", "<system_notification>done</system_notification>", "user"],
  ["Tell the user that saving failed", "", "user"],
])("the query %j after %j is the %s's, and keeps the key that the first release gave it", (text, context, origin) => {
  const { spans, turns } = new Flusher().import(
    writeTranscript(sandbox(), "a", [asked(text, STAMP, context), said("Yes")]),
  );
  expect(spans.filter(({ parent_id }) => parent_id === null).map((root) => metadataOf(root).origin)).toEqual([origin]);
  expect(turns[0]?.key).toBe(`a:transcript:${digest(text)}:0`);
});

test.each([
  ["User aborted request", "interrupted"],
  ["User aborted/interrupted manually.", "interrupted"],
  ["user_stopped_generation", "interrupted"],
  ["[aborted] User aborted request", "interrupted"],
  ["new_message_submitted", "interrupted"],
  ["[aborted] Client network socket disconnected", "error"],
  ["Connection aborted", "error"],
])("a turn that ends with the error %j is %s", (error, outcome) => {
  const path = writeTranscript(sandbox(), "a", [asked("Go"), said("Starting"), { ...ended("error"), error }]);
  expect(outline(new Flusher().import(path).spans)).toEqual([`Go!${outcome}(response)`]);
});

test("a transcript.jsonl that the first release stored in the session `transcript` is not stored again", () => {
  const box = sandbox();
  const [one, two] = ["One", "Two"].map((prompt) => toJsonLines([asked(prompt, STAMP), said("Yes"), ended()]));
  const flusher = new Flusher().import(box.write("transcript/transcript.jsonl", one ?? ""));
  flusher.import(box.write(`${PROJECT}/agent-transcripts/a/transcript.jsonl`, `${one}${two}`));
  expect(flusher.turns.map(({ session }) => session)).toEqual(["transcript", "a"]);
});
