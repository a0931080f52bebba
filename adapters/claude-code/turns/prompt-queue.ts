/**
 * Tracks the prompts that are typed while a turn runs. Some releases record that such a prompt was added to the turn
 * only by removing it from the queue.
 */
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

  /** An attachment record already has this text, so its removal from the queue must not add it again. */
  recordAttachment(text: string): void {
    this.attached.add(text);
  }

  /** Returns the prompts that were added to the turn since the last call and have no attachment record. */
  takeJoined(): string[] {
    const joined = this.removed.splice(0).filter((text) => !this.attached.has(text));
    this.attached.clear();
    return joined;
  }
}
