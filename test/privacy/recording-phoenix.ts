import { onTestFinished } from "vitest";
import { FakePhoenix } from "../release/fake-phoenix.ts";

/**
 * Also deletes traces and sessions, and keeps the text of every request. It has no datasets and lists no annotations.
 * test/e2e/take-back.test.ts runs the same commands against a real Phoenix.
 */
export class RecordingPhoenix extends FakePhoenix {
  readonly requests: string[] = [];
  isDown = false;

  /** Everything that it holds now, as text. */
  get contents(): string {
    return JSON.stringify([this.spans, this.annotations]);
  }

  answer(method, url, body) {
    this.requests.push(`${decodeURIComponent(url.href)} ${JSON.stringify(body)}`);
    if (this.isDown) return [401, {}];
    const [, kind, id] = /^\/v1\/(traces|sessions)\/(.+)$/.exec(url.pathname) ?? [];
    if (kind) {
      const own = this.spans.filter((span) => id === (kind === "traces" ? span.context.trace_id : sessionOf(span)));
      if (own.length === 0) return [404, {}];
      if (method === "DELETE") this.remove(own);
      return [200, { data: { traces: own.map(({ context }) => ({ trace_id: context.trace_id })) } }];
    }
    if (method === "GET" && /datasets$|_annotations$/.test(url.pathname)) return [200, { data: [] }];
    if (url.pathname === "/v1/span_annotations") {
      const isReplaced = (old) => body.data.some(({ span_id, name }) => span_id === old.span_id && name === old.name);
      removeFrom(this.annotations, isReplaced);
    }
    return super.answer(method, url, body);
  }

  private remove(spans): void {
    removeFrom(this.spans, (span) => spans.includes(span));
    removeFrom(this.annotations, ({ span_id }) => spans.some(({ context }) => context.span_id === span_id));
  }
}

export async function recordingPhoenix(): Promise<RecordingPhoenix> {
  const server = await new RecordingPhoenix().start();
  onTestFinished(() => server.stop());
  return server;
}

function sessionOf(span): string {
  return span.attributes["session.id"];
}

function removeFrom(list, isRemoved): void {
  list.splice(0, list.length, ...list.filter((item) => !isRemoved(item)));
}
