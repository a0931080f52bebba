import { asText } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { isApprovalReview, listRolloutsOfDay, readMeta, readParentThread } from "./paths.ts";

const DAY_MS = 24 * 3_600_000;
/** Folders are named by local dates, and no time zone is further than this from UTC. */
const ZONE_MS = 14 * 3_600_000;
/** Bounds the search if a record's time is wrong. */
const MAX_DAYS = 1000;

export interface ChildThread {
  id: string;
  path: string;
}

/** A rollout's first record never changes, so an import reads each one once. */
const headers = new Map<string, { id: string; parent?: string }>();

/**
 * Finds a thread's subagents and approval reviews by the parent that their own rollouts name. The parent's rollout
 * never names a review, and in legacy history mode it does not always say which subagent it gave a task.
 */
export class ChildFinder {
  private readonly byDay = new Map<number, ChildThread[]>();

  constructor(
    private readonly path: string,
    private readonly thread: string,
    private readonly createdAt: unknown,
  ) {}

  /** The children that may have worked between these times. Later calls must not ask about an earlier `from`. */
  list(from: number, until: number): ChildThread[] {
    const last = Math.floor((until + ZONE_MS) / DAY_MS);
    const first = Math.floor(((parseTime(this.createdAt) ?? from) - ZONE_MS) / DAY_MS);
    const children: ChildThread[] = [];
    for (let day = Math.max(first, last - MAX_DAYS); day <= last; day++) {
      const found = this.byDay.get(day) ?? this.search(day, from);
      this.byDay.set(day, found);
      children.push(...found);
    }
    return children;
  }

  private search(day: number, from: number): ChildThread[] {
    const paths = listRolloutsOfDay(new Date(day * DAY_MS).toISOString().slice(0, 10), this.path);
    return paths.flatMap((path) => {
      const header = headers.get(path) ?? (path === this.path ? undefined : readHeader(path, from));
      return header?.parent === this.thread ? [{ id: header.id, path }] : [];
    });
  }
}

function readHeader(path: string, from: number): { id: string; parent?: string } | undefined {
  try {
    // Saves opening every rollout of a long-lived thread's past days at each flush.
    if ((statIfPresent(path)?.mtimeMs ?? 0) < from - ZONE_MS) return undefined;
    const meta = readMeta(path);
    const id = asText(meta.id);
    if (!id) return undefined;
    const header = { id, parent: readParentThread(path, meta) };
    if (header.parent || !isApprovalReview(meta)) headers.set(path, header);
    return header;
  } catch {
    // An import reports the unreadable file itself. It must not stop the reading of its neighbours.
    return undefined;
  }
}
