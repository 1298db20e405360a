-- The log as users see it. These tables hold no rows of their own: the storage inherits from them.
--
-- So they can have row security without stopping pg_dump. Unlike views, they have a primary key to
-- group by, can be truncated, and let a user's view show what its owner may see.

CREATE TABLE @extschema@.souviron_runs (
    run_id bigint PRIMARY KEY,
    run_by name NOT NULL,
    table_schema name NOT NULL,
    table_name name NOT NULL,
    table_oid oid NOT NULL,
    column_name name NOT NULL,
    key_columns name[] NOT NULL,
    max_area_change float8 NOT NULL,
    dry_run boolean NOT NULL,
    started_at timestamptz NOT NULL,
    finished_at timestamptz,
    undone_at timestamptz,
    rows_seen bigint NOT NULL,
    keep text NOT NULL,
    tolerance float8,
    cut_antimeridian boolean NOT NULL,
    is_geography boolean NOT NULL,
    takes_multi boolean,
    label text,
    rows_where text,
    priority name,
    grid_size float8,
    kind text,
    applied_at timestamptz,
    -- The rest is here only so that a copy of this table holds all that an undo needs.
    undo_started_at timestamptz,
    log_oids oid[],
    table_file oid,
    named_in xid8,
    twin_shapes bigint[],
    rows_valid bigint,
    rows_applied bigint,
    rows_gone bigint,
    key_members name[],
    column_number smallint,
    key_numbers smallint[],
    other_columns name[],
    cluster_id bigint,
    first_transaction xid8
);

CREATE TABLE @extschema@.souviron_log (
    run_id bigint NOT NULL,
    row_key jsonb NOT NULL,
    status text NOT NULL,
    applied boolean NOT NULL,
    area_change float8 NOT NULL,
    changes jsonb NOT NULL,
    message text,
    original bytea NOT NULL,
    written_sha256 bytea,
    undo_status text,
    overwritten bytea,
    written bytea,
    undo_message text,
    overwritten_later bytea[],
    entry bigint NOT NULL,
    accepted boolean,
    proposed bytea,
    row_name text,
    planned_status text,
    PRIMARY KEY (run_id, row_key)
);
