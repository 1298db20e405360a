-- The log as a role may see it: its own runs, or all if it bypasses row security.

-- The procedures run with the caller's rights, and write through these two.
CREATE VIEW souviron_internal.visible_runs WITH (security_barrier, check_option = cascaded) AS
SELECT * FROM souviron_internal.runs
WHERE run_by = current_user OR (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = current_user);

CREATE VIEW souviron_internal.visible_log WITH (security_barrier, check_option = cascaded) AS
SELECT * FROM souviron_internal.log
WHERE EXISTS (SELECT FROM souviron_internal.visible_runs run WHERE run.run_id = log.run_id OFFSET 0);

-- Nobody picks a run_id, which could block the runs of others, or a role to act as.
GRANT SELECT,
    INSERT (table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run, keep,
            key_members, column_number, key_numbers, other_columns, cluster_id, first_transaction),
    UPDATE (finished_at, undone_at, rows_seen, rows_valid, rows_applied, rows_gone)
ON souviron_internal.visible_runs TO PUBLIC;
GRANT SELECT, INSERT, UPDATE ON souviron_internal.visible_log TO PUBLIC;

CREATE VIEW @extschema@.souviron_runs AS
SELECT run_id, run_by, table_schema, table_name, table_oid, column_name, key_columns, max_area_change,
       dry_run, started_at, finished_at, undone_at, rows_seen, keep
FROM souviron_internal.visible_runs;
COMMENT ON VIEW @extschema@.souviron_runs IS
'One row for each call of souviron_clean. Deleting a run deletes its log.';
GRANT SELECT, DELETE, UPDATE (table_schema, table_name, column_name, key_columns, finished_at, undone_at, rows_seen)
ON @extschema@.souviron_runs TO PUBLIC;

CREATE VIEW @extschema@.souviron_log AS
SELECT run_id, row_key, status, applied, area_change, changes, message, original::bytea, written_sha256,
       undo_status, overwritten::bytea
FROM souviron_internal.visible_log;
COMMENT ON VIEW @extschema@.souviron_log IS
'One row for each geometry that a run found invalid, with its original EWKB.';
GRANT SELECT, UPDATE, DELETE ON @extschema@.souviron_log TO PUBLIC;

CREATE VIEW @extschema@.souviron_summary AS
SELECT run.run_id, run.table_schema, run.table_name, counted.status, counted.applied, counted.count
FROM souviron_internal.visible_runs run, LATERAL (
    VALUES ('valid', NULL::boolean, run.rows_valid), ('gone', NULL, run.rows_gone)
    UNION ALL
    SELECT status, applied, count(*) FROM souviron_internal.visible_log log
    WHERE log.run_id = run.run_id GROUP BY 1, 2
) counted(status, applied, count)
WHERE counted.count > 0;
COMMENT ON VIEW @extschema@.souviron_summary IS
'How many rows of each run have each status.';
GRANT SELECT ON @extschema@.souviron_summary TO PUBLIC;

CREATE FUNCTION souviron_internal.delete_log_of_run() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM souviron_internal.log WHERE run_id = OLD.run_id;
    RETURN NULL;
END $$;
-- Or a role could hang it on a table of its own, and name any run there.
REVOKE EXECUTE ON FUNCTION souviron_internal.delete_log_of_run() FROM PUBLIC;
CREATE TRIGGER delete_log AFTER DELETE ON souviron_internal.runs
FOR EACH ROW EXECUTE FUNCTION souviron_internal.delete_log_of_run();
