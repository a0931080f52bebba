import { homedir } from "node:os";
import type { Adapter, Variables } from "../../adapters/api.ts";
import { adapters } from "../../adapters/registry.ts";
import { readEnvFile, type Values } from "../config/env-file.ts";
import { findHome, type Paths, pathsIn } from "../config/paths.ts";
import { UserError } from "../core/errors.ts";
import { type Layout, layoutIn } from "./layout.ts";
import { type InstallRecord, readRecord } from "./record.ts";

/** Where things are on this machine. Unlike the settings, it can be had when the settings file is broken. */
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

export function findSite(): InstallContext {
  const paths = pathsIn(findHome());
  const layout = layoutIn(paths.home);
  const variables = { ...valuesIfReadable(paths.config), ...process.env, HOME: process.env.HOME || homedir() };
  return { paths, layout, variables, record: readRecord(layout) };
}

export function agentsAt({ variables }: InstallContext, chosen: Adapter[] = adapters): Agent[] {
  return chosen.toSorted((a, b) => a.label.localeCompare(b.label)).map((adapter) => ({ adapter, variables }));
}

function valuesIfReadable(path: string): Values {
  try {
    return readEnvFile(path);
  } catch (error) {
    if (error instanceof UserError) return {};
    throw error;
  }
}
