# The local Phoenix of `cai phoenix start`, which sets the variables. It also works alone: docker compose up -d
services:
  phoenix:
    image: arizephoenix/phoenix:version-20.26.1
    restart: unless-stopped
    user: "${CAI_PHOENIX_USER:-0:0}"
    ports:
      # There is no authentication, so only this machine may connect. The gRPC port is not published.
      - "127.0.0.1:${CAI_PHOENIX_PORT:-6006}:6006"
    volumes:
      - type: bind
        source: "${CAI_PHOENIX_DATA:-~/.cai/phoenix/data}"
        target: /data
        bind:
          create_host_path: true
    environment:
      HOME: /data
      PHOENIX_WORKING_DIR: /data
      PHOENIX_LOG_MIGRATIONS: "false"
      PHOENIX_TELEMETRY_ENABLED: "false"
      PHOENIX_ALLOW_EXTERNAL_RESOURCES: "false"
      PHOENIX_ENABLE_MCP_SERVER: "false"
      PHOENIX_DISABLE_AGENT_ASSISTANT: "true"
