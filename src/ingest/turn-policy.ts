import { homedir } from "node:os";
import type { Layer } from "../config/layer.ts";
import { RESTRICTION_NAMES, restrict } from "../config/policy.ts";
import { applyRepository, listIgnoredNames, Repositories } from "../config/repository.ts";
import { refreshPolicy } from "../config/settings.ts";
import { messageOf, UserError } from "../core/errors.ts";
import type { Turn, TurnHeader } from "../core/events.ts";
import { digest } from "../core/ids.ts";
import type { Policy } from "../core/privacy/policy.ts";
import type { Span } from "../core/span.ts";
import { createDigestKey, readDigestKey } from "../store/secret-digests.ts";
import { readTurnPrivacy, type TurnPlace, type TurnPrivacy } from "../store/turn-privacy.ts";
import type { IngestContext } from "./context.ts";
import { FolderCipher } from "./folder-cipher.ts";
import { NamedPaths } from "./named-paths.ts";

type Variables = Record<string, string>;

export type PolicyContext = Pick<IngestContext, "settings" | "exclusions" | "log" | "store"> &
  Partial<Pick<IngestContext, "diagnostics">> & {
    /** Only a repository or a session can switch a turn off, and not the user's own settings. */
    ignoresPause?: boolean;
  };

/** A turn that is about to be stored. Without a trace id and events, it is judged by its session and folders alone. */
export type NewTurn = Pick<TurnHeader, "session" | "startedAt" | "cwd" | "folders"> &
  Partial<Pick<Turn, "events">> & { traceId?: string };

/** Where a turn began, and the other folders that it entered or named. */
interface Places {
  cwd: string | undefined;
  folders: string[];
}

export interface TurnPolicy extends Places {
  policy: Policy;
}

/**
 * Finds a turn's privacy policy: the user's settings, tightened by the `.cai.env` of every folder that it entered or
 * named, and by the variables of the shell that the agent ran in. It reads each file once, so make a new one for each
 * flush. Its methods throw a `UserError` for a broken `.cai.env`.
 */
export class PolicyFinder {
  readonly repositories = new Repositories();
  private readonly policies = new Map<string, Policy>();
  private readonly fingerprints = new WeakMap<Policy, string>();
  private readonly reported = new Set<Layer>();
  private cipher: FolderCipher | undefined;

  constructor(private readonly context: PolicyContext) {}

  forNewTurn(turn: NewTurn): TurnPolicy {
    // Work that is added to a stored turn may come with no folder, and follows the policy of the rest.
    const earlier = turn.traceId === undefined ? undefined : this.readPlaces(turn.traceId);
    const cwd = turn.cwd ?? earlier?.cwd;
    const named = this.startPaths(cwd, turn.folders).addEvents(turn.events ?? []);
    const places = { cwd, folders: this.listFolders([...named.paths, ...(earlier?.folders ?? [])], cwd) };
    return { ...places, policy: this.combine(turn, places, false) };
  }

  /** Today's policy for a stored turn. Its spans are read only if its folders were not stored with it. */
  forStoredTurn(trace: TurnPlace, readSpans: () => Span[]): TurnPolicy {
    const places = this.readPlaces(trace.traceId) ?? {
      cwd: trace.cwd,
      folders: this.listFolders([...this.startPaths(trace.cwd).addSpans(readSpans()).paths], trace.cwd),
    };
    return { ...places, policy: this.combine(trace, places, true) };
  }

  /** Hides a whole session as the folders of `paths` ask. Where tracing is off, or a file is broken, its content is withheld. */
  recordForSession(session: string, paths: string[]): void {
    const { exclusions, settings } = this.context;
    const withhold = () => exclusions.recordRepositorySettings(session, { TRACES_METADATA_ONLY: "true" });
    const base = { ...refreshPolicy(settings), off: false };
    try {
      for (const layer of [...this.startPaths(undefined, paths).paths].flatMap((path) =>
        this.repositories.layersFor(path),
      )) {
        if (restrict(base, layer).off) withhold();
        this.record(layer, session);
      }
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      withhold();
    }
  }

  /** The folder in which a stored turn began, even if it is hidden. */
  findFolder(trace: TurnPlace): string | undefined {
    return this.readPlaces(trace.traceId)?.cwd ?? trace.cwd;
  }

  /** What to store with the turn. It creates the key file if there is none, so a dry run must not call it. */
  toStored({ policy, cwd, folders }: TurnPolicy): TurnPrivacy {
    const { paths } = this.context.settings;
    const cipher = this.cipher ?? new FolderCipher(readDigestKey(paths) ?? createDigestKey(paths));
    this.cipher = cipher;
    return {
      fingerprint: this.fingerprint(policy),
      cwd: cwd && cipher.encrypt(cwd),
      folders: folders.map((folder) => cipher.encrypt(folder)),
    };
  }

  /** Equal for two policies that hide the same. */
  fingerprint(policy: Policy): string {
    const { metadataOnly, redact, images, patterns, skip, hide } = policy;
    const fingerprint =
      this.fingerprints.get(policy) ??
      digest(JSON.stringify([metadataOnly, redact, images, patterns.toSorted(), skip.toSorted(), hide.toSorted()]));
    this.fingerprints.set(policy, fingerprint);
    return fingerprint;
  }

  private startPaths(cwd: string | undefined, folders?: string[]): NamedPaths {
    return new NamedPaths({ cwd, folders }, this.context.settings.variables.HOME ?? homedir(), this.repositories);
  }

  private listFolders(paths: string[], cwd: string | undefined): string[] {
    const folders = new Set(paths.flatMap((path) => this.repositories.findExistingPart(path) ?? []));
    folders.delete(cwd ?? "");
    return [...folders];
  }

  private readPlaces(traceId: string): Places | undefined {
    const stored = readTurnPrivacy(this.context.store, traceId);
    const key = stored && !this.cipher ? readDigestKey(this.context.settings.paths) : undefined;
    if (key) this.cipher = new FolderCipher(key);
    const { cipher } = this;
    if (!stored || !cipher) return undefined;
    const cwd = stored.cwd && cipher.decrypt(stored.cwd);
    const folders = stored.folders.flatMap((folder) => cipher.decrypt(folder) ?? []);
    const isReadable = folders.length === stored.folders.length && (cwd !== undefined || !stored.cwd);
    return isReadable ? { cwd, folders } : undefined;
  }

  private combine({ session, startedAt, traceId }: NewTurn, { cwd, folders }: Places, isStored: boolean): Policy {
    const { exclusions } = this.context;
    const own = this.repositories.layersFor(cwd);
    const named = new Set(folders.flatMap((folder) => this.repositories.layersFor(folder)));
    const others = [...named].filter((layer) => !own.includes(layer));
    const base = this.remember(
      [own, others].map((layers) => layers.map(({ origin }) => origin)),
      () =>
        // A repository that the turn only visited can hide it, but does not choose its project or its tags.
        others.reduce(
          (policy, layer) => ({ ...restrict(policy, layer), tags: policy.tags }),
          own.reduce(applyRepository, this.readUserPolicy()),
        ),
    );
    for (const layer of own) this.record(layer, session);
    for (const layer of others) this.record(layer, traceId);
    const recorded = [
      ...exclusions.restrictionsOn(session, startedAt, isStored),
      ...(traceId === undefined ? [] : exclusions.restrictionsOn(traceId, startedAt)),
    ];
    if (recorded.length === 0) return base;
    return this.remember([base, recorded], () =>
      recorded.reduce((policy, values) => this.applyRecorded(policy, values), base),
    );
  }

  private readUserPolicy(): Policy {
    const policy = refreshPolicy(this.context.settings);
    return this.context.ignoresPause ? { ...policy, off: false } : policy;
  }

  private remember(key: unknown, compute: () => Policy): Policy {
    const text = JSON.stringify(key);
    const policy = this.policies.get(text) ?? compute();
    this.policies.set(text, policy);
    return policy;
  }

  /**
   * Remembers what a repository hides, for a session or a turn. TRACES_ENABLED is not remembered: switched-off turns
   * are excluded one by one, so that removing the setting resumes tracing.
   */
  private record(layer: Layer, id: string | undefined): void {
    const values = pickShellSettings({ ...layer.values, TRACES_ENABLED: undefined, TRACES_TAGS: undefined });
    if (id && Object.keys(values).length > 0) this.context.exclusions.recordRepositorySettings(id, values);
    if (this.reported.has(layer)) return;
    this.reported.add(layer);
    for (const name of listIgnoredNames(layer)) this.context.diagnostics?.ignoredSetting(name, layer.origin);
  }

  private applyRecorded(policy: Policy, values: Variables): Policy {
    try {
      return restrict(policy, { origin: "the agent's environment", values });
    } catch (error) {
      // The user cannot correct a variable of a shell that has exited, so withhold the content to be safe.
      this.context.log.error(`${messageOf(error)} Its session's content is withheld.`);
      return { ...policy, metadataOnly: true, off: policy.off || values.TRACES_ENABLED !== undefined };
    }
  }
}

/** Picks the variables that a shell may set for the sessions started in it. */
export function pickShellSettings(variables: Record<string, string | undefined>): Variables {
  const names = [...RESTRICTION_NAMES, "TRACES_TAGS"];
  return Object.fromEntries(names.flatMap((name) => (variables[name] ? [[name, variables[name]]] : [])));
}
