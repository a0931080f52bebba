import { defineConfig } from "vitest/config";

// The limits only end a hang. They are no claim about speed.
const quick = { testTimeout: 600_000, hookTimeout: 600_000 };
const e2e = { testTimeout: 900_000, hookTimeout: 900_000, globalSetup: "test/support/shared-phoenix.ts" };

export default defineConfig({
  test: {
    // Tests mostly wait on other processes, so two cores can take two files at once.
    maxWorkers: "100%",
    projects: [
      // No test replaces a module, so these files can share a worker and load the source once.
      { test: { ...quick, name: "quick", isolate: false, include: ["test/**/*.test.ts"], exclude: ["test/e2e/**"] } },
      { test: { ...e2e, name: "e2e", include: ["test/e2e/**/*.test.ts"], exclude: ["test/e2e/package/**"] } },
      // The recordings again, this time with a new process for every flush. See test/support/replay.ts.
      {
        test: { ...e2e, name: "replay", include: ["test/conformance/*.test.ts"], env: { CAI_TEST_SPAWN_FLUSHES: "1" } },
      },
      // These need the package registries, so scripts/test.ts runs them outside the network namespace.
      { test: { ...e2e, name: "package", include: ["test/e2e/package/**/*.test.ts"] } },
    ],
  },
});
