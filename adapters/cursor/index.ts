import { join } from "node:path";
import type { Adapter } from "../adapter.ts";
import { sentByCursor } from "./events.ts";
import { cursorFolder, setup } from "./setup.ts";

export const cursor: Adapter = {
  id: "cursor",
  label: "Cursor",
  sent: sentByCursor,
  route: () => ({ source: "hooks" }),
  read: () => [],
  history: {
    folders: (variables) => [join(cursorFolder(variables), "projects")],
    wrote: () => false,
    sourceOf: () => undefined,
    complete: false,
  },
  setup,
  ownsLegacyBuffer: true,
};
