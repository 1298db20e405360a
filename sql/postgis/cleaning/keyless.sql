-- Finds a run's rows again in a table without a key, where VACUUM FULL or a restore may have moved them.

-- The columns that tell rows apart.
CREATE FUNCTION souviron_internal.other_columns(target souviron_internal.target) RETURNS name[] LANGUAGE sql STABLE
RETURN ARRAY(SELECT attname FROM pg_attribute
             WHERE attrelid = target.table_oid AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
               AND attnum <> target.column_number ORDER BY attnum);

CREATE FUNCTION souviron_internal.cluster_id() RETURNS bigint LANGUAGE sql
RETURN (pg_control_system()).system_identifier;

-- The keys of the rows that the run can have written. One that is older than the run only looks the same.
CREATE FUNCTION souviron_internal.rows_since(job souviron_internal.job, run souviron_internal.visible_runs)
RETURNS SETOF jsonb LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    transactions_since constant numeric := pg_current_xact_id()::text::numeric - run.first_transaction::text::numeric;
    can_tell_age constant boolean :=
        run.cluster_id = souviron_internal.cluster_id() AND transactions_since BETWEEN 0 AND 2e9;
    max_age constant int := CASE WHEN can_tell_age THEN age(xid(run.first_transaction)) ELSE 2147483647 END;
    list_rows constant text := souviron_internal.statement(job, $sql$
        SELECT {key_of_row} FROM {table} t WHERE pg_catalog.age(t.xmin) OPERATOR(pg_catalog.<=) {max_age}
    $sql$, jsonb_build_object('max_age', max_age));
BEGIN
    RETURN QUERY SELECT * FROM souviron_internal.results(job, list_rows) AS (key jsonb);
END $$;

-- What a logged row and a present one must agree in, for a pass.
CREATE FUNCTION souviron_internal.likeness(key jsonb, pass text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE pass WHEN 'both' THEN (key ->> 'shape') || (key ->> 'others') ELSE key ->> pass END;

-- The entries that are not yet restored and the present rows, paired by each of the passes in turn.
-- One that has no partner comes with NULLs on the other side.
CREATE FUNCTION souviron_internal.paired(job souviron_internal.job, run souviron_internal.visible_runs, passes text[])
RETURNS TABLE (entry bigint, original text, logged jsonb, present jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    pass constant text := passes[cardinality(passes)];
    -- Rows that agree in everything are alike, so any of them will do. One that has been changed
    -- since is taken only if no other could be meant.
    is_strict constant boolean := pass <> 'both';
BEGIN
    IF pass IS NULL THEN
        RETURN QUERY
        SELECT entry, souviron_internal.sha256_of(original)::text, row_key, NULL FROM souviron_internal.visible_log
        WHERE run_id = job.run_id AND applied AND undo_status IS DISTINCT FROM 'restored'
        UNION ALL
        SELECT NULL, NULL, NULL, key FROM souviron_internal.rows_since(job, run) key;
        RETURN;
    END IF;
    RETURN QUERY
    WITH earlier AS (
        SELECT * FROM souviron_internal.paired(job, run, trim_array(passes, 1))
    ), entries AS (
        SELECT entry, original, logged, likeness, row_number() OVER alike AS turn, count(*) OVER alike AS count,
               min(original) OVER alike = max(original) OVER alike AS have_one_original
        FROM earlier, souviron_internal.likeness(logged, pass) likeness
        WHERE present IS NULL WINDOW alike AS (PARTITION BY likeness)
    ), rows AS (
        SELECT present, likeness, row_number() OVER alike AS turn, count(*) OVER alike AS count
        FROM earlier, souviron_internal.likeness(present, pass) likeness
        WHERE entry IS NULL WINDOW alike AS (PARTITION BY likeness)
    )
    SELECT * FROM earlier WHERE entry IS NOT NULL AND present IS NOT NULL
    UNION ALL
    SELECT entry, original, logged, present FROM entries FULL JOIN rows
    ON entries.likeness = rows.likeness AND entries.turn = rows.turn
       AND (NOT is_strict OR (entries.count = rows.count AND have_one_original));
END $$;

-- Each entry that is not yet restored, with the present key of its row or with NULL.
CREATE FUNCTION souviron_internal.locate_rows(job souviron_internal.job, run souviron_internal.visible_runs)
RETURNS SETOF souviron_internal.item LANGUAGE sql
BEGIN ATOMIC
    SELECT entry, present FROM souviron_internal.paired(
        job, run, CASE WHEN run.other_columns = '{}' THEN '{both}'::text[] ELSE '{both,shape,others}' END)
    WHERE entry IS NOT NULL;
END;
