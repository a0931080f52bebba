import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { inject, onTestFinished } from "vitest";
import type { Span } from "../../src/core/span.ts";
import { SERVE_ARGUMENTS, serverVariables } from "../../src/local-phoenix/server-command.ts";
import { freePort } from "./network.ts";
import { type Env, eventually, Sandbox } from "./sandbox.ts";
import { toolPath } from "./tools.ts";

declare module "vitest" {
  interface ProvidedContext {
    phoenixStarter: string;
  }
}

export interface PhoenixTrace {
  trace_id: string;
  start_time: string;
  end_time: string;
  spans: { span_id: string; parent_id: string | null; name: string; span_kind: string; status_code: string }[];
}

export interface PhoenixSession {
  session_id: string;
  traces: { trace_id: string }[];
}

export interface PhoenixOptions {
  /** The oldest supported release, not the pinned one. */
  oldest?: boolean;
  env?: Env;
  apiKey?: string;
}

/** The one Phoenix of this run. Span, trace and session ids are unique across its projects, so use fresh ones. */
export async function sharedPhoenix(): Promise<Phoenix> {
  const response = await fetch(inject("phoenixStarter"));
  if (!response.ok) throw new Error(await response.text());
  return new Phoenix(await response.text());
}

/** A Phoenix that lasts until the current test ends, for tests that stop or kill it. */
export async function privatePhoenix(options: PhoenixOptions = {}): Promise<PhoenixServer> {
  const server = await PhoenixServer.launch(options);
  onTestFinished(() => server.dispose());
  return server;
}

export function uniqueProject(): string {
  return `test-${randomUUID()}`;
}

/** Reads back from a real Phoenix, with none of the product's code. A project that does not exist yet is empty. */
export class Phoenix {
  constructor(
    readonly url: string,
    private readonly apiKey?: string,
  ) {}

  /** In the order they began. Attributes come back with dotted keys, such as `metadata.outcome`. */
  async spans(project: string): Promise<Span[]> {
    const spans = await this.list<Span>(`/v1/projects/${encodeURIComponent(project)}/spans`);
    return spans.sort((a, b) => a.start_time.localeCompare(b.start_time));
  }

  /** At most 1,000, in the order they began. */
  async traces(project: string): Promise<PhoenixTrace[]> {
    const path = `/v1/projects/${encodeURIComponent(project)}/traces?include_spans=true&order=asc&limit=1000`;
    return (await this.get(path))?.data ?? [];
  }

  sessions(project: string): Promise<PhoenixSession[]> {
    return this.list(`/v1/projects/${encodeURIComponent(project)}/sessions`);
  }

  /** The `data` of every page. */
  async list<Item>(path: string): Promise<Item[]> {
    const items: Item[] = [];
    const url = new URL(path, this.url);
    url.searchParams.set("limit", "1000");
    for (;;) {
      const page = await this.get(url.pathname + url.search);
      items.push(...(page?.data ?? []));
      if (!page?.next_cursor) return items;
      url.searchParams.set("cursor", page.next_cursor);
    }
  }

  /** The JSON reply, or undefined for 404. */
  async get(path: string) {
    const response = await this.request(path);
    const text = await response.text();
    if (response.status === 404) return undefined;
    if (!response.ok) throw new Error(`GET ${path} gave ${response.status}: ${text}`);
    return JSON.parse(text);
  }

  /** For what only the web interface's API shows, such as cost. */
  async graphql(query: string, variables: object = {}) {
    const { data, errors } = JSON.parse(await (await this.request("/graphql", "POST", { query, variables })).text());
    if (errors) throw new Error(JSON.stringify(errors));
    return data;
  }

  request(path: string, method = "GET", body?: unknown): Promise<Response> {
    return fetch(this.url + path, {
      method,
      headers: {
        // Under load, a kept connection can be closed by Phoenix just as it is used again.
        connection: "close",
        "content-type": "application/json",
        ...(this.apiKey && { authorization: `Bearer ${this.apiKey}` }),
      },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
  }
}

/** A Phoenix process. It keeps its port and its data when it is stopped and started again. */
export class PhoenixServer extends Phoenix {
  private readonly box = new Sandbox();
  private child?: ChildProcess;

  private constructor(
    readonly port: number,
    private readonly options: PhoenixOptions,
  ) {
    super(`http://127.0.0.1:${port}`, options.apiKey);
  }

  /** The caller must `dispose` of it. */
  static async launch(options: PhoenixOptions = {}): Promise<PhoenixServer> {
    const server = new PhoenixServer(await freePort(), options);
    await server.start().catch((error) => {
      server.dispose();
      throw error;
    });
    return server;
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  get dataFolder(): string {
    return join(this.box.home, "phoenix");
  }

  async start(): Promise<void> {
    const python = toolPath(this.options.oldest ? "oldest-phoenix-python" : "phoenix-python");
    const env = { ...serverVariables(this.dataFolder, this.port), ...this.options.env };
    const child = this.box.start(python, SERVE_ARGUMENTS, { env });
    this.child = child;
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output = `${output}${chunk}`.slice(-4000);
      });
    }
    await eventually(() => (child.exitCode === null ? this.request("/readyz") : undefined), { progress: () => output });
    if (child.exitCode !== null) throw new Error(`Phoenix did not start:\n${output}`);
  }

  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<void> {
    const child = this.child;
    this.child = undefined;
    if (child?.kill(signal)) await once(child, "exit");
  }

  kill(): Promise<void> {
    return this.stop("SIGKILL");
  }

  dispose(): void {
    this.child?.kill("SIGKILL");
    this.box.dispose();
  }
}
