import { defineConfig } from "vitest/config";

// The limits only end a hang. They are no claim about speed.
const quick = { testTimeout: 300_000, hookTimeout: 300_000 };
const e2e = { testTimeout: 900_000, hookTimeout: 900_000, globalSetup: "test/support/shared-phoenix.ts" };

export default defineConfig({
  test: {
    // Tests mostly wait on other processes, so two cores can take two files at once.
    maxWorkers: "100%",
    projects: [
      { test: { ...quick, name: "quick", include: ["test/**/*.test.ts"], exclude: ["test/e2e/**"] } },
      { test: { ...e2e, name: "e2e", include: ["test/e2e/**/*.test.ts"], exclude: ["test/e2e/package/**"] } },
      // These need the package registries, so scripts/test.ts runs them outside the network namespace.
      { test: { ...e2e, name: "package", include: ["test/e2e/package/**/*.test.ts"] } },
    ],
  },
});
