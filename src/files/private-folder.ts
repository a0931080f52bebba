import { chmodSync, mkdirSync, statSync } from "node:fs";

/** Creates the folder if it is missing, and closes it to other users if this user owns it. */
export function makePrivateFolder(path: string): void {
  mkdirSync(path, { recursive: true, mode: 0o700 });
  const { mode, uid } = statSync(path);
  if ((mode & 0o077) !== 0 && uid === process.getuid?.()) chmodSync(path, 0o700);
}
