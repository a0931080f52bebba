/**
 * Pairs a run's tool calls with their results by the agent's call id. A result may be written before its call, and
 * some gateways give the same id to many calls.
 */
export class CallTable<Call, Result> {
  private readonly uses = new Map<string, number>();
  private readonly waiting = new Map<string, { request: number; calls: Call[] }>();
  private readonly earlyResults = new Map<string, Result>();

  /** A name for a new call that is unique in the run. It is the id itself the first time. */
  nextName(id: string): string {
    const count = (this.uses.get(id) ?? 0) + 1;
    this.uses.set(id, count);
    return count === 1 ? id : `${id}#${count}`;
  }

  has(id: string): boolean {
    return this.uses.has(id);
  }

  /**
   * Adds a call that model call number `request` made, and returns its result if that came first. An unanswered call
   * of an earlier request stops waiting, so that it does not take this one's result.
   */
  add(id: string, call: Call, request: number): Result | undefined {
    const earlier = this.waiting.get(id);
    this.waiting.set(id, { request, calls: earlier?.request === request ? [...earlier.calls, call] : [call] });
    const result = this.earlyResults.get(id);
    this.earlyResults.delete(id);
    return result;
  }

  /** The calls with this id that have no result yet, oldest first. */
  findWaiting(id: string): readonly Call[] {
    return this.waiting.get(id)?.calls ?? [];
  }

  /** Returns the call that a result answers. If that call is still to come, the result is kept for `add`. */
  answer(id: string, result: Result): Call | undefined {
    if (!this.has(id)) this.earlyResults.set(id, result);
    return this.waiting.get(id)?.calls.shift();
  }
}
