/**
 * "read_from" is set for a source that was only imported with `--since`, and holds the earliest such time.
 * Turns that version 0.1.0 stored may have been misread, so the user is told once of `cai import --refresh`.
 */
export const CORRECTIONS = `
ALTER TABLE sources ADD COLUMN read_from INTEGER;
INSERT INTO facts SELECT 'adviseRefresh', 'true' WHERE EXISTS (SELECT 1 FROM traces);
`;
