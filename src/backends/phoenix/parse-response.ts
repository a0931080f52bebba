import type * as z from "zod/mini";
import { parseJson } from "../../core/json.ts";
import { notPhoenix } from "../http/failure.ts";
import type { Connection } from "./connection.ts";

/** A reply's JSON. Phoenix answers an unknown path with its web page and status 200, as many proxies do. */
export async function parseReply<Body>(
  { destination }: Connection,
  response: Response,
  schema: z.ZodMiniType<Body>,
): Promise<Body> {
  const { success, data } = schema.safeParse(parseJson(await response.text()));
  if (!success) throw notPhoenix(destination, `HTTP ${response.status} with another body`, response.status);
  return data;
}
