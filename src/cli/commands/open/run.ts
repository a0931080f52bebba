import { dirname } from "node:path";
import { execa } from "execa";
import type { Links } from "../../../backends/backend.ts";
import { loadSettings } from "../../../config/settings.ts";
import { findProgram, windowsProgram } from "../../../files/programs.ts";
import { findSession, findTurn, lookUpTurn } from "../../../insights/turns.ts";
import type { Store } from "../../../store/store.ts";
import { isDelivered } from "../../../store/turn-queries.ts";
import { print, warn } from "../../output.ts";
import { requireBackend, withReadOnlyStore } from "../../shared/read-store.ts";

export async function runOpen(reference: string, options: { session?: boolean; print?: boolean }): Promise<void> {
  const { links } = requireBackend(loadSettings(), "links");
  const link = await withReadOnlyStore((store) => findLink(store, links, reference, options.session === true));
  print(link);
  if (!options.print && process.stdout.isTTY) launchBrowser(link);
}

function findLink(store: Store, links: Links, reference: string, wholeSession: boolean): string {
  const session = reference === "last" || lookUpTurn(store, reference) ? undefined : findSession(store, reference);
  if (session !== undefined) return links.session(session);
  const turn = findTurn(store, reference);
  if (!isDelivered(store, turn)) warn("This turn has not reached Phoenix yet. Run `cai flush` to send it.");
  return wholeSession ? links.session(turn.session_id) : links.trace(turn.trace_id);
}

/** The link is printed in any case, so a browser that does not start needs no message. */
function launchBrowser(url: string): void {
  const [name, ...args] = findBrowserCommand();
  const program = name && findProgram(name);
  if (program)
    execa(program, [...args, url], { cwd: dirname(program), detached: true, stdio: "ignore", reject: false }).unref();
}

function findBrowserCommand(): string[] {
  const { BROWSER, DISPLAY, WAYLAND_DISPLAY } = process.env;
  if (BROWSER) return [BROWSER];
  if (process.platform === "darwin") return ["open"];
  // `start` would pass the link through cmd, which reads & and % as syntax.
  if (process.platform === "win32") return [windowsProgram("rundll32.exe"), "url.dll,FileProtocolHandler"];
  return DISPLAY || WAYLAND_DISPLAY ? ["xdg-open"] : [];
}
