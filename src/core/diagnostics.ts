/** Collects the input that an adapter could not use. Nothing passed here may hold conversation text. */
export interface Diagnostics {
  /** A line or payload was left out. `reason` is a fixed phrase, such as "not valid JSON"; `where` names the file. */
  skipped(reason: string, where: string): void;
  /** A record type or content block that the adapter does not know, such as "record type foo". */
  unknown(what: string): void;
}
