import type { Adapter } from "../adapter.ts";

export const cursor: Adapter | undefined = undefined;
