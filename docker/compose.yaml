# Pricebook on PostgreSQL. In this folder:
#
#   echo "POSTGRES_PASSWORD=$(openssl rand -hex 16)" > .env
#   docker compose up --detach --wait
#   docker compose exec -T pricebook pricebook import - < ../examples/storefront/catalog.toml
#   docker compose exec pricebook pricebook key create --kind secret --store fieldnote

name: pricebook

services:
  pricebook:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      DATABASE_URL: postgres://pricebook@postgres/pricebook
      # The password is kept out of the URL, where some characters would need escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set it in docker/.env}
    # Pricebook speaks plain HTTP, so only this machine may reach it. Put a proxy in front for TLS.
    ports:
      - "127.0.0.1:4000:4000"
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped
    # Requests under way may take 10 seconds to finish.
    stop_grace_period: 15s

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: pricebook
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in docker/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # This asks over TCP, because the server that sets up a new volume answers on its socket and then stops.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "pricebook"]
      interval: 5s
      start_period: 60s
    restart: unless-stopped

volumes:
  postgres:
