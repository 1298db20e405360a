-- Where the log is stored. Roles reach it through the views, which show each its own runs.
--
-- A backup must come back whole. So there is no row security here, which would stop pg_dump, and no
-- foreign key, since pg_restore -j loads the tables in any order. Tables and roles are kept by name.

-- Dumps of 0.1.0 set it under this name, in this schema.
CREATE SEQUENCE IF NOT EXISTS souviron_runs_run_id_seq;

CREATE TABLE souviron_internal.runs (
    run_id bigint PRIMARY KEY DEFAULT nextval('souviron_runs_run_id_seq'),
    run_by name NOT NULL DEFAULT current_user,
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
    -- Without a key: the columns that tell rows apart, and which row versions are older than the run.
    other_columns name[],
    cluster_id bigint,
    first_transaction xid8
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
    original geometry NOT NULL,
    written_sha256 bytea,
    undo_status text,
    overwritten geometry,
    PRIMARY KEY (run_id, entry)
);
-- A datum is copied from its table as it is stored there, and not compressed again.
ALTER TABLE souviron_internal.log ALTER original SET STORAGE EXTERNAL;

SELECT pg_extension_config_dump('souviron_internal.runs', '');
SELECT pg_extension_config_dump('souviron_internal.log', '');
SELECT pg_extension_config_dump('souviron_runs_run_id_seq', '');

-- The owner of the database dumps and restores every run.
REVOKE ALL ON souviron_internal.runs, souviron_internal.log FROM PUBLIC;
GRANT SELECT, INSERT ON souviron_internal.runs, souviron_internal.log TO pg_database_owner;
GRANT SELECT, USAGE ON SEQUENCE souviron_runs_run_id_seq TO PUBLIC;
GRANT UPDATE ON SEQUENCE souviron_runs_run_id_seq TO pg_database_owner;
