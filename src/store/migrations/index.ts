import type { Migration } from "../migrate.ts";
import { INITIAL_SCHEMA } from "./001-initial-schema.ts";
import { SECRET_DIGESTS } from "./002-secret-digests.ts";
import { DESTINATIONS } from "./003-destinations.ts";
import { addTurnPrivacy } from "./004-turn-privacy.ts";
import { CORRECTIONS } from "./005-corrections.ts";

/**
 * The Nth entry takes a store to format N, and a new store gets them all. To change the schema, add a file to this
 * folder and a line to the end of this list. Never edit or reorder a released migration. One that is a function should
 * bring its own SQL, because the store's other functions are written for the newest format.
 */
export const MIGRATIONS: readonly Migration[] = [
  INITIAL_SCHEMA, // format 1
  SECRET_DIGESTS, // format 2
  DESTINATIONS, // format 3
  addTurnPrivacy, // format 4
  CORRECTIONS, // format 5
];
