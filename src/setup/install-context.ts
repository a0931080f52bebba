import type { Adapter, Variables } from "../../adapters/api.ts";
import { adapters } from "../../adapters/registry.ts";
import { readEnvFile, type Values } from "../config/env-file.ts";
import { findHome, type Paths, pathsIn } from "../config/paths.ts";
import { UserError } from "../core/errors.ts";
import { homeFolder } from "../files/home.ts";
import { type InstallRecord, readInstallRecord } from "./install-record.ts";
import { createLayout, type Layout } from "./layout.ts";

/** The paths and the record that install, uninstall and doctor work from. It loads even if `config.env` is broken. */
export interface InstallContext {
  paths: Paths;
  layout: Layout;
  variables: Variables;
  /** Undefined before the first install. */
  record: InstallRecord | undefined;
}

/** An adapter, with the variables that locate its agent's files. */
export interface Agent {
  adapter: Adapter;
  variables: Variables;
}

export function loadInstallContext(): InstallContext {
  const paths = pathsIn(findHome());
  const layout = createLayout(paths.home);
  const variables = { ...readValuesIfValid(paths.config), ...process.env, HOME: homeFolder(process.env) };
  return { paths, layout, variables, record: readInstallRecord(layout) };
}

/** The chosen agents, or all, in the order of their labels. */
export function listAgents({ variables }: InstallContext, chosen: Adapter[] = adapters): Agent[] {
  return chosen.toSorted((a, b) => a.label.localeCompare(b.label)).map((adapter) => ({ adapter, variables }));
}

function readValuesIfValid(path: string): Values {
  try {
    return readEnvFile(path);
  } catch (error) {
    if (error instanceof UserError) return {};
    throw error;
  }
}
