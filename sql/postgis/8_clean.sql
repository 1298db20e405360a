CREATE FUNCTION souviron_internal_next_batch(
    target souviron_internal_target, after_key jsonb, batch_size int,
    OUT size bigint, OUT last_key jsonb, OUT invalid_keys jsonb[])
LANGUAGE plpgsql STABLE SET extra_float_digits = 3 SET IntervalStyle = iso_8601 SET DateStyle = ISO AS $$
BEGIN
    -- USING names the operator as the comparison does, so both follow one order in any search_path.
    EXECUTE format($sql$
        WITH batch AS MATERIALIZED (
            SELECT %4$s, %1$s.souviron_internal_is_valid(t.%3$I) AS is_valid
            FROM %2$s t WHERE %5$s ORDER BY %6$s LIMIT $2
        )
        SELECT count(*), (SELECT jsonb_build_object(%7$s) FROM (SELECT * FROM batch ORDER BY %8$s LIMIT 1) last),
               array_agg(jsonb_build_object(%7$s)) FILTER (WHERE NOT is_valid)
        FROM batch
        $sql$,
        '@extschema@', target.relation, target.column_name,
        @extschema@.souviron_internal_each_key(target, 't.%1$I AS key%4$s'),
        CASE WHEN after_key IS NULL THEN 'true' ELSE format('(%s) > (%s)',
            @extschema@.souviron_internal_each_key(target, 't.%1$I'),
            @extschema@.souviron_internal_each_key(target, '(SELECT k.%1$I FROM jsonb_to_record($1) k(%1$I %2$s))')) END,
        @extschema@.souviron_internal_each_key(target, 't.%1$I USING <'),
        @extschema@.souviron_internal_each_key(target, '%1$L, key%4$s'),
        @extschema@.souviron_internal_each_key(target, 'key%4$s USING >'))
    INTO size, last_key, invalid_keys USING after_key, batch_size;
END $$;
COMMENT ON FUNCTION souviron_internal_next_batch(souviron_internal_target, jsonb, int) IS
'Internal: reads the rows after a key, and returns the keys of the invalid ones.';

CREATE PROCEDURE souviron_clean(
    tbl regclass, col name DEFAULT NULL, batch_size int DEFAULT 10000,
    max_area_change float8 DEFAULT 0.05, dry_run boolean DEFAULT false)
LANGUAGE plpgsql AS $$
DECLARE
    target @extschema@.souviron_internal_target;
    run @extschema@.souviron_runs;
    batch record;
    after_key jsonb;
    total bigint;
    summary text;
BEGIN
    IF tbl IS NULL OR batch_size IS NULL OR max_area_change IS NULL OR dry_run IS NULL THEN
        RAISE null_value_not_allowed USING MESSAGE = 'only the argument col of souviron_clean may be NULL',
            HINT = 'For no limit on the change of area, pass max_area_change => ''Infinity''.';
    ELSIF batch_size < 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('batch_size is %s: it must be 1 or more', batch_size);
    ELSIF max_area_change < 0 OR max_area_change = 'NaN' THEN
        RAISE invalid_parameter_value USING MESSAGE = format('max_area_change is %s: it must be 0 or more', max_area_change);
    END IF;
    CALL @extschema@.souviron_internal_require_own_transactions('souviron_clean');
    target := @extschema@.souviron_internal_find_target(tbl, col, NULL, NOT dry_run);
    IF target.relation LIKE 'ONLY %' AND EXISTS (SELECT FROM pg_catalog.pg_inherits WHERE inhparent = tbl) THEN
        RAISE WARNING 'the tables that inherit from % are not cleaned with it', tbl USING HINT = 'Clean each on its own.';
    END IF;
    EXECUTE format('SELECT count(*) FROM %s', target.relation) INTO total;
    INSERT INTO @extschema@.souviron_runs (table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run)
    VALUES (target.table_schema, target.table_name, tbl, target.column_name, target.key_columns, max_area_change, dry_run)
    RETURNING * INTO run;
    CALL @extschema@.souviron_internal_commit();
    RAISE NOTICE 'run %: % column % of %', run.run_id,
        CASE WHEN dry_run THEN 'dry run on' ELSE 'cleaning' END, quote_ident(target.column_name), tbl;

    LOOP
        batch := @extschema@.souviron_internal_next_batch(target, after_key, batch_size);
        EXIT WHEN batch.size = 0 AND after_key IS NOT NULL;
        CALL @extschema@.souviron_internal_write_rows(run, target, batch.invalid_keys, false);
        UPDATE @extschema@.souviron_runs r SET rows_seen = r.rows_seen + batch.size WHERE r.run_id = run.run_id
        RETURNING * INTO STRICT run;
        -- Only the count of rows is at stake in this commit, so it need not wait for the disk.
        SET LOCAL synchronous_commit = off;
        CALL @extschema@.souviron_internal_commit();
        RAISE NOTICE 'run %: %', run.run_id, @extschema@.souviron_internal_progress(run.rows_seen, total, run.started_at);
        EXIT WHEN batch.size < batch_size;
        after_key := batch.last_key;
    END LOOP;

    UPDATE @extschema@.souviron_runs r SET finished_at = clock_timestamp() WHERE r.run_id = run.run_id;
    SELECT concat_ws(', ', format('%s valid', run.rows_seen - coalesce(sum(n), 0)),
                     string_agg(format('%s %s%s', n, status, CASE WHEN is_left THEN ' (left)' END), ', ' ORDER BY is_left, status))
    INTO summary
    FROM (SELECT status, status NOT IN ('repaired', 'made_multi') OR message IS NOT NULL AS is_left, count(*) AS n
          FROM @extschema@.souviron_log l WHERE l.run_id = run.run_id GROUP BY 1, 2) counted;
    RAISE NOTICE 'run %: %', run.run_id, summary USING HINT = CASE WHEN dry_run THEN 'This was a dry run: no row was changed.'
        ELSE format('souviron_log lists the rows. CALL souviron_undo(%s) puts them back.', run.run_id) END;
END $$;
COMMENT ON PROCEDURE souviron_clean(regclass, name, int, float8, boolean) IS
'Repairs the invalid geometries of a table in committed batches, and logs each one. Leaves those whose area would change by more than max_area_change.';
