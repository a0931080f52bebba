import type { Pending, ReadRequest } from "../api.ts";

const SECOND = 1000;
const MINUTE = 60 * SECOND;

/** How long a turn stays open after each kind of evidence, in milliseconds. */
const WAIT_MS = {
  /** Ours is the only stop hook, so nothing can send the agent back to work. */
  stopHook: SECOND,
  /** Another stop hook may run a test suite before it decides. This is Claude Code's time limit for a hook. */
  overrulableStopHook: 10 * MINUTE,
  sessionEndHook: SECOND,
  /** Codex and Copilot write some records only after the hook has returned. */
  recordAfterHook: 3 * SECOND,
  /** Claude Code's transcript runs about 0.1 s behind its hooks. This allows for a loaded machine. */
  laggingTranscript: 10 * SECOND,
  /** Copilot runs a hook before it has written the records that precede it. */
  laggingLog: 15 * SECOND,
  answer: SECOND,
  /** With hooks, the stop hook ends the turn. This wait matters only if that hook was lost. */
  answerWithHooks: MINUTE,
  possibleAnswer: MINUTE,
  /** Long enough for a slow tool, or a permission dialog left open over lunch. */
  silence: 120 * MINUTE,
  silenceInImport: 10 * MINUTE,
};

/** For Cursor's live turns, which are assembled from hooks and have no transcript to watch. */
export const LONG_SILENCE_MS = WAIT_MS.silence;

/** When a transcript last changed, and whether its session is known to be alive. */
export interface Activity {
  /** The file's modification time. Undefined if the file is gone. */
  modifiedAt: number | undefined;
  /** The time of its last record. */
  lastRecordAt: number;
  /** Hooks have reported this session, and have not reported its end. */
  hooked: boolean;
}

interface HookTime {
  at: number;
  /** The agent is waiting for this process to exit, and writes nothing until then. */
  blocking?: boolean;
}

/** What a parser has seen of the end of a turn, or of a subagent's task. */
export type EndEvidence =
  /** The records show that it is over. */
  | { kind: "recorded" }
  /** A stop hook ran. `overrulable` says that another stop hook may still send the agent back to work. */
  | ({ kind: "stop_hook"; overrulable: boolean } & HookTime)
  /** Another hook ran. `recordFollows` says that the agent writes the matching record once the hook returns. */
  | ({ kind: "hook"; recordFollows?: boolean } & HookTime)
  | { kind: "session_end_hook"; at: number }
  /** It was known to be over at `at`, but Claude Code's transcript, or another agent's log, lacks its last records. */
  | { kind: "lagging_transcript" | "lagging_log"; at: number }
  /** The last record is a final answer, or is text that a tool call may still follow. */
  | { kind: "answer" | "possible_answer"; activity: Activity }
  /** Nothing suggests an end. */
  | { kind: "none"; activity: Activity };

export type Clock = Pick<ReadRequest, "now" | "mode">;

/**
 * Decides when a turn counts as ended if nothing more is written, and whether a flush should poll until then.
 * Given the transcript's `activity`, no evidence keeps the turn open for longer than silence alone would.
 */
export function turnDeadline(evidence: EndEvidence & { activity?: Activity }, clock: Clock): Pending {
  const deadline = deadlineForEvidence(evidence, clock);
  const { activity } = evidence;
  return activity ? { ...deadline, until: Math.min(deadline.until, silenceEnds(clock, activity)) } : deadline;
}

function deadlineForEvidence(evidence: EndEvidence, clock: Clock): Pending {
  switch (evidence.kind) {
    case "recorded":
      return { until: 0, soon: true };
    case "stop_hook":
      return afterHook(evidence, evidence.overrulable ? WAIT_MS.overrulableStopHook : WAIT_MS.stopHook);
    case "hook":
      return afterHook(evidence, evidence.recordFollows ? WAIT_MS.recordAfterHook : 0);
    case "session_end_hook":
      return { until: evidence.at + WAIT_MS.sessionEndHook, soon: true };
    case "lagging_transcript":
      return { until: evidence.at + WAIT_MS.laggingTranscript, soon: true };
    case "lagging_log":
      return { until: evidence.at + WAIT_MS.laggingLog, soon: true };
    case "answer": {
      const { hooked } = evidence.activity;
      const since = quietSince(clock, evidence.activity);
      // A file that is dated in the future would keep the flush polling until that date.
      return {
        until: since + (hooked ? WAIT_MS.answerWithHooks : WAIT_MS.answer),
        soon: !hooked && since <= clock.now,
      };
    }
    case "possible_answer":
      return { until: (evidence.activity.modifiedAt ?? 0) + WAIT_MS.possibleAnswer };
    case "none":
      return { until: silenceEnds(clock, evidence.activity) };
  }
}

function afterHook({ at, blocking }: HookTime, waitMs: number): Pending {
  return { until: blocking ? 0 : at + waitMs, soon: true };
}

function silenceEnds(clock: Clock, activity: Activity): number {
  if (activity.modifiedAt === undefined) return 0;
  return quietSince(clock, activity) + (isPastSession(clock, activity) ? WAIT_MS.silenceInImport : WAIT_MS.silence);
}

/** Copying a file renews its date, so an import goes by the records' own times. */
function quietSince(clock: Clock, activity: Activity): number {
  const { modifiedAt = 0, lastRecordAt } = activity;
  return isPastSession(clock, activity) ? Math.min(lastRecordAt, modifiedAt) : modifiedAt;
}

function isPastSession({ mode }: Clock, { hooked }: Activity): boolean {
  return mode === "history" && !hooked;
}
