-- Where the log is stored. Roles reach these tables through their parents, souviron_runs and souviron_log.
--
-- A backup must come back whole. So there is no row security here, which would stop pg_dump, and no
-- foreign key, since pg_restore -j loads the tables in any order. Geometries are bytea, which always
-- loads, where PostGIS cannot read back all that it can write. Tables and roles are kept by name.

-- Dumps of 0.1.0 set the sequence under this name, in this schema.
CREATE SEQUENCE IF NOT EXISTS @extschema@.souviron_runs_run_id_seq;

CREATE TABLE souviron_internal.runs (
    run_id bigint PRIMARY KEY,
    run_by name NOT NULL,
    table_schema name NOT NULL,
    table_name name NOT NULL,
    table_oid oid NOT NULL,
    column_name name NOT NULL,
    key_columns name[] NOT NULL,
    max_area_change float8 NOT NULL,
    dry_run boolean NOT NULL,
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    finished_at timestamptz,
    undone_at timestamptz,
    rows_seen bigint NOT NULL DEFAULT 0,
    keep text NOT NULL DEFAULT 'vertices',
    -- 0.1.0 did not count these, so they may be NULL.
    rows_valid bigint DEFAULT 0,
    rows_applied bigint DEFAULT 0,
    rows_gone bigint DEFAULT 0,
    -- The names in row_key, which stay when key_columns is updated.
    key_members name[] NOT NULL,
    -- The numbers of the columns, to follow a rename.
    column_number smallint,
    key_numbers smallint[],
    -- Without a key: the columns that tell rows with one geometry apart.
    other_columns name[],
    -- The cluster in which table_oid, the column numbers and first_transaction mean something.
    cluster_id bigint,
    first_transaction xid8,
    -- Whether the column's type modifier was a Multi type or a single one. NULL if it named neither.
    takes_multi boolean,
    -- False for a run that the database's owner has restored, who must be able to add its log.
    is_sealed boolean NOT NULL DEFAULT true,
    tolerance float8,
    cut_antimeridian boolean NOT NULL DEFAULT false,
    is_geography boolean NOT NULL DEFAULT false,
    label text,
    rows_where text,
    priority name,
    grid_size float8 NOT NULL DEFAULT 0,
    -- 'clean', 'plan' or 'coverage'.
    kind text NOT NULL DEFAULT 'clean',
    applied_at timestamptz,
    -- A clean-up or an apply that is under way stops when this changes.
    undo_started_at timestamptz,
    -- What log_oids() gave, and the file of the user's table, at the time of the run. A restore changes both, and
    -- TRUNCATE the latter.
    log_oids oid[],
    table_file oid,
    -- The transaction that last set the names, and so vouched for the rows that the table had then.
    named_in xid8,
    -- Without a key: hashes of the written geometries that other rows held too. NULL if the run has not looked.
    twin_shapes bigint[]
);

CREATE TABLE souviron_internal.log (
    run_id bigint NOT NULL,
    entry bigint NOT NULL,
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
    -- NULL only if an old dump has been loaded without triggers.
    accepted boolean,
    -- The repair, unless `written` holds it.
    proposed bytea,
    row_name text,
    -- The row's own status, while `status` says why it could not be written.
    planned_status text,
    PRIMARY KEY (run_id, entry)
);
-- Trying to compress coordinates would take longer than repairing them.
ALTER TABLE souviron_internal.log
ALTER original SET STORAGE EXTERNAL, ALTER written SET STORAGE EXTERNAL, ALTER proposed SET STORAGE EXTERNAL;

SELECT pg_extension_config_dump('souviron_internal.runs', '');
SELECT pg_extension_config_dump('souviron_internal.log', '');
SELECT pg_extension_config_dump(pg_class.oid, '') FROM pg_class
WHERE relname = 'souviron_runs_run_id_seq' AND relnamespace = (SELECT extnamespace FROM pg_extension WHERE extname = 'souviron_postgis');
