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
    can_tell_age constant boolean := run.cluster_id = souviron_internal.cluster_id() AND transactions_since BETWEEN 0 AND 2e9;
    list_rows constant text := souviron_internal.statement(job, $sql$
        SELECT {key_of_row} FROM {table} t WHERE pg_catalog.age(t.xmin) OPERATOR(pg_catalog.<=) {max_age}
    $sql$, jsonb_build_object('max_age', CASE WHEN can_tell_age THEN age(xid(run.first_transaction)) ELSE 2147483647 END));
BEGIN
    RETURN QUERY SELECT * FROM souviron_internal.results(job, list_rows) AS (key jsonb);
END $$;

-- Pairs each entry that is not yet restored with the present key of its row, or with NULL.
--
-- Rows that agree in their shape and their other columns are alike, so any of them will do. A row
-- that agrees in just one of the two has been changed since, and is taken only if no other could be meant.
CREATE FUNCTION souviron_internal.locate_rows(job souviron_internal.job, run souviron_internal.visible_runs)
RETURNS SETOF souviron_internal.item LANGUAGE sql SET enable_nestloop = off
BEGIN ATOMIC
    WITH entries AS (
        SELECT entry, row_key ->> 'shape' AS shape, row_key ->> 'others' AS others, souviron_internal.sha256_of(original) AS original
        FROM souviron_internal.visible_log WHERE run_id = job.run_id AND applied AND undo_status IS DISTINCT FROM 'restored'
    ), rows AS (
        SELECT key, key ->> 'shape' AS shape, key ->> 'others' AS others FROM souviron_internal.rows_since(job, run) key
    ), by_both AS (
        SELECT entry, original, key, shape, others
        FROM (SELECT *, row_number() OVER (PARTITION BY shape, others) AS n FROM entries) e
        FULL JOIN (SELECT *, row_number() OVER (PARTITION BY shape, others) AS n FROM rows) r USING (shape, others, n)
    ), by_shape AS (
        SELECT entry, original, key, shape, e.others AS entry_others, r.others AS row_others
        FROM (SELECT entry, original, shape, others, row_number() OVER same AS n, count(*) OVER same AS count,
                     min(encode(original, 'hex')) OVER same = max(encode(original, 'hex')) OVER same AS is_clear
              FROM by_both WHERE key IS NULL WINDOW same AS (PARTITION BY shape)) e
        FULL JOIN (SELECT key, shape, others, row_number() OVER same AS n, count(*) OVER same AS count, true AS is_clear
                   FROM by_both WHERE entry IS NULL WINDOW same AS (PARTITION BY shape)) r USING (shape, n, count, is_clear)
    ), by_others AS (
        SELECT entry, key
        FROM (SELECT entry, entry_others AS others, row_number() OVER same AS n, count(*) OVER same AS count,
                     min(encode(original, 'hex')) OVER same = max(encode(original, 'hex')) OVER same AS is_clear
              FROM by_shape WHERE key IS NULL WINDOW same AS (PARTITION BY entry_others)) e
        LEFT JOIN (SELECT key, row_others AS others, row_number() OVER same AS n, count(*) OVER same AS count,
                          cardinality(run.other_columns) > 0 AS is_clear
                   FROM by_shape WHERE entry IS NULL WINDOW same AS (PARTITION BY row_others)) r
        ON (e.others, e.n, e.count) = (r.others, r.n, r.count) AND e.is_clear AND r.is_clear
    )
    SELECT entry, key FROM by_both WHERE entry IS NOT NULL AND key IS NOT NULL
    UNION ALL SELECT entry, key FROM by_shape WHERE entry IS NOT NULL AND key IS NOT NULL
    UNION ALL SELECT entry, key FROM by_others;
END;
