/** Follows what is typed during a turn. Some releases tell that it joined the turn only by taking it off the queue. */
export class PromptQueue {
  private readonly waiting: string[] = [];
  private readonly removed: string[] = [];
  private readonly attached = new Set<string>();

  apply(operation: string | undefined, text: string | undefined): void {
    if (operation === "enqueue") this.waiting.push(text ?? "");
    else if (operation === "dequeue") this.waiting.shift();
    else if (operation === "popAll") this.waiting.length = 0;
    else if (operation === "remove") {
      const [next = ""] = this.waiting.splice(Math.max(0, this.waiting.indexOf(text ?? "")), 1);
      this.removed.push(text ?? next);
    }
  }

  /** An attachment tells of this text, before or after its removal. */
  noteAttached(text: string): void {
    this.attached.add(text);
  }

  /** What joined the turn since the last call, and no attachment told of. */
  takeJoined(): string[] {
    const joined = this.removed.splice(0).filter((text) => !this.attached.has(text));
    this.attached.clear();
    return joined;
  }
}
