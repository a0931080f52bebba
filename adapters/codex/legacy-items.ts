import { asObject, type JsonObject } from "../../src/core/json.ts";

/** Legacy history mode has an event type for each thing that an `item_completed` record tells. Returns that item. */
export function parseLegacyItem(event: JsonObject): JsonObject | undefined {
  const id = event.call_id;
  switch (event.type) {
    case "exec_command_end":
      // A poll of a running command is not a command.
      return event.source === "unified_exec_interaction" ? undefined : { ...event, type: "CommandExecution", id };
    case "patch_apply_end":
      return { status: event.success === false ? "failed" : "completed", ...event, type: "FileChange", id };
    case "mcp_tool_call_end": {
      const { Ok: result, Err: message } = asObject(event.result);
      const failure = message !== undefined && { status: "failed", error: { message } };
      return { ...asObject(event.invocation), type: "McpToolCall", id, duration: event.duration, result, ...failure };
    }
    case "collab_agent_spawn_end":
      return { type: "SubAgentActivity", kind: "started", id, agent_thread_id: event.new_thread_id };
    case "sub_agent_activity":
      return { ...event, type: "SubAgentActivity", id: event.event_id };
    default:
      return undefined;
  }
}
