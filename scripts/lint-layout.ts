// Checks the order of the folders, and where agents and SQL may appear: lint-layout.ts [checkout]
import { fileURLToPath } from "node:url";
import { findLayoutProblems } from "./layout-rules.ts";

const problems = findLayoutProblems(process.argv[2] ?? fileURLToPath(new URL("..", import.meta.url)));
for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
