-- The log moves to the schema souviron_internal, and views take the names of its tables.

DROP PROCEDURE souviron_clean(regclass, name, int, float8, boolean), souviron_undo(bigint),
    souviron_internal_write_rows, souviron_internal_require_own_transactions, souviron_internal_commit;
DROP FUNCTION souviron_internal_next_batch, souviron_internal_progress, souviron_internal_lock_rows,
    souviron_internal_in_transaction_block, souviron_internal_restore_rows, souviron_internal_repair_rows,
    souviron_internal_is_antimeridian_fault, souviron_internal_has_wide_fault, souviron_internal_is_valid,
    souviron_internal_failed_check, souviron_internal_keyed_rows, souviron_internal_each_key,
    souviron_internal_find_target, souviron_internal_geometry_columns;
DROP TYPE souviron_internal_target;

\ir ../postgis/schema.sql
\ir ../postgis/functions/geometry.sql
\ir ../postgis/functions/text.sql
\ir ../postgis/functions/geography.sql
DROP FUNCTION souviron_internal_parse(text);

-- Users' own views on the log are noted under the old names, to be bound to the new views below.
LOCK TABLE souviron_runs, souviron_log;
CREATE TABLE souviron_internal.user_views (name regclass, definition text, options text[]);
CREATE FUNCTION souviron_internal.note_user_views(tables oid[]) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO souviron_internal.user_views
    SELECT oid, pg_get_viewdef(oid), reloptions FROM pg_class WHERE relkind = 'v' AND oid IN (
        SELECT ev_class FROM pg_rewrite JOIN pg_depend ON (classid, objid) = (pg_rewrite.tableoid, pg_rewrite.oid)
        WHERE refclassid = 'pg_class'::regclass AND refobjid = ANY (tables))
$$;
SELECT souviron_internal.note_user_views(ARRAY['souviron_runs'::regclass::oid, 'souviron_log'::regclass::oid]);

ALTER SEQUENCE souviron_runs_run_id_seq OWNED BY NONE;
ALTER TABLE souviron_runs RENAME TO souviron_runs_before_0_2_0;
ALTER TABLE souviron_log RENAME TO souviron_log_before_0_2_0;

\ir ../postgis/log/tables.sql
\ir ../postgis/cleaning/all.sql

INSERT INTO @extschema@.souviron_runs SELECT * FROM @extschema@.souviron_runs_before_0_2_0;
INSERT INTO @extschema@.souviron_log SELECT * FROM @extschema@.souviron_log_before_0_2_0;
-- A log that holds nothing of a run may have been lost in a restore, so that count stays unknown.
UPDATE souviron_internal.runs
SET rows_applied = (SELECT sum(applied::int) FROM souviron_internal.log WHERE log.run_id = runs.run_id);

DO $$
DECLARE
    user_view record;
BEGIN
    FOR user_view IN SELECT * FROM souviron_internal.user_views LOOP
        -- An extension's script may replace only its own members.
        EXECUTE format('ALTER EXTENSION souviron_postgis ADD VIEW %s', user_view.name);
        EXECUTE format('CREATE OR REPLACE VIEW %s %s AS %s', user_view.name,
                       'WITH (' || array_to_string(user_view.options, ', ') || ')', user_view.definition);
        EXECUTE format('ALTER EXTENSION souviron_postgis DROP VIEW %s', user_view.name);
    END LOOP;
END $$;
DROP FUNCTION souviron_internal.note_user_views;
DROP TABLE souviron_internal.user_views;

-- This also takes them off the list of tables to dump.
ALTER EXTENSION souviron_postgis DROP TABLE @extschema@.souviron_log_before_0_2_0;
ALTER EXTENSION souviron_postgis DROP TABLE @extschema@.souviron_runs_before_0_2_0;
DO $$
DECLARE
    dependants text;
BEGIN
    DROP TABLE @extschema@.souviron_log_before_0_2_0, @extschema@.souviron_runs_before_0_2_0;
EXCEPTION WHEN dependent_objects_still_exist THEN
    GET STACKED DIAGNOSTICS dependants = PG_EXCEPTION_DETAIL;
    RAISE dependent_objects_still_exist USING DETAIL = replace(dependants, '_before_0_2_0', ''),
        MESSAGE = 'souviron_runs and souviron_log become views, and other objects depend on the tables',
        HINT = 'Drop those objects, update the extension, and create them again. Nothing has been changed.';
END $$;
