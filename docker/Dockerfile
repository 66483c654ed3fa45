# Build from the repository's root: docker build --file docker/Dockerfile --tag pricebook .

FROM rust:1.95-slim-bookworm AS build
WORKDIR /build
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/build/target \
    cargo build --release --locked && cp target/release/pricebook /pricebook

FROM debian:bookworm-slim
# The certificates are for webhooks and for TLS to PostgreSQL. They are not pinned, so that each build takes the newest.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /data --shell /usr/sbin/nologin pricebook \
    && install --directory --owner pricebook --group pricebook /data
COPY --from=build /pricebook /usr/local/bin/pricebook

USER 10001:10001
# Without DATABASE_URL, the database is the SQLite file /data/pricebook.db. Mount a volume on /data to keep it.
WORKDIR /data
ENV PRICEBOOK_LISTEN=0.0.0.0:4000
EXPOSE 4000

# Bash asks for /readyz itself, so the image needs no curl. The port is the one in PRICEBOOK_LISTEN.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/${PRICEBOOK_LISTEN##*:} && printf 'GET /readyz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r _ status _ <&3 && [ \"$status\" = 200 ]"]

ENTRYPOINT ["pricebook"]
CMD ["serve"]
