import { SettingsReader } from "../config/layer.ts";
import { expandPath } from "../config/paths.ts";
import type { Settings } from "../config/settings.ts";
import { UserError } from "../core/errors.ts";
import { findProgram } from "../files/programs.ts";
import { findDockerProblem, startContainer } from "./docker.ts";
import { spawnServer } from "./python-process.ts";
import { PHOENIX_VERSION } from "./server-command.ts";
import type { Server } from "./state.ts";
import { findInstalledPython, findPython, installUv, installWithPip, installWithUv, type Python } from "./venv.ts";

const RUNNERS = ["docker", "uv", "venv"] as const;

const NEEDS = "A local Phoenix needs Docker, uv or Python 3.11 to 3.14.";

/** Every way of running Phoenix was tried, and the message says why each failed. */
export class NoRunnerError extends UserError {}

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
  const ready = userPython ?? (chosen === "docker" ? undefined : findInstalledPython(paths));
  if (ready) return serve(ready);

  let search: Promise<Python | undefined> | undefined;
  const lookUpPython = () => {
    search ??= findPython();
    return search;
  };
  const withUv = async (uv: string) => {
    progress(`Installing Phoenix ${PHOENIX_VERSION} with uv`);
    return serve(await installWithUv(paths, uv));
  };
  // Each gives the server or, without trying, the reason why it cannot be used.
  const ways = {
    async docker(): Promise<Server | string> {
      const problem = await findDockerProblem();
      if (problem) return problem;
      progress(`Starting Phoenix ${PHOENIX_VERSION} in Docker; the first time, this downloads its image`);
      await startContainer(paths, port);
      return { runner: "docker" };
    },
    async uv() {
      const uv = findProgram("uv");
      return uv ? withUv(uv) : "uv is not installed.";
    },
    async venv() {
      const python = await lookUpPython();
      if (!python?.isSuitable) return python ? `Python is ${python.version}.` : "Python is not installed.";
      progress(`Installing Phoenix ${PHOENIX_VERSION} with pip, which takes a minute or two`);
      return serve(await installWithPip(paths, python.path));
    },
    async ownUv() {
      const python = findProgram("uv") ? undefined : await lookUpPython();
      if (!python) return "";
      progress(`Installing uv with Python ${python.version}, to supply a Python for Phoenix`);
      return withUv(await installUv(paths, python.path));
    },
  };

  const order = chosen === "uv" ? [ways.uv, ways.ownUv] : chosen ? [ways[chosen]] : Object.values(ways);
  const causes: string[] = [];
  for (const way of order) {
    try {
      const outcome = await way();
      if (typeof outcome !== "string") return outcome;
      if (outcome) causes.push(outcome);
    } catch (error) {
      if (chosen || !(error instanceof UserError)) throw error;
      causes.push(error.message.replace(/\.?$/, "."));
      if (way !== order.at(-1)) progress(`${error.message} Trying another way.`);
    }
  }
  if (chosen) throw new UserError(causes.join(" "), "Fix that, or unset TRACES_PHOENIX_RUNNER.");
  throw new NoRunnerError(
    `${NEEDS} ${causes.join(" ")}`,
    "Fix one of these, or use another server with `cai install --phoenix URL`.",
  );
}
