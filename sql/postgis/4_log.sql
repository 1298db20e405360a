-- What souviron_clean did, and what souviron_undo needs.
-- Tables and roles are kept by name, so that a dump restores whatever else exists.

CREATE TABLE souviron_runs (
    run_id bigserial PRIMARY KEY,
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
    rows_seen bigint NOT NULL DEFAULT 0
);
COMMENT ON TABLE souviron_runs IS
'One row for each call of souviron_clean. Deleting a run deletes its log.';

CREATE TABLE souviron_log (
    run_id bigint NOT NULL REFERENCES souviron_runs ON DELETE CASCADE,
    row_key jsonb NOT NULL,
    status text NOT NULL,
    applied boolean NOT NULL,
    area_change float8 NOT NULL,
    changes jsonb NOT NULL,
    message text,
    original bytea NOT NULL,
    written_sha256 bytea,
    undo_status text,
    PRIMARY KEY (run_id, row_key)
);
COMMENT ON TABLE souviron_log IS
'One row for each geometry that a run found invalid, with its original EWKB.';

SELECT pg_extension_config_dump('souviron_runs', '');
SELECT pg_extension_config_dump('souviron_runs_run_id_seq', '');
SELECT pg_extension_config_dump('souviron_log', '');

-- The procedures run with the caller's rights, so every role writes here and sees only its own.
ALTER TABLE souviron_runs ENABLE ROW LEVEL SECURITY;
ALTER TABLE souviron_log ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_runs ON souviron_runs USING (run_by = current_user);
CREATE POLICY own_log ON souviron_log
USING (EXISTS (SELECT FROM souviron_runs r WHERE r.run_id = souviron_log.run_id));

-- Nobody picks a run_id, which could block the runs of others.
GRANT SELECT, DELETE,
    INSERT (table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run),
    UPDATE (table_schema, table_name, column_name, finished_at, undone_at, rows_seen)
ON souviron_runs TO PUBLIC;
GRANT SELECT, INSERT, UPDATE, DELETE ON souviron_log TO PUBLIC;
GRANT SELECT, USAGE ON SEQUENCE souviron_runs_run_id_seq TO PUBLIC;
