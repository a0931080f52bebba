import { fileURLToPath } from "node:url";

/** The absolute path of a file in cai's own package. At run time this code is in `dist/`, one folder below the root. */
export function shippedFile(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}
