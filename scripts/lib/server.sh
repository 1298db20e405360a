# shellcheck shell=bash
# Private copies of PostgreSQL, and clusters on Unix sockets. No installed copy or cluster is touched.

# Outside the checkout, because under root the server's user may not be able to enter that.
WORK=${SOUVIRON_WORK:-/var/tmp/souviron-$EUID-$(cksum <<<"$ROOT" | cut -d' ' -f1)}
umask 022
mkdir -p "$WORK"
[[ -O $WORK && ! -L $WORK ]] || die "$WORK belongs to another user: set SOUVIRON_WORK"
unset PGHOST PGHOSTADDR PGPORT PGUSER PGDATABASE PGSERVICE PGOPTIONS PGDATA

# PostgreSQL does not run as root.
if ((EUID != 0)); then SERVER_USER=$(id -un); elif id postgres >/dev/null 2>&1; then SERVER_USER=postgres; else SERVER_USER=nobody; fi

as_server_user() {
    local run=(env -u RUST_BACKTRACE)
    ((EUID != 0)) || run+=(runuser -u "$SERVER_USER" --)
    (cd "$WORK" && "${run[@]}" "$@")
}

server_folder() { install -d -m 700 -o "$SERVER_USER" "$1"; }

# private_copy NAME: copies the installation of PG_CONFIG, and prints the copy's pg_config.
private_copy() {
    local prefix=$WORK/$1 option folder stamp
    [[ -z ${SOUVIRON_PRIVATE_POSTGRES:-} ]] || { echo "$PG_CONFIG" && return; }
    stamp=$(find -L "$PG_CONFIG" "$("$PG_CONFIG" --pkglibdir)" -maxdepth 1 -type f ! -name 'souviron*' -printf '%p %s %T@\n' | cksum)
    if [[ $(cat "$prefix/stamp" 2>/dev/null) != "$stamp" ]]; then
        say "copying PostgreSQL to $prefix"
        rm -rf "$prefix"
        for option in bindir pkglibdir sharedir includedir-server; do
            folder=$("$PG_CONFIG" "--$option")
            mkdir -p "$prefix$folder"
            tar -C "$folder" --exclude bitcode --exclude 'souviron*' --ignore-failed-read -chf - . | tar -C "$prefix$folder" -xf -
        done
        [[ $("$prefix$("$PG_CONFIG" --bindir)/pg_config" --pkglibdir) == "$prefix"/* ]] ||
            die "this PostgreSQL cannot be relocated, so its copy would use the installed files"
        echo "$stamp" >"$prefix/stamp"
    fi
    echo "$prefix$("$PG_CONFIG" --bindir)/pg_config"
}

# start_server PG_CONFIG NAME [SETTING...]: a new cluster, with its socket in $WORK/NAME.
start_server() {
    local bin folder=$WORK/$2
    bin=$("$1" --bindir)
    stop_server "$2"
    rm -rf "$folder"
    server_folder "$folder"
    as_server_user "$bin/initdb" -D "$folder/data" -U postgres -A trust -E UTF8 --locale C --no-sync >/dev/null
    printf '%s\n' "listen_addresses = ''" "unix_socket_directories = '$folder'" "port = 5432" "${@:3}" >>"$folder/data/postgresql.conf"
    as_server_user "$bin/pg_ctl" -D "$folder/data" -l "$folder/log" -w start >/dev/null || die "see $folder/log"
    ln -sf "$bin/pg_ctl" "$WORK/$2.pg_ctl"
}

stop_server() {
    [[ -f $WORK/$1/data/postmaster.pid ]] || return 0
    as_server_user "$(readlink "$WORK/$1.pg_ctl")" -D "$WORK/$1/data" -m immediate stop >/dev/null 2>&1 || true
}

remove_server() {
    stop_server "$1"
    rm -rf "${WORK:?}/$1" "$WORK/$1.pg_ctl"
}

# start_staged_server NAME [SETTING...]: installs STAGE and starts, and points psql at the result.
start_staged_server() {
    local private
    private=$(private_copy release-copy)
    # The copy outlives a build, and must not offer the scripts of an earlier one.
    rm -f "$("$private" --sharedir)"/extension/souviron*
    install_stage "$private"
    start_server "$private" "$@"
    PATH=$("$private" --bindir):$PATH
    export SOUVIRON_SOCKET=$WORK/$1 PGHOST=$WORK/$1 PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
}

# start_release_server NAME [SETTING...]: builds first.
start_release_server() {
    need_postgres
    stage "$PG_CONFIG"
    start_staged_server "$@"
}

# The clients that tests/ runs.
# shellcheck disable=SC2034
CLIENT_PACKAGES=(gdal-bin python3-alembic python3-psycopg2)

# need_wheels FOLDER PYTHON_VERSION PACKAGE...: Python packages, for the tests alone.
need_wheels() {
    [[ $(cat "$1/packages" 2>/dev/null) != "${*:3}" ]] || return 0
    python3 -m pip --version >/dev/null 2>&1 || need_packages python3-pip
    say "installing ${*:3} into $1"
    rm -rf "$1"
    # An old pip, such as Ubuntu 22.04's, ignores this variable, but fails on the option of the same name.
    PIP_ROOT_USER_ACTION=ignore python3 -m pip install --quiet --disable-pip-version-check --no-warn-conflicts --no-compile \
        --only-binary :all: --platform "manylinux_2_28_$(uname -m)" --platform "manylinux2014_$(uname -m)" \
        --python-version "$2" --target "$1" "${@:3}" >&2
    echo "${*:3}" >"$1/packages"
}

# need_python_libraries PYTHON_VERSION: spherely is S2, the oracle on the sphere. Ubuntu 22.04 has no package of psycopg 3.
need_python_libraries() {
    export SOUVIRON_PYTHON_LIBRARIES=$WORK/libraries-python$1
    need_wheels "$SOUVIRON_PYTHON_LIBRARIES" "$1" spherely==0.1.1 'psycopg[binary]==3.3.11'
}

# need_dbt PYTHON_VERSION. This dbt does not run from Python 3.14 on, where its test says that it skips.
need_dbt() {
    ((${1#3.} < 14)) || return 0
    export SOUVIRON_DBT=$WORK/dbt-python$1
    need_wheels "$SOUVIRON_DBT" "$1" dbt-core==1.11.17 dbt-postgres==1.11.0
}

# The servers that tests/ expects, until the script ends.
start_test_servers() {
    local private name
    trap 'for name in test test-{shard1,shard2,crash,capped}; do remove_server "$name"; done' EXIT
    start_staged_server test "fsync = off" "shared_buffers = 512MB" "wal_level = logical"
    private=$(private_copy release-copy)
    for name in test-{shard1,shard2,crash,capped}; do
        start_server "$private" "$name" "fsync = off" "wal_retrieve_retry_interval = 200ms"
    done
}

sql() { psql -X -q -v ON_ERROR_STOP=1 "$@"; }
