# See docs/operations.md, which also says how to make the first token.
name: thalweg

services:
  database:
    image: postgres:17
    environment:
      POSTGRES_USER: thalweg
      POSTGRES_DB: thalweg
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in a file named .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: on its socket, the image answers before the database is made.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, thalweg]
      interval: 5s
      start_period: 60s
    restart: unless-stopped

  server:
    build: .
    environment:
      THALWEG_DATABASE: postgresql://thalweg@database/thalweg
      # Apart from the URL, where some characters would need escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in a file named .env}
      THALWEG_ROOT_PATH: ${THALWEG_ROOT_PATH:-}
    ports:
      - "${THALWEG_PUBLISH:-127.0.0.1:8000}:8000"
    depends_on:
      database:
        condition: service_healthy
    # Requests in progress get 25 s to finish.
    stop_grace_period: 30s
    restart: unless-stopped

  workers:
    profiles: [demo]
    build: .
    command: [work, /opt/thalweg/examples/calibration/study.toml, --workers, "4"]
    environment:
      THALWEG_SERVER: http://server:8000
      # Not marked as required: Compose would then ask for it before the server that makes it can start.
      THALWEG_TOKEN: ${THALWEG_TOKEN:-}
      THALWEG_SPOOL: /data/spool
    depends_on:
      server:
        condition: service_healthy
    healthcheck:
      disable: true
    init: true
    stop_grace_period: 30s

volumes:
  database:
