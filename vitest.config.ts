import { defineConfig } from "vitest/config";

const common = { testTimeout: 180_000, hookTimeout: 180_000, globalSetup: "test/support/shared-phoenix.ts" };

export default defineConfig({
  test: {
    // Tests mostly wait on other processes, so two cores can take two files at once.
    maxWorkers: "100%",
    projects: [
      { test: { ...common, name: "offline", include: ["test/**/*.test.ts"], exclude: ["test/package/**"] } },
      // These need the package registries, so scripts/test.ts runs them outside the network namespace.
      { test: { ...common, name: "package", include: ["test/package/**/*.test.ts"] } },
    ],
  },
});
