import { randomUUID } from "node:crypto";

/**
 * What a hook is reported to receive from Cursor on Windows: the payload's UTF-8 bytes, read in a code page and written
 * as UTF-8 again, between a byte-order mark and a line end. PowerShell 7 reads them as `utf-8`.
 */
export function throughPowerShell(payload: object, codePage: string): Buffer {
  const text = new TextDecoder(codePage).decode(Buffer.from(JSON.stringify(payload)), { stream: true });
  return Buffer.from(`\ufeff${text}\r\n`);
}

/** The payloads of one Cursor turn in a workspace. */
export function cursorTurn(root: string, prompt: string) {
  const ids = { conversation_id: randomUUID(), generation_id: randomUUID(), cursor_version: "3.7.19" };
  return [
    { hook_event_name: "beforeSubmitPrompt", prompt },
    { hook_event_name: "afterAgentResponse", text: "Done." },
    { hook_event_name: "stop", status: "completed" },
  ].map((fields) => ({ ...ids, ...fields, workspace_roots: [root] }));
}
