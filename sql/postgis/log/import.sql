-- A dump of 0.1.0 copies its rows into souviron_runs and souviron_log, which were tables then.

CREATE FUNCTION souviron_internal.import_run() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO souviron_internal.runs (
        run_id, run_by, table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run,
        started_at, finished_at, undone_at, rows_seen, keep, key_members, rows_valid, rows_applied, rows_gone)
    VALUES (
        NEW.run_id, NEW.run_by, NEW.table_schema, NEW.table_name, NEW.table_oid, NEW.column_name, NEW.key_columns,
        NEW.max_area_change, NEW.dry_run, NEW.started_at, NEW.finished_at, NEW.undone_at, NEW.rows_seen,
        coalesce(NEW.keep, 'vertices'), NEW.key_columns, NULL, NULL, NULL);
    RETURN NEW;
END $$;
CREATE TRIGGER import INSTEAD OF INSERT ON @extschema@.souviron_runs
FOR EACH ROW EXECUTE FUNCTION souviron_internal.import_run();

-- The plan is made while the log is empty, and has to suit a full one.
CREATE FUNCTION souviron_internal.import_entry() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    last_entry bigint :=
        (SELECT entry FROM souviron_internal.log WHERE run_id = NEW.run_id ORDER BY entry DESC LIMIT 1);
BEGIN
    INSERT INTO souviron_internal.log (
        run_id, entry, row_key, status, applied, area_change, changes, message, original, written_sha256, undo_status)
    VALUES (
        NEW.run_id, coalesce(last_entry, 0) + 1, NEW.row_key, NEW.status, NEW.applied, NEW.area_change, NEW.changes,
        NEW.message, souviron_internal.from_ewkb(NEW.original), NEW.written_sha256, NEW.undo_status);
    RETURN NEW;
END $$;
CREATE TRIGGER import INSTEAD OF INSERT ON @extschema@.souviron_log
FOR EACH ROW EXECUTE FUNCTION souviron_internal.import_entry();

GRANT INSERT ON @extschema@.souviron_runs, @extschema@.souviron_log TO pg_database_owner;
