# Put two passwords of your own in a file named .env beside this one, then: docker compose up --detach
#   POSTGRES_PASSWORD='...'
#   DASHBOARD_PASSWORD='...'
name: sondematch

x-sondematch: &sondematch
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

# Passwords go by PGPASSWORD, so that no character in one needs escaping in a URL.
x-owner: &owner
  SONDEMATCH_DATABASE_URL: postgresql://sondematch@database:5432/sondematch
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}

x-logging: &logging
  driver: local

services:
  database:
    image: postgres:18
    user: postgres
    restart: unless-stopped
    shm_size: 512mb
    environment:
      POSTGRES_USER: sondematch
      POSTGRES_DB: sondematch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql
    ports:
      - 127.0.0.1:${DATABASE_PORT:-5432}:5432
    healthcheck:
      # Over TCP: while the image sets itself up, a passing server answers on the socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, sondematch, --dbname, sondematch]
      interval: 5s
      timeout: 5s
      retries: 24
    logging: *logging

  migrate:
    <<: *sondematch
    command: [sondematch, db, upgrade]
    environment: *owner
    depends_on:
      database: {condition: service_healthy}

  dashboard-login:
    <<: *sondematch
    command: [sondematch, db, grant-read, dashboard, --login]
    environment:
      <<: *owner
      SONDEMATCH_LOGIN_PASSWORD: ${DASHBOARD_PASSWORD:?Set DASHBOARD_PASSWORD in .env}
    depends_on:
      migrate: {condition: service_completed_successfully}

  # The light sources of `init`: IGRA, Cloudnet and NOMADS. To try them: docker compose exec daemon sondematch doctor
  settings:
    <<: *sondematch
    command: [sondematch, init, --if-missing]
    volumes:
      - home:/var/lib/sondematch

  daemon:
    <<: *sondematch
    command: [sondematch, daemon]
    environment: *owner
    restart: unless-stopped
    stop_grace_period: 30s
    volumes:
      - home:/var/lib/sondematch
    depends_on:
      migrate: {condition: service_completed_successfully}
      settings: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, sondematch, status, --check]
      interval: 10m
      timeout: 1m
      start_period: 2m
    logging: *logging

  dashboard:
    <<: *sondematch
    command: [sondematch, dashboard, --address, 0.0.0.0, --port, "8501"]
    environment:
      SONDEMATCH_DATABASE_URL: postgresql://dashboard@database:5432/sondematch
      PGPASSWORD: ${DASHBOARD_PASSWORD:?Set DASHBOARD_PASSWORD in .env}
      XDG_CACHE_HOME: /tmp/cache
      NUMBA_CACHE_DIR: /tmp/cache/numba
    restart: unless-stopped
    volumes:
      - home:/var/lib/sondematch:ro
    ports:
      - 127.0.0.1:${DASHBOARD_PORT:-8501}:8501
    depends_on:
      dashboard-login: {condition: service_completed_successfully}
      settings: {condition: service_completed_successfully}
    logging: *logging

volumes:
  database:
  home:
