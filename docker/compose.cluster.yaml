# Three NATS servers, three Hopgrid nodes and a load balancer, on one machine:
#   docker compose -f docker/compose.cluster.yaml up
# docs/cluster.md explains it. The file keeps to what docker-compose 1.29 also reads.

x-nats: &nats
  image: ${NATS_IMAGE:-nats:2.15.1}
  # NATS has no password here, so only the nodes may reach it.
  networks: [log]
  restart: unless-stopped

x-environment: &environment
  HOPGRID_NATS: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
  HOPGRID_TOKEN_FILE: /secret/token

x-node: &node
  image: ${HOPGRID_IMAGE:-hopgrid:0.1.0}
  environment: *environment
  networks: [log, default]
  depends_on:
    token: { condition: service_completed_successfully }
    nats-1: { condition: service_started }
    nats-2: { condition: service_started }
    nats-3: { condition: service_started }
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  restart: unless-stopped

services:
  nats-1:
    <<: *nats
    command: [--config, /etc/nats.conf, --server_name, nats-1]
    volumes: ["nats-1:/data", "./cluster/nats.conf:/etc/nats.conf:ro"]
  nats-2:
    <<: *nats
    command: [--config, /etc/nats.conf, --server_name, nats-2]
    volumes: ["nats-2:/data", "./cluster/nats.conf:/etc/nats.conf:ro"]
  nats-3:
    <<: *nats
    command: [--config, /etc/nats.conf, --server_name, nats-3]
    volumes: ["nats-3:/data", "./cluster/nats.conf:/etc/nats.conf:ro"]

  # Any node may get any request, so all take the one token that this makes on the first start.
  token:
    image: ${HOPGRID_IMAGE:-hopgrid:0.1.0}
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args: [RUST_IMAGE, BASE_IMAGE]
    entrypoint: [sh, -c]
    command: ["umask 077; test -s /data/token || od -An -N24 -tx1 -w24 /dev/urandom | tr -d ' ' >/data/token"]
    volumes: ["secret:/data"]
    network_mode: none

  hopgrid-1:
    <<: *node
    # Only one node fills an empty cluster.
    environment:
      <<: *environment
      HOPGRID_DEMO: ${HOPGRID_DEMO:-true}
      HOPGRID_LOAD: ${HOPGRID_LOAD:-}
    working_dir: /import
    volumes: ["hopgrid-1:/data", "secret:/secret:ro", "./import:/import:ro"]
  hopgrid-2:
    <<: *node
    volumes: ["hopgrid-2:/data", "secret:/secret:ro"]
  hopgrid-3:
    <<: *node
    volumes: ["hopgrid-3:/data", "secret:/secret:ro"]

  balancer:
    image: ${HAPROXY_IMAGE:-haproxy:3.2}
    volumes: ["./cluster/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    ports: ["127.0.0.1:${HOPGRID_PORT:-7878}:7878"]
    restart: unless-stopped

networks:
  log:
    internal: true

volumes:
  nats-1:
  nats-2:
  nats-3:
  hopgrid-1:
  hopgrid-2:
  hopgrid-3:
  secret:
