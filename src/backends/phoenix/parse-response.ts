import type * as z from "zod/mini";
import { parseJson } from "../../core/json.ts";
import type { Connection } from "../http/connection.ts";
import { unexpectedResponse } from "../http/failure.ts";

/**
 * Validates a response's JSON. Phoenix answers an unknown path with its web page and status 200, as many proxies do.
 */
export async function parseResponse<Body>(
  { destination }: Connection,
  response: Response,
  schema: z.ZodMiniType<Body>,
): Promise<Body> {
  const { success, data } = schema.safeParse(parseJson(await response.text()));
  if (!success) throw unexpectedResponse(destination, `HTTP ${response.status} with another body`, response.status);
  return data;
}
