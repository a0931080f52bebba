import type { Annotation, QueuedAnnotation } from "../store/annotations.ts";
import type { QueuedSpan } from "../store/outbox.ts";
import type { Addition } from "../store/saved-additions.ts";
import type { FailureKind } from "./http/failure.ts";

/**
 * A place that traces are sent to. An optional member is absent where the destination has no such feature, so callers
 * test for the member and never for the protocol. Every call but `check` throws a `DestinationFailure` when it fails.
 */
export interface Backend {
  /** Identifies the destination from one run to the next. It holds no credentials. */
  id: string;
  /** What messages call this kind of back end, such as "Phoenix". */
  label: string;
  /** The base URL, which is safe to show. */
  url: string;
  /** Tests the address, the key and the right to write, and stores nothing. */
  check(): Promise<ConnectionCheck>;
  /** Sends one batch in one request. An empty batch tests whether the destination takes requests at all. */
  send(project: string, spans: QueuedSpan[]): Promise<Receipt>;
  /**
   * Which spans of an accepted batch have been stored. `spans` are in the order they were sent. One that is missing
   * from the result although a later one is in it was dropped; those after the last one found may still arrive.
   * Unless `thorough` is set, the back end may report nothing until the whole batch has been processed.
   */
  confirm?(project: string, spans: QueuedSpan[], options?: { thorough?: boolean }): Promise<Set<string>>;
  /** The span that the project stored last, from any sender. A change shows that the server is making progress. */
  newestSpanId?(project: string): Promise<string | undefined>;
  /** The ids of all stored spans of these traces. */
  listSpanIds?(project: string, traceIds: string[]): Promise<Set<string>>;
  /** Those of these traces that are stored. */
  listTraceIds?(project: string, traceIds: string[]): Promise<Set<string>>;
  /** False if the destination had no such trace. */
  deleteTrace?(traceId: string): Promise<boolean>;
  /**
   * Where the protocol only carries spans: asks the server whether it also has an interface that can read and delete,
   * and returns the back end for that.
   */
  findFullBackend?(): Promise<Backend | undefined>;
  additions?: Additions;
  sessions?: Sessions;
  /**
   * Makes the destination price these models so, unless its owner has priced them there. Returns when the change is in
   * force, in epoch milliseconds by the destination's clock. It affects every project of the server.
   */
  setPrices?(models: ModelPrices[]): Promise<number>;
  annotations?: Annotations;
  datasets?: Datasets;
  links?: Links;
}

/** A back end that is known to have these optional members. */
export type BackendWith<Capability extends keyof Backend> = Backend & Required<Pick<Backend, Capability>>;

export function supports<Capability extends keyof Backend>(
  backend: Backend | undefined,
  ...capabilities: Capability[]
): backend is BackendWith<Capability> {
  return backend !== undefined && capabilities.every((capability) => backend[capability] !== undefined);
}

/** The answer to a batch. Unless it is `accepted`, the spans that it does not name must be sent again. */
export type Receipt = { accepted: true } | Refusal;

export interface Refusal {
  accepted: false;
  /** Ids of the spans that the destination already had. */
  stored: Set<string>;
  /** The reason for each span id that it will never take. */
  invalid: Map<string, string>;
}

export type ConnectionCheck =
  /** An OTLP endpoint has no version, and a proxy can hide Phoenix's. */
  | { kind: "ok"; message: string; version?: string }
  /** `message` is the problem followed by the hint. */
  | { kind: FailureKind | "too-old"; message: string; problem: string; hint: string; version?: string };

/** What people and other programs have added to a turn at the destination, which replacing the turn must keep. */
export interface Additions {
  /** By trace id. It leaves out what cai sends again from its store. */
  read(project: string, turns: OutdatedTurn[]): Promise<Map<string, Addition[]>>;
  /**
   * Puts back the annotations that are missing, and returns those that were refused. One whose span is not among the
   * turn's `spanIds` any more goes to its `root`.
   */
  restoreAnnotations(
    project: string,
    additions: Addition[],
    turn: { root: string | null; spanIds: Set<string> },
  ): Promise<Addition[]>;
}

export interface OutdatedTurn {
  traceId: string;
  session?: string;
  /** The spans that cai has sent or will send. */
  spanIds: Set<string>;
  /** The names of the user's annotations that the store holds. */
  localAnnotations: string[];
}

export interface Sessions {
  /** The ids of the session's traces, in any project. Undefined if the destination has no such session. */
  listTraceIds(session: string): Promise<string[] | undefined>;
  /** Deletes the session, with its traces and its annotations. */
  delete(session: string): Promise<void>;
}

export interface ModelPrices {
  /** As it is sent. */
  model: string;
  /** Dollars per million tokens. Without them, a price that was set earlier is taken back. */
  rates?: Record<"input" | "output" | "cache_read" | "cache_write", number>;
  /** The destination's long-context prices must not apply, because the model's long inputs are sums of calls. */
  isFlat: boolean;
}

export interface Annotations {
  /** Stores all of the batch or none. `refusedWith` is the HTTP status of a refusal that a retry would not change. */
  send(batch: QueuedAnnotation[]): Promise<{ refusedWith?: number }>;
  /** The annotations and notes on these spans, traces or sessions, without the signals that cai computed. */
  list(project: string, subject: AnnotationSubject, ids: string[]): Promise<RemoteAnnotation[]>;
}

export type AnnotationSubject = "span" | "trace" | "session";

export interface RemoteAnnotation extends Annotation {
  /** The id of the span, trace or session. */
  target: string;
  /** `cai annotate` made it, here or on another machine. */
  fromCai: boolean;
}

export interface Datasets {
  list(): Promise<Dataset[]>;
  /** Undefined if there is no such dataset. */
  listExamples(name: string): Promise<StoredExample[] | undefined>;
  /** Creates the dataset if it is new. */
  append(name: string, examples: Iterable<NewExample>): Promise<void>;
  /** The ids of the dataset's versions, newest first. Each change makes one, and the earlier ones stay readable. */
  listVersions(dataset: Dataset): Promise<string[]>;
  /** The examples of one version. Their ids are those that `replaceExamples` and `deleteExamples` take. */
  readVersion(dataset: Dataset, version: string): Promise<StoredExample[]>;
  replaceExamples(dataset: Dataset, examples: StoredExample[]): Promise<void>;
  deleteExamples(ids: string[]): Promise<void>;
}

export interface Dataset {
  id: string;
  name: string;
  example_count: number;
  updated_at: string;
}

export type ExampleFields = Record<"input" | "output" | "metadata", Record<string, unknown>>;

export type StoredExample = ExampleFields & { id: string };

/** `spanId` is the span that the example links to. */
export type NewExample = ExampleFields & { spanId: string };

/** URLs of pages in the destination's web interface. */
export interface Links {
  trace(traceId: string): string;
  session(sessionId: string): string;
  project(name: string): string;
}
