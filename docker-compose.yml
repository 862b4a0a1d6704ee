# See docs/guides/cluster.md.

x-logging: &logging
  driver: json-file
  options: {max-size: 10m, max-file: "5"}

# The image has no name, so that it is never looked for in a registry.
x-trimtab: &trimtab
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: *logging

x-ray: &ray
  <<: *trimtab
  networks: [ray]
  # Docker's default cannot hold Ray's object store.
  shm_size: 1gb
  stop_grace_period: 30s
  # Ray's own check starts Python, which would disturb the trials being timed.
  healthcheck:
    test: [CMD, bash, -c, ": < /dev/tcp/$$HOSTNAME/6380"]
    interval: 5s
    start_period: 60s

# Docker's client may give every container a proxy, which would then see the tokens.
x-no-proxy: &no-proxy
  no_proxy: "*"
  NO_PROXY: "*"

x-ray-environment: &ray-environment
  <<: *no-proxy
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN_PATH: /secrets/ray/token

services:
  secrets:
    <<: *trimtab
    command: [python, -m, trimtab._first_start, /secrets]
    restart: "no"
    network_mode: none
    volumes:
      - database-secrets:/secrets/database
      - service-secrets:/secrets/service
      - worker-secrets:/secrets/worker
      - ray-secrets:/secrets/ray

  postgres:
    image: postgres:15
    restart: unless-stopped
    logging: *logging
    environment:
      POSTGRES_USER: trimtab
      POSTGRES_PASSWORD_FILE: /secrets/database/password
    networks: [database]
    volumes:
      - database:/var/lib/postgresql/data
      - database-secrets:/secrets/database:ro
    # Over TCP, since the server that sets up a new database answers on the socket.
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, trimtab]
      interval: 5s
      start_period: 60s
    depends_on:
      secrets: {condition: service_completed_successfully}

  service:
    <<: *trimtab
    command: [trimtab, serve, --host, 0.0.0.0]
    environment:
      <<: *no-proxy
      TRIMTAB_DB: postgresql://trimtab@postgres/trimtab
      PGPASSFILE: /secrets/service/pgpass
      TRIMTAB_TOKEN_FILE: /secrets/service/token
      TRIMTAB_READ_TOKEN_FILE: /secrets/service/read-token
      TRIMTAB_WORKER_TOKEN_FILE: /secrets/worker/token
    ports: ["127.0.0.1:${TRIMTAB_PORT:-8000}:8000"]
    networks: [default, database, ray]
    volumes:
      - service-secrets:/secrets/service:ro
      - worker-secrets:/secrets/worker:ro
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - >-
          from http.client import HTTPConnection;
          service = HTTPConnection('127.0.0.1', 8000);
          service.request('GET', '/healthz');
          exit(service.getresponse().status != 200)
      interval: 10s
      start_period: 60s
    depends_on:
      postgres: {condition: service_healthy}

  # The pool shares the head's container, since a Ray driver needs a node beside it.
  head:
    <<: *ray
    command: >-
      python -m trimtab_workers.node head:6379
      trimtab worker --server http://service:8000 --ray head:6379
    environment:
      <<: *ray-environment
      TRIMTAB_TOKEN_FILE: /secrets/worker/token
    volumes:
      - worker-secrets:/secrets/worker:ro
      - ray-secrets:/secrets/ray:ro
    depends_on:
      service: {condition: service_healthy}

  node:
    <<: *ray
    command: python -m trimtab_workers.node head:6379
    environment:
      <<: *ray-environment
      TRIMTAB_CORE_CLAIMS: /cores
    # A node offers a slot for each of these.
    cpus: ${TRIMTAB_NODE_CPUS:-1}
    volumes:
      - ray-secrets:/secrets/ray:ro
      - cores:/cores
    depends_on:
      head: {condition: service_healthy}

networks:
  database: {internal: true}
  ray: {internal: true}

volumes:
  database:
  database-secrets:
  service-secrets:
  worker-secrets:
  ray-secrets:
  # Slots claim their cores here. With a fixed name, all of the machine's projects share it.
  cores: {name: trimtab-cores}
