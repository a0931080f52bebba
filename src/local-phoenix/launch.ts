import { SettingsReader } from "../config/layer.ts";
import { expandPath } from "../config/paths.ts";
import type { Settings } from "../config/settings.ts";
import { UserError } from "../core/errors.ts";
import { hasDocker, startContainer } from "./docker.ts";
import { spawnServer } from "./python-process.ts";
import { PHOENIX_VERSION } from "./server-command.ts";
import type { Server } from "./state.ts";
import { findInstalledPython, hasUv, installWithPip, installWithUv } from "./venv.ts";

const RUNNERS = ["docker", "uv", "venv"] as const;

type Runner = (typeof RUNNERS)[number];

export type LocalSettings = Pick<Settings, "paths" | "variables" | "destination">;

/** Installs Phoenix if need be and starts it, with the first runner that works. Does not wait for it to respond. */
export async function launch(settings: LocalSettings, port: number, progress: (text: string) => void): Promise<Server> {
  const { paths } = settings;
  const reader = new SettingsReader([{ origin: `the environment or ${paths.config}`, values: settings.variables }]);
  const chosen = reader.parsed(["TRACES_PHOENIX_RUNNER"], "docker, uv or venv", (text) =>
    RUNNERS.find((runner) => runner === text.toLowerCase()),
  );
  const userPython = reader.parsed(["TRACES_PHOENIX_PYTHON"], "a path", (text) =>
    /[/\\]/.test(text) ? expandPath(text) : text,
  );
  const serve = (python: string) => {
    progress("Starting Phoenix");
    return spawnServer(paths, python, port);
  };
  const run = async (runner: Runner): Promise<Server> => {
    if (runner === "docker") {
      if (chosen && !(await hasDocker())) {
        throw new UserError("No Docker engine with Compose answers.", "Start it, or unset TRACES_PHOENIX_RUNNER.");
      }
      progress(`Starting Phoenix ${PHOENIX_VERSION} in Docker; the first time, this downloads its image`);
      await startContainer(paths, port);
      return { runner };
    }
    progress(
      `Installing Phoenix ${PHOENIX_VERSION} with ${runner === "uv" ? "uv" : "pip, which takes a minute or two"}`,
    );
    return serve(await (runner === "uv" ? installWithUv(paths) : installWithPip(paths)));
  };

  const python = userPython ?? (chosen === "docker" ? undefined : findInstalledPython(paths));
  if (python) return serve(python);
  if (chosen) return run(chosen);
  for (const [runner, isPresent] of [
    ["docker", hasDocker],
    ["uv", hasUv],
  ] as const) {
    try {
      if (await isPresent()) return await run(runner);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      progress(`${error.message} Trying another way.`);
    }
  }
  return run("venv");
}
