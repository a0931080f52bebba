import { counted } from "../../../insights/format.ts";
import { diagnose, repair } from "../../../setup/doctor/doctor.ts";
import type { Finding } from "../../../setup/doctor/finding.ts";
import { print, printJson } from "../../output.ts";
import { MARKS, printWithHangingIndent } from "../../views/messages.ts";

const CHECK_WIDTH = 13;

export async function runDoctor({ fix, json }: { fix?: boolean; json?: boolean }): Promise<void> {
  const repaired = fix ? await repair() : [];
  for (const { check, message } of repaired) {
    if (json) printJson({ check, level: "fixed", message });
    else printFinding({ check, level: "ok", message: `Fixed: ${message}` });
  }
  if (repaired.length > 0 && !json) print();

  const findings: Finding[] = [];
  for await (const finding of diagnose()) {
    findings.push(finding);
    if (json) printJson(finding);
    else printFinding(finding);
  }
  const count = (level: string) => findings.filter((finding) => finding.level === level).length;
  if (count("fail") > 0) process.exitCode = 1;
  if (json) return;
  const problems = count("fail") > 0 ? counted(count("fail"), "problem") : "No problems";
  print(`\n${problems}${count("warn") > 0 ? `, ${counted(count("warn"), "warning")}` : ""}.`);
}

function printFinding({ check, level, message, fix }: Finding): void {
  const indent = CHECK_WIDTH + 2;
  printWithHangingIndent(`${MARKS[level]} ${`${check} `.padEnd(CHECK_WIDTH)}`, indent, message);
  if (fix) printWithHangingIndent(`${" ".repeat(indent)}→ `, indent + 2, fix, "cyan");
}
