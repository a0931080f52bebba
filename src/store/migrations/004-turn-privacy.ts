import { asObject, parseJson } from "../../core/json.ts";
import type { Store } from "../store.ts";

const SCHEMA = `
-- For checking a turn against later privacy settings. "fingerprint" is of the policy that its spans were made under.
-- "cwd" and "folders", a list with spaces between, are where it worked. They are encrypted.
CREATE TABLE turn_privacy (
  trace INTEGER PRIMARY KEY REFERENCES traces ON DELETE CASCADE,
  fingerprint TEXT,
  cwd TEXT,
  folders TEXT NOT NULL
);

-- The first release kept the raw folder here even where the turn's root hides it.
UPDATE traces SET cwd = turns.cwd FROM turns WHERE turns.trace = traces.id AND turns.cwd <> traces.cwd`;

/** Adds `turn_privacy`, and removes the folders, branches and email addresses that were stored past the policy. */
export function addTurnPrivacy(store: Store): void {
  store.exec(SCHEMA);
  const sql = "SELECT source, state FROM sources WHERE agent = 'claude_code' AND state IS NOT NULL";
  for (const row of store.all<{ source: string; state: string }>(sql)) {
    const state = asObject(parseJson(row.state));
    const headers = [state.last, ...Object.values(asObject(state.agents))].map((item) => asObject(asObject(item).turn));
    if (!headers.some(({ key }) => key)) continue;
    for (const header of headers) for (const name of ["cwd", "user", "git"]) delete header[name];
    store.run(
      "UPDATE sources SET state = ? WHERE agent = 'claude_code' AND source = ?",
      JSON.stringify(state),
      row.source,
    );
  }
  // The old values stay readable in the file's free space until the next flush cleans the store up.
  store.exec("INSERT OR IGNORE INTO facts SELECT 'cleanUpsRequested', '1' FROM traces LIMIT 1");
}
