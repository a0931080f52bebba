import { codeOf, messageOf } from "../core/errors.ts";

const STORE_ERROR_CODE = "ERR_CAI_STORE";
const SQLITE_CORRUPT = 11;
const SQLITE_NOTADB = 26;
/** The driver gives errors from `all()` no `errcode`, so there only SQLite's message tells of damage. */
const DAMAGE_MESSAGE =
  /^(database disk image is malformed|file is not a database|malformed database schema|fts5: (corrupt|missing row))/;

/** SQLite failed on cai's own store. A failure on another program's database is never a `StoreError`. */
export class StoreError extends Error {
  readonly code = STORE_ERROR_CODE;

  constructor(
    message: string,
    /** The file is corrupt or is no database, so trying again cannot help. */
    readonly isDamage = false,
  ) {
    super(message);
  }
}

/** Wraps an error of SQLite's. Any other, such as a parameter of the wrong type, is returned as it is. */
export function toStoreError(error: unknown): unknown {
  const resultCode = error instanceof Error && "errcode" in error ? Number(error.errcode) & 0xff : undefined;
  const message = messageOf(error);
  const isDamage = resultCode === SQLITE_CORRUPT || resultCode === SQLITE_NOTADB || DAMAGE_MESSAGE.test(message);
  return isDamage || codeOf(error) === "ERR_SQLITE_ERROR" ? new StoreError(message, isDamage) : error;
}

/** Tests the code and not the class, because an error from a worker thread keeps only its fields. */
export function isStoreError(error: unknown): error is StoreError {
  return codeOf(error) === STORE_ERROR_CODE;
}

/** Whether the store must be moved aside and rebuilt. */
export function isDamage(error: unknown): boolean {
  return isStoreError(error) && error.isDamage;
}

/** Whether the store or its disk is at fault, and not the input that was being processed. */
export function isStoreFailure(error: unknown): boolean {
  return isStoreError(error) || codeOf(error) === "ENOSPC";
}
