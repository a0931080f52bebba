export const PHOENIX_VERSION = "20.26.1";

/**
 * Arguments that make a Python run Phoenix. Its gRPC server binds every interface whatever the host, and no setting
 * stops it, so this replaces the method that starts it. The log gets no line per request, so it stays small.
 * `-I` keeps the user's own Python paths out.
 */
export const SERVE_ARGUMENTS = [
  "-I",
  "-u",
  "-Xutf8",
  "-c",
  `import logging, os
os.umask(0o077)
logging.getLogger("uvicorn.access").addFilter(lambda record: False)
from phoenix.server.grpc_server import GrpcServer
async def stay_closed(self): pass
GrpcServer.__aenter__ = stay_closed
from phoenix.server.main import main
main()`,
  "serve",
];

/**
 * Settings for a Phoenix that listens on loopback only and makes no outbound calls. docker-compose.yml has the same.
 */
export function serverVariables(dataFolder: string, port: number): Record<string, string> {
  return {
    PHOENIX_HOST: "127.0.0.1",
    PHOENIX_PORT: String(port),
    PHOENIX_WORKING_DIR: dataFolder,
    PHOENIX_LOG_MIGRATIONS: "false",
    PHOENIX_TELEMETRY_ENABLED: "false",
    PHOENIX_ALLOW_EXTERNAL_RESOURCES: "false",
    PHOENIX_ENABLE_MCP_SERVER: "false",
    PHOENIX_DISABLE_AGENT_ASSISTANT: "true",
  };
}
