import type { Adapter } from "../adapter.ts";

export const copilot: Adapter | undefined = undefined;
