-- A run as a layer. This names the type geometry, so it is declared here, and review/changes.sql does the work.
-- pg_restore refreshes a materialized view with row security off, which would refuse the log to an ordinary role.

CREATE OR REPLACE FUNCTION souviron_changes(run_id bigint)
RETURNS TABLE (row_key jsonb, status text, applied boolean, area_change float8, before geometry, after geometry)
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp SET row_security = on AS $$
DECLARE
    run constant @extschema@.souviron_runs := souviron_internal.visible_run(run_id);
BEGIN
    RETURN QUERY
    SELECT logged.row_key, logged.status, logged.applied, logged.area_change,
           CASE WHEN logged.status NOT IN ('unsupported', 'invalid') OR souviron_internal.can_be_read(souviron_internal.as_ewkb(logged.original))
                THEN souviron_internal.from_ewkb(souviron_internal.as_ewkb(logged.original)) END,
           souviron_internal.from_ewkb(souviron_internal.result_of(logged, run))
    FROM @extschema@.souviron_log logged WHERE logged.run_id = run.run_id ORDER BY logged.entry;
END $$;
COMMENT ON FUNCTION souviron_changes(bigint) IS
'The logged rows of a run, real or dry, each with its geometry before and after.';
