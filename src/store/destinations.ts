import type { Store } from "./store.ts";

/** The queue of the first destination in the settings. */
export const MAIN_QUEUE = "main";
/** Stands for the URL of wherever version 0.1.0 sent a turn, which it did not record. */
export const UNRECORDED = "";

/** A queue and the server that it is being sent to. A queue of replaced turns has its server's URL as its name. */
export interface Route {
  queue: string;
  url: string;
}

export interface KnownDestination {
  url: string;
  protocol: "phoenix" | "otlp";
}

/** Takes only these two fields, so that no key can reach the store. */
export function recordDestination(store: Store, { url, protocol }: KnownDestination): void {
  store.run(
    `INSERT INTO destinations (url, protocol) VALUES (?1, ?2)
     ON CONFLICT DO UPDATE SET protocol = ?2 WHERE protocol <> ?2`,
    url,
    protocol,
  );
}

export function listDestinations(store: Store): KnownDestination[] {
  return store.all("SELECT url, protocol FROM destinations WHERE url <> ?", UNRECORDED);
}

/** The URLs of the destinations that may hold some of a turn, even a pruned or forgotten one. One can be `UNRECORDED`. */
export function destinationsOfTurn(store: Store, traceId: string): string[] {
  return store
    .all<{ destination: string }>("SELECT destination FROM copies WHERE trace_id = ? AND is_certain", traceId)
    .map(({ destination }) => destination);
}

/** Notes that some of a turn is about to be sent. Call it inside a transaction, and commit before the request. */
export function recordCopy(store: Store, { queue, url }: Route, traceId: string, project: string, now: number): void {
  store.run(
    `INSERT INTO copies (trace_id, destination, project, sent_at, queue) VALUES (?1, ?2, ?3, ?4, nullif(?5, ?2))
     ON CONFLICT DO UPDATE SET project = ?3, sent_at = ?4, queue = coalesce(excluded.queue, queue)`,
    traceId,
    url,
    project,
    now,
    queue,
  );
  store.run(
    "UPDATE copies SET queue = NULL WHERE trace_id = ? AND queue = ? AND destination <> ?",
    traceId,
    queue,
    url,
  );
}
