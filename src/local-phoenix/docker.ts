import type { Paths } from "../config/paths.ts";
import { UserError } from "../core/errors.ts";
import { digest } from "../core/ids.ts";
import { findProgram, runProgram } from "../files/programs.ts";
import { shippedFile } from "./shipped.ts";
import { phoenixFiles } from "./state.ts";

const QUERY_TIMEOUT_MS = 10_000;

/** Why Docker cannot run Phoenix, as a sentence. Undefined if it can. */
export async function findDockerProblem(): Promise<string | undefined> {
  if (!findProgram("docker")) return "Docker is not installed.";
  // Neither the port nor the disk of an engine on another machine would be here.
  if (/^(ssh|tcp):\/\/(?!localhost\b|127\.)/.test(process.env.DOCKER_HOST ?? ""))
    return "Docker's engine is on another machine.";
  const { failed, stderr } = await queryDocker("info");
  if (failed && /permission denied/i.test(stderr)) return "This account may not use Docker's engine.";
  if (failed) return "Docker is installed but not running.";
  return (await queryDocker("compose", "version")).failed ? "Docker lacks its Compose plugin." : undefined;
}

export async function startContainer(paths: Paths, port: number): Promise<void> {
  const { stdout } = await queryDocker("info", "--format", "{{.SecurityOptions}}");
  // The data files must belong to the user. In a rootless engine, root in the container is that user.
  const isRootless = stdout.includes("rootless");
  const { failed, stderr, exitCode } = await compose(paths, ["up", "--detach"], {
    CAI_PHOENIX_PORT: String(port),
    CAI_PHOENIX_USER: isRootless || !process.getuid ? "0:0" : `${process.getuid()}:${process.getgid?.()}`,
  });
  if (failed)
    throw new UserError(`Docker could not start Phoenix: ${stderr.split("\n").at(-1) || `exit code ${exitCode}`}`);
}

export async function isContainerRunning(paths: Paths): Promise<boolean> {
  const { failed, stdout } = await queryDocker(
    "ps",
    "--quiet",
    "--filter",
    `label=com.docker.compose.project=${composeProjectName(paths)}`,
  );
  return !failed && stdout !== "";
}

export async function stopContainer(paths: Paths): Promise<void> {
  const { failed, stderr } = await compose(paths, ["down"]);
  if (failed && (await isContainerRunning(paths))) {
    throw new UserError(
      `Docker could not stop Phoenix: ${stderr}.`,
      `Try \`docker compose -p ${composeProjectName(paths)} down\`.`,
    );
  }
}

export function containerLogCommand(paths: Paths): string {
  return `docker compose -p ${composeProjectName(paths)} logs`;
}

function queryDocker(...args: string[]) {
  return runProgram("docker", args, { timeout: QUERY_TIMEOUT_MS });
}

function compose(paths: Paths, args: string[], variables: Record<string, string> = {}) {
  const project = ["--file", shippedFile("docker-compose.yml"), "--project-name", composeProjectName(paths)];
  const env = { ...process.env, ...variables, CAI_PHOENIX_DATA: phoenixFiles(paths).data };
  return runProgram("docker", ["compose", ...project, ...args], { env });
}

/** One container for each CAI_HOME. */
function composeProjectName(paths: Paths): string {
  return `cai-phoenix-${digest(paths.home, 8)}`;
}
