import { pathsIn } from "../../src/config/paths.ts";
import { pendingDeletions } from "../../src/store/deletions.ts";
import { openStore } from "../../src/store/open.ts";
import { replaceTurn } from "../../src/store/replace.ts";
import { findTraceRecord, spansOfTrace } from "../../src/store/spans.ts";
import type { Store } from "../../src/store/store.ts";
import type { Phoenix } from "./phoenix.ts";
import type { Sandbox } from "./sandbox.ts";

/** The fault run's replacements. Each gives every span of a turn a new revision number, which Phoenix must end up with. */
export class Replacements {
  private count = 0;
  private readonly revisions = new Map<string, number>();
  private readonly annotations: { subject: string; id: string; name: string }[] = [];

  constructor(
    private readonly box: Sandbox,
    private readonly phoenix: Phoenix,
    private readonly project: string,
  ) {}

  /** Replaces a finished turn, delivered or not, after annotating it if Phoenix holds it. Returns what happened. */
  async replaceOne(draw: number): Promise<string[]> {
    const turns = this.withStore((store) =>
      store.all<{ traceId: string; root: string; session: string }>(
        "SELECT trace_id traceId, root, session_id session FROM traces WHERE ended_at IS NOT NULL ORDER BY id",
      ),
    );
    const turn = turns[Math.floor(draw * turns.length)];
    if (!turn) return [];
    const { traceId, root, session } = turn;
    const revision = ++this.count;
    const isSettled = this.withStore((store) => pendingDeletions(store, [traceId]).length === 0);
    const isAnnotated =
      isSettled && (await this.annotate({ span: root, trace: traceId, session }, `check-${revision}`));
    this.withStore((store) => {
      const spans = spansOfTrace(store, traceId).map((span) => ({
        ...span,
        attributes: { ...span.attributes, revision },
      }));
      const reason = revision % 2 === 0 ? "scrub" : "correction";
      const trace = findTraceRecord(store, traceId);
      if (!trace) throw new Error(`The store has lost turn ${traceId}.`);
      store.transaction(() => replaceTurn(store, trace, spans, reason));
      for (const { context } of spans) this.revisions.set(context.span_id, revision);
    });
    return isAnnotated ? ["turn replaced", "turn annotated in Phoenix"] : ["turn replaced"];
  }

  countPending(): number {
    return this.withStore((store) => pendingDeletions(store).length);
  }

  /** The spans of which Phoenix holds another revision than the last, and the annotations that it no longer has. */
  async check() {
    const outdated = (await this.phoenix.spans(this.project))
      .filter(({ context, attributes }) => attributes.revision !== this.revisions.get(context.span_id))
      .map(({ context }) => context.span_id);
    const lostAnnotations = [];
    for (const annotation of this.annotations) {
      const { subject, id, name } = annotation;
      const path = `/v1/projects/${this.project}/${subject}_annotations?${subject}_ids=${id}`;
      const held = await this.phoenix.list<{ name: string }>(path);
      if (!held.some((other) => other.name === name)) lostAnnotations.push(annotation);
    }
    return { outdated, lostAnnotations };
  }

  private async annotate(targets: Record<string, string>, name: string): Promise<boolean> {
    for (const [subject, id] of Object.entries(targets)) {
      const data = [{ [`${subject}_id`]: id, name, annotator_kind: "HUMAN", result: { label: "good" } }];
      if (!(await this.phoenix.request(`/v1/${subject}_annotations?sync=true`, "POST", { data })).ok) return false;
      this.annotations.push({ subject, id, name });
    }
    return true;
  }

  private withStore<Result>(work: (store: Store) => Result): Result {
    const store = openStore(pathsIn(this.box.caiHome).store);
    try {
      return work(store);
    } finally {
      store.close();
    }
  }
}
