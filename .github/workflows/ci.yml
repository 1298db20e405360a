name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

env:
  # The oldest Rust that Cargo.toml allows. A newer clippy could also fail on code that has not changed.
  RUSTUP_TOOLCHAIN: 1.95.0

jobs:
  lint:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - uses: mamba-org/setup-micromamba@v3
      - run: make lint

  test-and-package:
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        postgres: [14, 15, 16, 17, 18]
    env:
      MAJOR: ${{ matrix.postgres }}
      PG_CONFIG: /usr/lib/postgresql/${{ matrix.postgres }}/bin/pg_config
    steps:
      - uses: actions/checkout@v7
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - name: Install PostgreSQL and PostGIS from the PostgreSQL project's packages
        run: |
          sudo /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y
          sudo apt-get install -y "postgresql-$MAJOR" "postgresql-server-dev-$MAJOR" "postgresql-$MAJOR-postgis-3"
      # The corpus is not part of the project, so the tests that need it say that they skip.
      - run: make test
        env:
          SOUVIRON_CHROMIUM: google-chrome
      - run: make package
      - uses: actions/upload-artifact@v7
        with:
          name: postgresql-${{ matrix.postgres }}-souviron
          path: dist/*.deb
          if-no-files-found: error
