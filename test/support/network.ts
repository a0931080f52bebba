import { once } from "node:events";
import { type AddressInfo, createServer, type Server } from "node:net";

/** Listens on loopback and returns the port. */
export async function listen(server: Server, port = 0): Promise<number> {
  await once(server.listen(port, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

/** A port below the range that the system hands out by itself, so that it stays free while a slow server starts. */
export async function freePort(): Promise<number> {
  const server = createServer();
  const port = await listen(server, 20_000 + Math.floor(Math.random() * 12_000)).catch(() => undefined);
  if (port === undefined) return freePort();
  await once(server.close(), "close");
  return port;
}
