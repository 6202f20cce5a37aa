# Put POSTGRES_PASSWORD='...' in a file .env beside this one, and keep it: PostgreSQL stores the first password
# that it is given. Outside single quotes, Compose cuts a password at a $. See docs/operations.md.
services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: spsa
      POSTGRES_DB: spsa
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the image's temporary server for initialization does not listen on.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "spsa"]
      interval: 5s
      retries: 12

  spsa:
    build: .
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      SPSA_DB: postgresql://spsa@postgres/spsa
      # Apart from the URL, so that any character may be in it.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      # The working folder, where `spsa backup` writes. A volume without a name would be left behind by `down`.
      - backups:/data
    ports:
      - "${SPSA_PUBLISH:-127.0.0.1:8000}:8000"
    healthcheck:
      # The image's own check of /readyz, asked more often.
      interval: 5s
      retries: 12
    stop_grace_period: 30s

volumes:
  postgres:
  backups:
