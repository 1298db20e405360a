# shellcheck shell=bash
# Sourced by every script: the project's root, and installing what is missing.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
ROOT=$PWD
TARGET=${CARGO_TARGET_DIR:-$ROOT/target}
export TARGET

say() { printf '==> %s\n' "$*" >&2; }
die() { printf 'error: %s\n' "$*" >&2; exit 1; }
as_root() { if ((EUID == 0)); then "$@"; else sudo "$@"; fi; }
version() { sed -n 's/^version = "\(.*\)"/\1/p' "$ROOT/Cargo.toml"; }

# Scripts that run side by side take turns, since apt-get fails when another holds its lock.
apt_get() { as_root flock "$ROOT" env DEBIAN_FRONTEND=noninteractive apt-get -qq "$@" >&2; }

apt_update_once() {
    [[ -n ${apt_is_updated:-} ]] || apt_get update
    apt_is_updated=1
}

need_packages() {
    local package missing=()
    if ! command -v dpkg-query >/dev/null; then
        say "this is not Debian or Ubuntu, so the equivalents of these must be installed already: $*"
        return
    fi
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing ${missing[*]}"
    apt_update_once
    apt_get install -y --no-install-recommends "${missing[@]}"
}

# need_conda_packages FOLDER PACKAGE...
need_conda_packages() {
    [[ $(cat "$1/packages" 2>/dev/null) != "${*:2}" ]] || return 0
    command -v micromamba >/dev/null || die "micromamba is missing, which installs ${*:2} from conda-forge"
    say "installing ${*:2} into $1"
    rm -rf "$1"
    micromamba create --quiet --yes --prefix "$1" --override-channels --channel conda-forge "${@:2}" >&2
    echo "${*:2}" >"$1/packages"
}

# sudo drops the caller's PATH. The caller's own cargo then runs as the caller, so root owns no part of the build.
need_cargo() {
    command -v cargo >/dev/null && return
    SUDO_CARGO=$(getent passwd "${SUDO_USER:-}" | cut -d: -f6)/.cargo/bin/cargo || true
    [[ -x $SUDO_CARGO ]] || die "cargo is missing: install Rust 1.95 or later from https://rustup.rs"
    # shellcheck disable=SC2317
    cargo() { runuser -u "$SUDO_USER" -- env PATH="${SUDO_CARGO%/*}:$PATH" "$SUDO_CARGO" "$@"; }
}

# need_cargo_tool NAME VERSION
need_cargo_tool() {
    need_cargo
    [[ $(cargo "${1#cargo-}" --version 2>/dev/null) == *" $2" ]] && return
    need_packages build-essential pkg-config libssl-dev
    say "installing $1 $2, which takes some minutes"
    # These tools only start other programs, so an optimised build would cost minutes and gain nothing.
    CARGO_PROFILE_DEV_DEBUG=false cargo install --debug --locked --version "=$2" "$1" >&2
}

need_cargo_pgrx() { need_cargo_tool cargo-pgrx 0.18.1; }

pg_major() { "$1" --version | sed 's/^PostgreSQL \([0-9]*\).*/\1/'; }

# Sets PG_CONFIG to a PostgreSQL that has headers and PostGIS, unless the caller has chosen one.
need_postgres() {
    need_cargo
    need_packages build-essential pkg-config libclang-dev
    [[ -z ${PG_CONFIG:-} ]] || { PG_CONFIG=$(command -v "$PG_CONFIG") || die "there is no such PG_CONFIG"; return; }
    local major
    major=$(find /usr/lib/postgresql/1[4-8]/bin/postgres 2>/dev/null | cut -d/ -f5 | tail -n 1) || true
    if [[ -z $major ]]; then
        command -v apt-cache >/dev/null || die "set PG_CONFIG to the pg_config of a PostgreSQL with PostGIS"
        apt_update_once
        major=$(apt-cache depends postgresql | sed -n 's/.*Depends: postgresql-\([0-9]*\)$/\1/p')
    fi
    need_packages "postgresql-$major" "postgresql-server-dev-$major" "postgresql-$major-postgis-3"
    PG_CONFIG=/usr/lib/postgresql/$major/bin/pg_config
}
