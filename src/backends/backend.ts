import type { QueuedSpan } from "../store/outbox.ts";
import type { Connection } from "./phoenix/connection.ts";

/** What a destination says to a batch. Unless it is `accepted`, the spans that it does not name must be sent again. */
export type Receipt = { accepted: true } | { accepted: false; stored: Set<string>; invalid: Map<string, string> };

/** Sends one request. Throws a `DestinationFailure` where the reply names no span. */
export type Post = (connection: Connection, project: string, spans: QueuedSpan[]) => Promise<Receipt>;
