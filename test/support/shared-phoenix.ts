import { createServer } from "node:http";
import type { TestProject } from "vitest/node";
import { listen } from "./network.ts";
import { PhoenixServer } from "./phoenix.ts";

/** Vitest's global set-up. Tests ask it for the shared Phoenix, so a run that needs none starts none. */
export default async function setup(project: TestProject) {
  let phoenix: Promise<PhoenixServer> | undefined;
  const starter = createServer((_, response) => {
    phoenix ??= PhoenixServer.launch();
    phoenix.then(
      ({ url }) => response.end(url),
      (error) => response.writeHead(500).end(String(error)),
    );
  });
  project.provide("phoenixStarter", `http://127.0.0.1:${await listen(starter)}`);
  return async () => {
    starter.close();
    (await phoenix?.catch(() => undefined))?.dispose();
  };
}
