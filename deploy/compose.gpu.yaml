# The host needs the NVIDIA driver and the NVIDIA Container Toolkit.
# BARABANOV_API_KEYS=... docker compose -f deploy/compose.gpu.yaml up --build
name: barabanov
services:
  server:
    extends: { file: compose.yaml, service: server }
    build: { context: .., target: cuda }
    image: barabanov:cuda
    environment:
      # Refuse to start without a working GPU, rather than run on the CPU.
      BARABANOV_BACKEND: cuda
    deploy:
      resources:
        reservations:
          devices:
            - { driver: nvidia, count: all, capabilities: [gpu] }
volumes:
  data:
