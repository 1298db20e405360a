-- souviron_clean: surveys the table, and settles its invalid rows batch by batch.

CREATE FUNCTION souviron_internal.check_arguments(
    tbl regclass, batch_size int, max_area_change float8, dry_run boolean, keep text)
RETURNS void LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF num_nulls(tbl, batch_size, max_area_change, dry_run, keep) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'only the argument col of souviron_clean may be NULL',
            HINT = 'For no limit on the change of area, pass max_area_change => ''Infinity''.';
    ELSIF batch_size < 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('batch_size is %s: it must be 1 or more', batch_size);
    ELSIF max_area_change < 0 OR max_area_change = 'NaN' THEN
        RAISE invalid_parameter_value
            USING MESSAGE = format('max_area_change is %s: it must be 0 or more', max_area_change);
    END IF;
    -- The repair itself knows the choices.
    PERFORM @extschema@.souviron_repair(souviron_internal.parse('POINT EMPTY'), keep, 0::float8);
END $$;

CREATE FUNCTION souviron_internal.warn_of_rows_not_seen(target souviron_internal.target) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT target.is_partitioned AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = target.table_oid) THEN
        RAISE WARNING 'the tables that inherit from % are not cleaned with it', target.table_oid
            USING HINT = 'Clean each on its own.';
    END IF;
    IF row_security_active(target.table_oid) THEN
        RAISE WARNING 'row security is active on %, so only the rows that this role can see are cleaned',
            target.table_oid;
    END IF;
END $$;

-- Completes the job, tries the table, and only then records the run.
CREATE FUNCTION souviron_internal.start_run(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target := job.target;
    key souviron_internal.key := souviron_internal.find_key(target.table_oid, target.column_number);
    other_columns name[];
BEGIN
    IF key IS NULL THEN
        other_columns := souviron_internal.other_columns(target);
        key := souviron_internal.key_by_place(target.column_name, other_columns);
    END IF;
    job.key := key;
    IF NOT job.dry_run THEN
        PERFORM souviron_internal.require_writable(target);
    END IF;
    PERFORM souviron_internal.require_working_table(job);
    PERFORM souviron_internal.warn_of_rows_not_seen(target);
    PERFORM souviron_internal.warn_if_log_is_published();

    INSERT INTO souviron_internal.visible_runs (
        table_schema, table_name, table_oid, column_name, column_number, key_columns, key_members, key_numbers,
        max_area_change, dry_run, keep, other_columns, cluster_id, first_transaction)
    VALUES (
        target.table_schema, target.table_name, target.table_oid, target.column_name, target.column_number,
        key.columns, key.columns, key.numbers, job.max_area_change, job.dry_run, job.keep,
        other_columns, souviron_internal.cluster_id(), pg_current_xact_id())
    RETURNING run_id INTO job.run_id;
END $$;

CREATE PROCEDURE @extschema@.souviron_clean(
    tbl regclass, col name DEFAULT NULL, batch_size int DEFAULT 10000,
    max_area_change float8 DEFAULT 0.05, dry_run boolean DEFAULT false, keep text DEFAULT 'vertices')
LANGUAGE plpgsql AS $$
DECLARE
    table_as_named constant pg_catalog.text := tbl;
    started constant pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    job souviron_internal.job;
    batch souviron_internal.batch;
    done bigint := 0;
    valid bigint;
BEGIN
    job.caller_path := pg_catalog.current_setting('search_path');
    PERFORM souviron_internal.check_arguments(tbl, batch_size, max_area_change, dry_run, keep);
    CALL souviron_internal.first_transaction('souviron_clean');
    SELECT false, dry_run, keep, max_area_change INTO job.is_undo, job.dry_run, job.keep, job.max_area_change;
    job.target := souviron_internal.find_target(tbl, col);
    job := souviron_internal.start_run(job);
    CALL souviron_internal.next_transaction();
    RAISE NOTICE 'run %: % column % of %', job.run_id,
        CASE WHEN dry_run THEN 'dry run on' ELSE 'cleaning' END, quote_ident((job).target.column_name), table_as_named;

    FOR batch IN SELECT * FROM souviron_internal.survey(job, batch_size) LOOP
        CALL souviron_internal.settle(job, batch.items, batch.bytes);
        valid := batch.size - cardinality(batch.items);
        PERFORM souviron_internal.count_rows(job.run_id, seen => valid, valid => valid, applied => 0, gone => 0);
        IF batch.items = '{}' THEN
            -- Only a count is at stake in this commit, so it need not wait for the disk.
            SET LOCAL synchronous_commit = off;
        END IF;
        CALL souviron_internal.next_transaction();
        done := done + batch.size;
        RAISE NOTICE 'run %: %', job.run_id, souviron_internal.progress(done, batch.total, started);
    END LOOP;

    UPDATE souviron_internal.visible_runs SET finished_at = clock_timestamp() WHERE run_id = job.run_id;
    PERFORM souviron_internal.report_run(job);
    -- This gives a caller that goes on its own settings back.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_clean(regclass, name, int, float8, boolean, text) IS
'Repairs the invalid geometries of a table in committed batches, and logs each one. Leaves those whose area would change by more than max_area_change.';
