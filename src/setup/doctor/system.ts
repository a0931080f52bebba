import { realpathSync } from "node:fs";
import { dirname } from "node:path";
import type { Paths } from "../../config/paths.ts";
import { asObject, asText } from "../../core/json.ts";
import { queryProgram } from "../../files/programs.ts";
import { loadSqlite, OLDEST_GLIBC } from "../../files/sqlite.ts";
import { readText } from "../../files/text.ts";
import { WINDOWS } from "../layout.ts";
import { toProblem } from "../problem.ts";
import { missingFolders } from "../safe-write.ts";
import { type Finding, failed, warned } from "./finding.ts";

const CHECK = "System";
/** `9p` and `drvfs` are how WSL sees Windows' drives. */
const NETWORK_TYPE =
  /^(nfs\d?|cifs|smb\w*|afs|afpfs|webdav|9p|drvfs|ceph|lustre|gpfs|beegfs|fuse\.(sshfs|glusterfs|rclone|s3fs))$/;

/** Checks what the store needs of the system: a C library that SQLite loads with, and a local disk. */
export function checkSystem(paths: Paths): Finding[] {
  return [...checkSqlite(), ...checkLocalDisk(paths)];
}

/** The type of the network file system that holds `path`, from the lines of /proc/mounts or of macOS's `mount`. */
export function findNetworkType(path: string, table: string): string | undefined {
  const mounts = table.split("\n").flatMap((line) => {
    const [, point, type] = /^.+? on (\/.*) \((\w+)/.exec(line) ?? /^\S+ (\/\S*) (\S+)/.exec(line) ?? [];
    const folder = point?.replace(/\\(\d{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
    return folder && type && `${path}/`.startsWith(folder.replace(/\/?$/, "/")) ? [{ folder, type }] : [];
  });
  const type = mounts.sort((a, b) => a.folder.length - b.folder.length).at(-1)?.type;
  return type && NETWORK_TYPE.test(type) ? type : undefined;
}

function checkLocalDisk({ home, store }: Paths): Finding[] {
  // Windows resolves a mapped drive to its \\server\share.
  const path = realpathSync.native(dirname(missingFolders(store).at(-1) ?? store));
  const readMounts = () => readText("/proc/mounts") ?? queryProgram("/sbin/mount", []) ?? "";
  const type = WINDOWS ? path.startsWith("\\\\") && "a share" : findNetworkType(path, readMounts());
  if (!type) return [];
  const problem = `${home} is on a network file system (${type}), where SQLite's write-ahead log can damage the store.`;
  return [warned(CHECK, { problem, fix: "Set CAI_HOME to a folder on a local disk, then run `cai install`." })];
}

function checkSqlite(): Finding[] {
  try {
    loadSqlite();
    return [];
  } catch (error) {
    const glibc = asText(asObject(asObject(process.report.getReport()).header).glibcVersionRuntime);
    if (!glibc || glibc.localeCompare(OLDEST_GLIBC, "en", { numeric: true }) >= 0)
      return [failed(CHECK, toProblem(error))];
    const problem = `This system has glibc ${glibc}, and cai's SQLite library needs ${OLDEST_GLIBC} or later.`;
    return [failed(CHECK, { problem, fix: "Use a newer system or container. Until then, events wait in the buffer." })];
  }
}
