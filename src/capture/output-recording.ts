import { stripVTControlCharacters } from "node:util";

/** Much more than a span keeps by default, so that secrets are still whole when redacted, before the span is cut. */
const KEPT_BYTES = 512 * 1024;

/** Keeps the start and the end of a command's output, in bounded memory. */
export class OutputRecording {
  private readonly head: Buffer[] = [];
  private readonly tail: Buffer[] = [];
  private headBytes = 0;
  private tailBytes = 0;
  private droppedBytes = 0;

  add(chunk: Buffer): void {
    if (this.headBytes < KEPT_BYTES) {
      this.head.push(chunk);
      this.headBytes += chunk.length;
      return;
    }
    this.tail.push(chunk);
    this.tailBytes += chunk.length;
    if (this.tailBytes < 2 * KEPT_BYTES) return;
    const whole = Buffer.concat(this.tail.splice(0));
    this.tail.push(whole.subarray(-KEPT_BYTES));
    this.droppedBytes += whole.length - KEPT_BYTES;
    this.tailBytes = KEPT_BYTES;
  }

  /** The recorded text without colour codes, which could split a secret and hide it from redaction. */
  text(): string {
    if (this.droppedBytes === 0)
      return stripVTControlCharacters(Buffer.concat([...this.head, ...this.tail]).toString());
    // Drop the partial lines around the gap too, because redaction cannot recognise half of a secret.
    const [head, tail] = [Buffer.concat(this.head), Buffer.concat(this.tail)];
    const start = head.subarray(0, Math.max(head.lastIndexOf("\n"), KEPT_BYTES / 2));
    const end = tail.subarray(Math.min(tail.indexOf("\n") + 1 || KEPT_BYTES, KEPT_BYTES / 2));
    const leftOut = this.droppedBytes + head.length - start.length + tail.length - end.length;
    return stripVTControlCharacters(`${start}\n[… ${leftOut} bytes of output were not recorded …]\n${end}`);
  }
}
