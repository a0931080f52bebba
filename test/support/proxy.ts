import { createServer, type IncomingHttpHeaders, type IncomingMessage, request, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { buffer } from "node:stream/consumers";
import type { Span } from "../../src/core/span.ts";
import { listen } from "./network.ts";

export interface Exchange {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** The batch, if this posts one to the JSON route. */
  spans: Span[];
}

export interface Answer {
  status: number;
  headers?: IncomingHttpHeaders;
  body?: string | Buffer;
}

/** Returns an answer of its own, `hang` or `reset`, or nothing to let the request through. */
export type Rule = (exchange: Exchange, proxy: FaultProxy) => Fate | Promise<Fate>;
type Fate = Answer | "hang" | "reset" | undefined;

export const ACCEPTED: Answer = { status: 202, body: '{"total_received":1,"total_queued":1}' };
export const WEB_PAGE: Answer = { status: 200, headers: { "content-type": "text/html" }, body: "<h1>Sign in</h1>" };

/** Stands in front of a real Phoenix, to watch requests and to inject faults. */
export class FaultProxy {
  url = "";
  port = 0;
  /** Requests so far, while `records` is on. */
  readonly seen: Exchange[] = [];
  records = true;
  private readonly server;

  constructor(
    private readonly target: string,
    public rule: Rule = () => undefined,
    private readonly tls?: { key: string; cert: string },
  ) {
    const handle = (incoming: IncomingMessage, outgoing: ServerResponse) =>
      this.handle(incoming, outgoing).catch(() => outgoing.destroy());
    this.server = tls ? createTlsServer(tls, handle) : createServer(handle);
  }

  /** Opened again, it has the same port. */
  async open(port = this.port): Promise<this> {
    this.port = await listen(this.server, port);
    this.url = `${this.tls ? "https" : "http"}://127.0.0.1:${this.port}`;
    return this;
  }

  close(): void {
    this.server.close();
    this.server.closeAllConnections();
  }

  get batches(): Span[][] {
    return this.seen.map(({ spans }) => spans).filter((spans) => spans.length > 0);
  }

  forward({ method, path, headers, body }: Exchange): Promise<Answer> {
    const { host: _, ...kept } = headers;
    const options = { method, headers: { ...kept, connection: "close", "content-length": body.length } };
    return new Promise((resolve, reject) => {
      request(this.target + path, options, (reply) => {
        buffer(reply).then(
          (body) => resolve({ status: reply.statusCode ?? 502, headers: reply.headers, body }),
          reject,
        );
      })
        .on("error", reject)
        .end(body);
    });
  }

  /** Passes on only some of a batch. */
  forwardSpans(exchange: Exchange, spans: Span[]): Promise<Answer> {
    return this.forward({ ...exchange, body: Buffer.from(JSON.stringify({ data: spans })) });
  }

  private async handle(incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
    const { method = "", url: path = "", headers } = incoming;
    const body = await buffer(incoming);
    const spans = method === "POST" && path.endsWith("/spans") ? JSON.parse(body.toString()).data : [];
    const exchange = { method, path, headers, body, spans };
    if (this.records) this.seen.push(exchange);
    const fate = (await this.rule(exchange, this)) ?? (await this.forward(exchange));
    if (fate === "reset") incoming.socket.resetAndDestroy();
    else if (fate !== "hang") outgoing.writeHead(fate.status, fate.headers).end(fate.body);
  }
}
