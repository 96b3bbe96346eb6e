# BARABANOV_API_KEYS=... docker compose -f deploy/compose.yaml up --build
name: barabanov
services:
  server:
    build: { context: .., target: cpu }
    image: barabanov:cpu
    environment:
      BARABANOV_API_KEYS: "${BARABANOV_API_KEYS:?set one or more keys, separated by commas}"
    # Drop the address to serve other machines.
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/data"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    init: true
    restart: unless-stopped
    stop_grace_period: 30s
volumes:
  data:
