CREATE PROCEDURE souviron_undo(run_id bigint) LANGUAGE plpgsql AS $$
DECLARE
    run @extschema@.souviron_runs;
    target @extschema@.souviron_internal_target;
    tbl regclass;
    keys jsonb[];
    -- Every key is an object with a member, and so sorts after this.
    after_key jsonb := '{}';
    done bigint := 0;
    total bigint;
    started timestamptz := clock_timestamp();
    summary text;
    skipped bigint;
BEGIN
    CALL @extschema@.souviron_internal_require_own_transactions('souviron_undo');
    -- Even a superuser, who sees all runs, must not write what another role has logged.
    SELECT * INTO run FROM @extschema@.souviron_runs r WHERE r.run_id = souviron_undo.run_id AND r.run_by = current_user;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('role %I has no run %s', current_user, coalesce(run_id::text, 'NULL')),
            HINT = 'souviron_runs lists the runs. Only the role that made a run can undo it.';
    ELSIF run.dry_run THEN
        RAISE NOTICE 'run % was a dry run, so there is nothing to undo', run.run_id;
        RETURN;
    END IF;
    -- The name survives a restore, and the OID a rename. A row is only written if its hash matches.
    SELECT c.oid INTO tbl FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE (n.nspname, c.relname) = (run.table_schema, run.table_name) OR c.oid = run.table_oid
    ORDER BY c.oid = run.table_oid LIMIT 1;
    IF tbl IS NULL THEN
        RAISE undefined_table USING MESSAGE = format('table %I.%I of run %s does not exist', run.table_schema, run.table_name, run.run_id),
            HINT = 'If it has a new name, update table_schema and table_name in souviron_runs.';
    END IF;
    target := @extschema@.souviron_internal_find_target(tbl, run.column_name, run.key_columns, true);
    SELECT count(*) INTO total FROM @extschema@.souviron_log l WHERE l.run_id = run.run_id AND l.applied;

    LOOP
        keys := ARRAY(SELECT l.row_key FROM @extschema@.souviron_log l
                      WHERE l.run_id = run.run_id AND l.applied AND l.row_key > after_key ORDER BY l.row_key LIMIT 10000);
        EXIT WHEN keys = '{}';
        CALL @extschema@.souviron_internal_write_rows(run, target, keys, true);
        done := done + cardinality(keys);
        after_key := keys[cardinality(keys)];
        RAISE NOTICE 'undo of run %: %', run.run_id, @extschema@.souviron_internal_progress(done, total, started);
    END LOOP;

    UPDATE @extschema@.souviron_runs r SET undone_at = clock_timestamp() WHERE r.run_id = run.run_id;
    SELECT string_agg(format('%s %s%s', n, undo_status, CASE WHEN undo_status <> 'restored' THEN ' (skipped)' END),
                      ', ' ORDER BY undo_status <> 'restored', undo_status),
           sum(n) FILTER (WHERE undo_status <> 'restored')
    INTO summary, skipped
    FROM (SELECT undo_status, count(*) AS n FROM @extschema@.souviron_log l
          WHERE l.run_id = run.run_id AND l.applied GROUP BY 1) counted;
    RAISE NOTICE 'undo of run %: %', run.run_id, coalesce(summary, 'it had changed no row');
    IF skipped > 0 THEN
        RAISE WARNING '% of the rows of run % were not put back', skipped, run.run_id
            USING HINT = 'souviron_log has the reason in undo_status, and still holds the original.';
    END IF;
END $$;
COMMENT ON PROCEDURE souviron_undo(bigint) IS
'Puts back, byte for byte, the geometries that one run of souviron_clean changed. Skips and reports those edited since.';
