# PostgreSQL with PostGIS and souviron:  docker build --build-arg POSTGRES=17 -t souviron .
# scripts/test-debian13 runs each RUN line of this file in a chroot, so each must stay on one line.
ARG POSTGRES=17
# With a tag such as 18-3.6, the base is that image of postgis/postgis instead.
ARG POSTGIS
ARG POSTGIS_IMAGE=${POSTGIS:+postgis/postgis:$POSTGIS}

FROM rust:1.95-slim-trixie AS toolchain

FROM ${POSTGIS_IMAGE:-postgres:$POSTGRES-trixie} AS base
RUN [ -e "/usr/share/postgresql/$PG_MAJOR/extension/postgis.control" ] || { apt-get update && apt-get install -y --no-install-recommends "postgresql-$PG_MAJOR-postgis-3" && rm -rf /var/lib/apt/lists/*; }

# The library is built on the base that it runs on, since bases differ in their C libraries.
FROM base AS build
COPY --from=toolchain /usr/local/rustup /usr/local/rustup
COPY --from=toolchain /usr/local/cargo /usr/local/cargo
ENV RUSTUP_HOME=/usr/local/rustup CARGO_HOME=/usr/local/cargo PATH=/usr/local/cargo/bin:$PATH
COPY . /souviron
WORKDIR /souviron
RUN scripts/build-for-image /staged

FROM base
COPY --from=build /staged/ /
