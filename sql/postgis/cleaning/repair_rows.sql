-- Repairs chosen rows, and logs them in the same statement.

-- The repair of one geometry, and whether it is to be written.
CREATE FUNCTION souviron_internal.verdict_on(
    stored souviron_internal.verdict.geom%TYPE, keep text, max_area_change float8, takes_multi boolean)
RETURNS souviron_internal.verdict LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    g stored%TYPE := souviron_internal.detoasted(stored);
    kept constant text := CASE WHEN keep = 'area' AND NOT takes_multi THEN 'type' ELSE keep END;
    repair record := @extschema@.souviron_repair(g, kept, 0::float8);
    status text := repair.status;
    message text;
BEGIN
    IF status IN ('valid', 'collapsed') THEN
        NULL;
    ELSIF status = 'unsupported' THEN
        message := repair.changes -> 0 ->> 'reason';
    ELSIF NOT souviron_internal.fits_the_log(g) THEN
        status := 'unsupported';
        message := 'EWKB cannot hold all of it, so it could not be put back';
    ELSIF souviron_internal.is_wide(g)
        AND souviron_internal.is_antimeridian_fault(g, repair.changes @> '[{"kind": "antimeridian"}]') THEN
        status := 'antimeridian';
    ELSIF status = 'made_multi' AND NOT takes_multi THEN
        message := 'a MultiPolygon does not fit the column';
    ELSIF repair.area_change > max_area_change THEN
        status := 'area_change_too_large';
    ELSE
        RETURN (repair.geom, status, repair.area_change, repair.changes, NULL, true)::souviron_internal.verdict;
    END IF;
    RETURN (NULL, status, repair.area_change, repair.changes, message, false)::souviron_internal.verdict;
END $$;

-- An expression that names a CHECK constraint which the row t would break with its repair.
CREATE FUNCTION souviron_internal.failed_check(job souviron_internal.job) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    each_check record;
    tests text[] := '{NULL}';
    columns text;
    condition text;
BEGIN
    FOR each_check IN SELECT * FROM souviron_internal.enforced_checks((job).target.table_oid) LOOP
        SELECT string_agg(format(
            CASE WHEN attname = (job).target.column_name THEN '(judging.verdict).geom AS %I' ELSE 't.%I' END, attname), ', ')
        INTO columns FROM pg_attribute WHERE attrelid = (job).target.table_oid AND attnum = ANY (each_check.numbers);
        -- Printed under the path that will read it, so that each name means what it does in the constraint.
        SELECT printed INTO condition FROM souviron_internal.results(job, format(
            'SELECT pg_catalog.pg_get_expr(conbin, conrelid) FROM pg_catalog.pg_constraint WHERE oid OPERATOR(pg_catalog.=) %L',
            each_check.constraint_oid)) AS (printed text);
        tests := tests || format('(SELECT %L FROM (SELECT %s) candidate WHERE (%s) IS FALSE)',
                                 format('new row would violate check constraint "%s"', each_check.name),
                                 columns, condition);
    END LOOP;
    RETURN format('coalesce(%s)', array_to_string(tests, ', ', 'NULL'));
END $$;

-- Corrects the log by what the rows hold once all their triggers have run. Says how many are as they were.
CREATE FUNCTION souviron_internal.confirm_repairs(job souviron_internal.job, written souviron_internal.item[])
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
    stored record;
    unchanged bigint := 0;
BEGIN
    FOR stored IN SELECT * FROM souviron_internal.stored_rows(job, written) LOOP
        IF stored.is_valid THEN
            UPDATE souviron_internal.visible_log
            SET row_key = stored.key, written_sha256 = stored.sha256,
                message = CASE WHEN written_sha256 <> stored.sha256 THEN 'a trigger changed the repair' END
            WHERE (run_id, entry) = (job.run_id, stored.entry)
              AND (row_key, written_sha256) <> (stored.key, stored.sha256);
            CONTINUE;
        END IF;
        UPDATE souviron_internal.visible_log
        SET row_key = stored.key, status = 'rejected', applied = false, written_sha256 = NULL,
            message = 'a trigger kept the old geometry'
        WHERE (run_id, entry) = (job.run_id, stored.entry) AND souviron_internal.sha256_of(original) = stored.sha256;
        IF NOT FOUND THEN
            RAISE 'a trigger stored another geometry, which is not valid';
        END IF;
        unchanged := unchanged + 1;
    END LOOP;
    RETURN unchanged;
END $$;

-- With a rejection it writes nothing, and logs the rows as left for that reason.
CREATE FUNCTION souviron_internal.repair_statement(job souviron_internal.job, rejection text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    will_write constant boolean := NOT job.dry_run AND rejection IS NULL;
    update_rows constant text := $sql$
        UPDATE {table} t SET {column} = (wanted.verdict).geom FROM judged wanted, {key_values}
        WHERE {row_is_wanted} AND (wanted.verdict).is_writable
        RETURNING wanted.entry, {key_of_row} AS key, souviron_internal.sha256_of((wanted.verdict).geom) AS sha256,
                  (wanted.verdict).status, (wanted.verdict).area_change, (wanted.verdict).changes, wanted.original
    $sql$;
    update_nothing constant text := $sql$
        SELECT entry, key, NULL::pg_catalog.bytea AS sha256,
               (verdict).status, (verdict).area_change, (verdict).changes, original
        FROM judged WHERE false
    $sql$;
BEGIN
    RETURN souviron_internal.statement(job, $sql$
        WITH judged AS MATERIALIZED (
            SELECT wanted.entry, wanted.key, t.{column} AS original, judging.verdict,
                   judging.verdict IS NULL OR (judging.verdict).status OPERATOR(pg_catalog.=) 'valid' AS is_valid,
                   CASE WHEN (judging.verdict).is_writable THEN {rejection} END AS rejection
            FROM {items} wanted, {key_values}, {table} t, LATERAL (
                SELECT souviron_internal.verdict_on(
                    t.{column}, {job}.keep, {job}.max_area_change, {job}.target.takes_multi IS NOT FALSE) OFFSET 0
            ) judging(verdict)
            WHERE {row_is_wanted}
        ), written AS (
            {update}
        ), logged AS (
            INSERT INTO souviron_internal.visible_log
                (run_id, entry, row_key, status, applied, area_change, changes, message, original, written_sha256)
            SELECT {job}.run_id, entry, key, status, true, area_change, changes, NULL, original, sha256 FROM written
            UNION ALL
            SELECT {job}.run_id, entry, key,
                   CASE WHEN rejection IS NULL THEN (verdict).status ELSE 'rejected' END, false,
                   (verdict).area_change, (verdict).changes, coalesce(rejection, (verdict).message), original, NULL
            FROM judged WHERE NOT is_valid AND NOT (entry OPERATOR(pg_catalog.=) ANY (SELECT entry FROM written))
        )
        SELECT pg_catalog.count(*), pg_catalog.count(*) FILTER (WHERE is_valid),
               ARRAY(SELECT ROW(entry, key)::souviron_internal.item FROM written)
        FROM judged
    $sql$, jsonb_build_object(
        'update', souviron_internal.statement(job, CASE WHEN will_write THEN update_rows ELSE update_nothing END),
        'rejection', CASE WHEN rejection IS NOT NULL THEN quote_literal(rejection)
                          WHEN job.dry_run THEN souviron_internal.failed_check(job)
                          ELSE quote_literal('a trigger skipped the update') END));
END $$;

CREATE FUNCTION souviron_internal.repair_rows(job souviron_internal.job, items souviron_internal.item[], rejection text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    done record;
    applied bigint;
BEGIN
    SELECT * INTO done FROM souviron_internal.results(job, souviron_internal.repair_statement(job, rejection), items)
        AS (seen bigint, valid bigint, written souviron_internal.item[]);
    applied := cardinality(done.written);
    IF applied > 0 AND souviron_internal.has_triggers((job).target.table_oid) THEN
        applied := applied - souviron_internal.confirm_repairs(job, done.written);
    END IF;
    IF items <> '{}' THEN
        PERFORM souviron_internal.count_rows(
            job.run_id, seen => cardinality(items), valid => done.valid, applied => applied,
            gone => cardinality(items) - done.seen);
    END IF;
END $$;

-- The counts are committed with the rows, so an undo can tell whether the log is whole.
CREATE FUNCTION souviron_internal.count_rows(run bigint, seen bigint, valid bigint, applied bigint, gone bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE souviron_internal.visible_runs
    SET rows_seen = rows_seen + seen, rows_valid = rows_valid + valid, rows_applied = rows_applied + applied,
        rows_gone = rows_gone + gone
    WHERE run_id = run;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('run %s has been deleted while it was running', run);
    END IF;
END $$;
