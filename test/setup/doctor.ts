import { expect } from "vitest";
import { jsonLines, type Sandbox, sandbox } from "../support/sandbox.ts";
import { agentWithVersion, install } from "./support.ts";

export async function installed(agent = "claude_code"): Promise<Sandbox> {
  const box = sandbox({ PHOENIX_HOST: undefined });
  agentWithVersion(box, "claude", "2.1.353");
  await install(box, ["--agent", agent, "--phoenix", "none"]);
  return box;
}

export async function doctor(box: Sandbox, ...flags: string[]) {
  const { code, stdout, stderr } = await box.cai(["doctor", "--json", ...flags]);
  expect(stderr).toBe("");
  const findings = jsonLines(stdout);
  const troubles = findings.filter(({ level }) => level === "fail" || level === "warn");
  for (const trouble of troubles) expect(trouble.fix).toMatch(/\w/);
  return { code, findings, said: troubles.map(({ message }) => message).join("\n") };
}
