import * as prompts from "@clack/prompts";
import { UserError } from "../../core/errors.ts";

/** Asks on stderr, so that stdout holds only results. */
export function confirm(message: string, initialValue: boolean): Promise<boolean> {
  return requireAnswer(prompts.confirm({ message, initialValue, output: process.stderr }));
}

/** Waits for the answer, and turns Ctrl-C into an error. */
export async function requireAnswer<Value>(question: Promise<Value | typeof prompts.CANCEL_SYMBOL>): Promise<Value> {
  const answer = await question;
  if (prompts.isCancel(answer)) throw new UserError("Cancelled. Nothing was changed.");
  return answer;
}
