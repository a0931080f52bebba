import type { Command } from "commander";

export function addPhoenixCommands(_program: Command): void {}
