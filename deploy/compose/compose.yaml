# A trial on one machine, without passwords or TLS: docker compose up --build --detach
#
#   127.0.0.1:9043          CQL, through Envoy to one of three sidecars
#   127.0.0.1:9381 to 9383  the sidecars' admin ports
#   127.0.0.1:16686         traces, in Jaeger
name: portside

x-portside: &portside
  build: {context: ../.., dockerfile: deploy/Dockerfile}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["./portside.yaml:/etc/portside/portside.yaml:ro"]

x-sidecar: &sidecar
  <<: *portside
  restart: unless-stopped
  stop_grace_period: 30s
  environment:
    OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
    # Jaeger takes only traces.
    OTEL_METRICS_EXPORTER: none
  depends_on:
    scylla: {condition: service_healthy}
    jaeger: {condition: service_started}
  healthcheck:
    test: [CMD, portside, status, --admin, "127.0.0.1:9380"]
    interval: 5s
    timeout: 5s
    start_period: 1m

services:
  scylla:
    image: scylladb/scylla:2025.3
    command: [--smp, "1", --memory, 1G, --overprovisioned, "1", --developer-mode, "1"]
    volumes: ["scylla:/var/lib/scylla"]
    healthcheck:
      test: [CMD, cqlsh, scylla, -e, SELECT key FROM system.local]
      interval: 5s
      timeout: 10s
      start_period: 3m

  sidecar-a:
    <<: *sidecar
    command: [serve, --config, /etc/portside/portside.yaml, --name, a]
    ports: ["127.0.0.1:9381:9380"]

  sidecar-b:
    <<: *sidecar
    command: [serve, --config, /etc/portside/portside.yaml, --name, b]
    ports: ["127.0.0.1:9382:9380"]

  sidecar-c:
    <<: *sidecar
    command: [serve, --config, /etc/portside/portside.yaml, --name, c]
    ports: ["127.0.0.1:9383:9380"]

  xds:
    <<: *portside
    restart: unless-stopped
    command:
      - xds
      - --config=/etc/portside/portside.yaml
      - --listen=0.0.0.0:18000
      - --envoy-listen=0.0.0.0:9043
      - --insecure

  bootstrap:
    <<: *portside
    command: [xds, bootstrap, "--xds=xds:18000", --output=/tmp/envoy.json]
    volumes: ["bootstrap:/tmp"]

  envoy:
    image: envoyproxy/envoy:v1.40.0
    restart: unless-stopped
    command: [envoy, --config-path, /bootstrap/envoy.json, --concurrency, "1", --disable-hot-restart]
    volumes: ["bootstrap:/bootstrap:ro"]
    ports: ["127.0.0.1:9043:9043"]
    depends_on:
      bootstrap: {condition: service_completed_successfully}
      xds: {condition: service_started}
      sidecar-a: {condition: service_healthy}

  jaeger:
    image: jaegertracing/jaeger:2.15.0
    ports: ["127.0.0.1:16686:16686"]

volumes:
  scylla:
  bootstrap:
