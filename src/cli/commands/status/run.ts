import { formatTime } from "../../../core/time.ts";
import { describeDeletions } from "../../../delivery/describe-deletions.ts";
import { counted, formatDuration } from "../../../insights/format.ts";
import { type Backlog, findAgentLabel } from "../../../setup/backlog.ts";
import { type AgentStatus, readStatus, type Status } from "../../../setup/status.ts";
import { paint, print, printJson, type Style } from "../../output.ts";
import { localDateTime } from "../../views/format.ts";
import { printWithHangingIndent } from "../../views/messages.ts";

const LABEL_WIDTH = 13;
const DAY_MS = 864e5;

export async function runStatus({ json }: { json?: boolean }): Promise<void> {
  const status = await readStatus();
  if (status.problems.length > 0) process.exitCode = 1;
  if (json) return printJson(toJsonStatus(status));

  const { agents, backlog, lastError, problems, connection } = status;
  for (const agent of agents) printRow(agent.label, ...describeAgent(agent));
  print();
  if (backlog) printBacklog(backlog, connection !== undefined);
  printUnsent(status);
  for (const line of describeDeletions(backlog?.deletions ?? [], status.settings?.destination?.url))
    printRow("To delete", line, "yellow");
  printRow("Last error", lastError ? `${describeTime(lastError.at)}: ${lastError.message}` : "none");
  print();
  printServer(status);
  for (const problem of problems) printRow("Problem", problem, "red");
  const isHealthy =
    problems.length === 0 && (connection?.kind ?? "ok") === "ok" && agents.every(({ state }) => state !== "broken");
  if (!isHealthy || countSetAside(backlog)) print("\nRun `cai doctor` for causes and fixes.");
  else if (agents.every(({ state }) => state !== "registered")) print("\nRun `cai install` to start tracing.");
}

function describeAgent({ state, hooks, file }: AgentStatus): [string, Style?] {
  if (state === "registered") return [`${counted(hooks, "hook")} in ${file}`];
  if (state === "broken") return [`needs attention: ${counted(hooks, "hook")} in ${file}`, "red"];
  return state === "not-found" ? ["not found", "dim"] : ["no hooks", "yellow"];
}

function printBacklog(backlog: Backlog, hasServer: boolean): void {
  const { lastEvent, buffered, queued, setAside } = backlog;
  const sender = lastEvent && [findAgentLabel(lastEvent.agent), lastEvent.name].filter(Boolean).join(", ");
  printRow("Last event", lastEvent ? `${describeTime(lastEvent.at)}: ${sender}` : "none yet");
  printRow("Buffered", counted(buffered, "event"));
  printRow("Queued", `${counted(queued, "span")}${hasServer || queued === 0 ? "" : ", kept until you name a server"}`);
  const kinds = { event: setAside.events, span: setAside.spans, transcript: setAside.sources };
  const items = Object.entries(kinds).flatMap(([noun, { length }]) => (length > 0 ? counted(length, noun) : []));
  printRow("Set aside", items.join(", ") || "nothing", items.length > 0 ? "yellow" : undefined);
}

function printUnsent({ unsent }: Status): void {
  const { switchedOff = 0, local = 0 } = unsent ?? {};
  if (switchedOff > 0)
    printRow("Waiting", `${counted(switchedOff, "queued turn")}, while tracing is switched off for them`, "yellow");
  if (local > 0) printRow("Local only", `${counted(local, "turn")}, until \`cai install --yes --send-stored\``);
}

function printServer({ settings, connection }: Status): void {
  if (!settings) return;
  if (!connection) printRow("Phoenix", "none: traces stay on this machine");
  else if (connection.kind !== "ok") printRow("Phoenix", connection.message, "red");
  else
    printRow("Phoenix", `${settings.destination?.url}${connection.version ? `, version ${connection.version}` : ""}`);
  printRow("Project", settings.policy.project);
  if (settings.policy.off) printRow("Tracing", "switched off by TRACES_ENABLED", "yellow");
}

function toJsonStatus({ agents, settings, connection, backlog, unsent, lastError, problems }: Status) {
  const withIsoTime = (item?: { at: number }) => (item ? { ...item, at: formatTime(item.at) } : null);
  return {
    agents: agents.map(({ agent, state, hooks, file }) => ({ agent, state, hooks, file })),
    last_event: withIsoTime(backlog?.lastEvent),
    buffered: backlog?.buffered ?? null,
    queued: backlog?.queued ?? null,
    switched_off_turns: unsent?.switchedOff ?? null,
    local_only_turns: unsent?.local ?? null,
    pending_deletions: backlog?.deletions.length ?? null,
    set_aside: countSetAside(backlog) ?? null,
    last_error: withIsoTime(lastError),
    phoenix: connection
      ? { url: settings?.destination?.url, state: connection.kind, version: connection.version ?? null }
      : null,
    project: settings?.policy.project ?? null,
    problems,
  };
}

function countSetAside(backlog: Backlog | undefined): number | undefined {
  return backlog && Object.values(backlog.setAside).flat().length;
}

function describeTime(time: number): string {
  const age = Date.now() - time;
  return age < DAY_MS ? `${age < 10_000 ? "a moment" : formatDuration(age)} ago` : localDateTime(time);
}

function printRow(label: string, text: string, style?: Style): void {
  printWithHangingIndent(paint("bold", `${label} `.padEnd(LABEL_WIDTH)), LABEL_WIDTH, text, style);
}
