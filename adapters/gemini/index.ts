import type { Adapter } from "../adapter.ts";

export const gemini: Adapter | undefined = undefined;
