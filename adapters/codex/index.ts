import type { Adapter } from "../adapter.ts";

export const codex: Adapter | undefined = undefined;
