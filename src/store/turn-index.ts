import type { Span } from "../core/span.ts";
import type { Store } from "./store.ts";

export const TURN_INDEX_SCHEMA = "";

/** Runs inside the transaction that stores these spans, all new and all of the row `trace` of `traces`. */
export function indexSpans(_store: Store, _trace: number, _spans: Span[]): void {}
