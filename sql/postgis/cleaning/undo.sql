-- souviron_undo: finds a run's table, column and key as they are now, and settles its rows batch by batch.

-- Even a superuser, who sees all runs, must not write what another role has logged.
CREATE FUNCTION souviron_internal.own_run(id bigint) RETURNS souviron_internal.visible_runs
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.visible_runs;
BEGIN
    SELECT * INTO run FROM souviron_internal.visible_runs WHERE run_id = id AND run_by = current_user;
    IF NOT FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('role %I has no run %s', current_user, coalesce(id::text, 'NULL')),
            HINT = format('souviron_runs lists the runs. Only the role that made a run can undo it. After REASSIGN OWNED, a superuser '
                          'hands it over with UPDATE souviron_runs SET run_by = %L WHERE run_id = %s.',
                          current_user, id);
    END IF;
    RETURN run;
END $$;

-- The name survives a restore, and the OID a rename.
CREATE FUNCTION souviron_internal.table_of_run(run souviron_internal.visible_runs) RETURNS regclass
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    remedy constant text := 'update table_schema and table_name in souviron_runs';
    by_name constant regclass := (SELECT pg_class.oid FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
                                  WHERE (nspname, relname) = (run.table_schema, run.table_name));
    by_oid constant regclass := (SELECT oid FROM pg_class WHERE oid = run.table_oid AND relkind IN ('r', 'p')
                                 AND EXISTS (SELECT FROM souviron_internal.geometry_columns(run.table_oid)));
BEGIN
    IF by_name IS NULL AND by_oid IS NULL THEN
        RAISE undefined_table USING
            MESSAGE = format('table %I.%I of run %s does not exist', run.table_schema, run.table_name, run.run_id),
            HINT = format('If it has a new name, %s.', remedy);
    ELSIF by_name <> by_oid THEN
        RAISE WARNING 'the name in run % leads to table %, which is undone, but its OID leads to %',
            run.run_id, by_name, by_oid
            USING HINT = format('If you mean the other one, %s, set undo_status to NULL in souviron_log, and undo again.', remedy);
    END IF;
    RETURN coalesce(by_name, by_oid);
END $$;

-- The present names of columns that the run has kept by number. Only its own table has those numbers.
CREATE FUNCTION souviron_internal.renamed(run souviron_internal.visible_runs, tbl regclass, numbers smallint[])
RETURNS name[] LANGUAGE sql STABLE
RETURN (SELECT array_agg(attname ORDER BY place)
        FROM unnest(numbers) WITH ORDINALITY kept(number, place)
        JOIN pg_attribute ON (attrelid, attnum) = (tbl::oid, number)
        WHERE tbl = run.table_oid AND run.cluster_id = souviron_internal.cluster_id()
        HAVING NOT bool_or(attisdropped));

CREATE FUNCTION souviron_internal.target_of_run(run souviron_internal.visible_runs) RETURNS souviron_internal.target
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tbl constant regclass := souviron_internal.table_of_run(run);
    renamed constant name := (souviron_internal.renamed(run, tbl, ARRAY[run.column_number]))[1];
    has_name constant boolean :=
        EXISTS (SELECT FROM souviron_internal.geometry_columns(tbl) WHERE name = run.column_name);
BEGIN
    RETURN souviron_internal.find_target(
        tbl, CASE WHEN has_name OR renamed IS NULL THEN run.column_name ELSE renamed END);
END $$;

-- A key column is followed through a rename, since its old name may now be that of another.
CREATE FUNCTION souviron_internal.key_of_run(run souviron_internal.visible_runs, target souviron_internal.target)
RETURNS souviron_internal.key LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    renamed constant name[] := souviron_internal.renamed(run, target.table_oid, run.key_numbers);
    key souviron_internal.key;
BEGIN
    IF run.key_members = '{}' THEN
        RETURN souviron_internal.key_by_place(target.column_name, ARRAY(
            SELECT other FROM unnest(run.other_columns) other
            WHERE other = ANY (souviron_internal.other_columns(target))));
    ELSIF renamed IS NOT NULL AND run.key_columns = run.key_members THEN
        key := souviron_internal.find_key(target.table_oid, target.column_number, renamed, run.key_members);
    END IF;
    IF key IS NULL AND cardinality(run.key_columns) = cardinality(run.key_members) THEN
        key := souviron_internal.find_key(target.table_oid, target.column_number, run.key_columns, run.key_members);
    END IF;
    IF key IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s has no usable key on %s', target.table_oid,
                             array_to_string(run.key_columns, ', ')),
            HINT = 'If the key has new names, update key_columns in souviron_runs. It needs a unique index and NOT NULL.';
    ELSIF EXISTS (SELECT FROM souviron_internal.visible_log
                  WHERE run_id = run.run_id AND NOT row_key ?& run.key_members::text[]) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the log of run %s does not call its key %s', run.run_id,
                             array_to_string(run.key_members, ', ')),
            HINT = 'Update row_key in souviron_log to these names.';
    END IF;
    RETURN key;
END $$;

-- The rows that are not yet restored, in batches that are bounded in rows and in bytes.
CREATE FUNCTION souviron_internal.undo_batches(job souviron_internal.job, run souviron_internal.visible_runs)
RETURNS SETOF souviron_internal.batch LANGUAGE sql SET enable_nestloop = off
BEGIN ATOMIC
    WITH located AS (
        SELECT * FROM souviron_internal.locate_rows(job, run) WHERE (job).key.columns = '{}'
    ), entries AS (
        SELECT entry, CASE WHEN (job).key.columns = '{}' THEN coalesce(located.key, '{}') ELSE row_key END AS key,
               pg_column_size(original) AS bytes
        FROM souviron_internal.visible_log LEFT JOIN located USING (entry)
        WHERE run_id = job.run_id AND applied AND undo_status IS DISTINCT FROM 'restored'
    ), placed AS (
        SELECT *, (row_number() OVER by_entry - 1) / 10000 AS by_rows,
               (sum(bytes) OVER by_entry - bytes) / souviron_internal.max_batch_bytes() AS by_bytes
        FROM entries WINDOW by_entry AS (ORDER BY entry)
    )
    SELECT array_agg((entry, key)::souviron_internal.item), sum(bytes), count(*), (sum(count(*)) OVER ())::bigint
    FROM placed GROUP BY by_rows, by_bytes ORDER BY by_rows, by_bytes;
END;

CREATE PROCEDURE @extschema@.souviron_undo(run_id bigint, force boolean DEFAULT false) LANGUAGE plpgsql AS $$
DECLARE
    started constant pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    run souviron_internal.visible_runs;
    job souviron_internal.job;
    batch souviron_internal.batch;
    done bigint := 0;
BEGIN
    job.caller_path := pg_catalog.current_setting('search_path');
    CALL souviron_internal.first_transaction('souviron_undo');
    run := souviron_internal.own_run(run_id);
    IF run.dry_run THEN
        RAISE NOTICE 'run % was a dry run, so there is nothing to undo', run.run_id;
        COMMIT;
        RETURN;
    END IF;
    SELECT run.run_id, true, false, force IS TRUE INTO job.run_id, job.is_undo, job.dry_run, job.force;
    job.target := souviron_internal.target_of_run(run);
    job.key := souviron_internal.key_of_run(run, job.target);
    PERFORM souviron_internal.require_writable(job.target);
    PERFORM souviron_internal.require_working_table(job);

    FOR batch IN SELECT * FROM souviron_internal.undo_batches(job, run) LOOP
        CALL souviron_internal.settle(job, batch.items, batch.bytes);
        CALL souviron_internal.next_transaction();
        done := done + batch.size;
        RAISE NOTICE 'undo of run %: %', run.run_id, souviron_internal.progress(done, batch.total, started);
    END LOOP;

    UPDATE souviron_internal.visible_runs r SET undone_at = clock_timestamp() WHERE r.run_id = run.run_id;
    PERFORM souviron_internal.report_undo(run);
    -- This gives a caller that goes on its own settings back.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_undo(bigint, boolean) IS
'Puts back the geometries that one run of souviron_clean changed. Skips and reports those edited since, unless forced.';
