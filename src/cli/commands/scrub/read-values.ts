import { UsageError } from "../../../core/errors.ts";
import { LONGEST_VALUE, SHORTEST_GIVEN_VALUE } from "../../../core/privacy/known-secrets.ts";
import { decodeText } from "../../../files/text.ts";
import { printNotice } from "../../output.ts";

const MAX_INPUT_BYTES = 64 * 1024;
const NOTICE_AFTER_MS = 2000;

/** The values to remove: one for each line that is piped in, or one typed on a terminal if `isExpected`. */
export async function readValues(isExpected: boolean): Promise<string[]> {
  const typed = process.stdin.isTTY && isExpected ? await askForValue() : "";
  const lines = (process.stdin.isTTY ? typed : await readPipe()).split(/\r\n?|\n/).map((line) => line.trim());
  const wrong = lines.findIndex(
    ({ length }) => length > 0 && (length < SHORTEST_GIVEN_VALUE || length > LONGEST_VALUE),
  );
  if (wrong !== -1) {
    throw new UsageError(
      `Line ${wrong + 1} of stdin does not have ${SHORTEST_GIVEN_VALUE} to ${LONGEST_VALUE} characters. Nothing was changed.`,
      "Give one value on each line, or describe it in TRACES_REDACT_PATTERNS.",
    );
  }
  const values = [...new Set(lines.filter(Boolean))];
  if (isExpected && values.length === 0) throw new UsageError("No value came on stdin. Nothing was changed.");
  return values;
}

async function askForValue(): Promise<string> {
  const [{ password }, { requireAnswer }] = await Promise.all([
    import("@clack/prompts"),
    import("../../shared/prompts.ts"),
  ]);
  return (await requireAnswer(password({ message: "The value to remove", output: process.stderr }))) ?? "";
}

async function readPipe(): Promise<string> {
  const notice = setTimeout(
    () => printNotice("Waiting for values on stdin. Close it if there are none."),
    NOTICE_AFTER_MS,
  );
  try {
    let bytes = Buffer.alloc(0);
    for await (const chunk of process.stdin) {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length > MAX_INPUT_BYTES)
        throw new UsageError(
          "More than 64 KB came on stdin. Nothing was changed.",
          "Pipe in only the values to remove.",
        );
    }
    return decodeText(bytes);
  } finally {
    clearTimeout(notice);
  }
}
