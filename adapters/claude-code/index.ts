import type { Adapter } from "../adapter.ts";

export const claudeCode: Adapter | undefined = undefined;
