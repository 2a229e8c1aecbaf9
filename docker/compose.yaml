# Compiled kernels are kept in a volume, so that only the first run waits for the compiler.
x-gpu: &gpu
  volumes: [kernels:/home/solver/.cache]
  deploy:
    resources:
      reservations:
        devices:
          - { driver: nvidia, count: all, capabilities: [gpu] }

services:
  demo:
    <<: *gpu
    build: { context: .., dockerfile: docker/Dockerfile.gpu }
    command: [demo, --backend, cuda]
  checks:
    <<: *gpu
    build: { context: .., dockerfile: docker/Dockerfile.gpu, target: checks }
  cpu:
    build: { context: .., dockerfile: docker/Dockerfile.cpu }
    volumes: [kernels:/home/solver/.cache]

volumes:
  kernels:
