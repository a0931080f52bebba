import { fileURLToPath } from "node:url";

/** A file of the installed package. Bundled code lies one folder below its root. */
export function shippedFile(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}
