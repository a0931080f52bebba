import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

/** Takes spans and annotations, and lists spans back. It keeps a span that comes twice, so that a test sees it. */
export class FakePhoenix {
  url = "";
  readonly spans = [];
  readonly annotations = [];
  readonly projects = new Set<string>();
  /** Chooses the spans to refuse as invalid. */
  refuses = (_span) => false;
  /** What a real Phoenix answered to GET requests, by path. */
  recordedReplies = {};

  private readonly server = createServer(async (request, response) => {
    const body = request.method === "POST" ? await json(request) : undefined;
    const [status, reply] = this.answer(request.method, new URL(request.url, this.url), body);
    response.writeHead(status, { "content-type": "application/json", "x-phoenix-server-version": "20.26.1" });
    response.end(JSON.stringify(reply));
  });

  async start(): Promise<this> {
    await once(this.server.listen(0, "127.0.0.1"), "listening");
    this.url = `http://127.0.0.1:${this.server.address().port}`;
    return this;
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  private answer(method: string, { pathname, searchParams }: URL, body) {
    const project = /^\/v1\/projects\/([^/]+)\/spans$/.exec(pathname)?.[1];
    if (project && method === "POST") return this.takeSpans(project, body.data);
    if (project) {
      const matches = (span, key) => !searchParams.has(key) || searchParams.getAll(key).includes(span.context[key]);
      return [200, { data: this.spans.filter((span) => matches(span, "span_id") && matches(span, "trace_id")) }];
    }
    if (pathname === "/v1/span_annotations") {
      this.annotations.push(...body.data);
      return [200, { data: body.data.map((_, index) => ({ id: String(index) })) }];
    }
    if (pathname === "/v1/projects") return [200, { data: [] }];
    return pathname in this.recordedReplies ? [200, this.recordedReplies[pathname]] : [404, { detail: "Not Found" }];
  }

  private takeSpans(project: string, spans) {
    const invalid_spans = spans.filter(this.refuses).map(({ context }) => ({ ...context, error: "refused" }));
    if (invalid_spans.length > 0) return [400, { duplicate_spans: [], invalid_spans }];
    if (spans.length > 0) this.projects.add(project);
    this.spans.push(...spans);
    return [202, { total_received: spans.length, total_queued: spans.length }];
  }
}
