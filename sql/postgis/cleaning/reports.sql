-- What the procedures say.

CREATE FUNCTION souviron_internal.progress(done bigint, total bigint, since timestamptz) RETURNS text LANGUAGE sql STRICT
RETURN format('%s of %s rows done, %s rows/s', done, total, round(done / greatest(extract(epoch FROM clock_timestamp() - since), 0.001)));

-- The next thing to do about the rows that a run has left with a status.
CREATE FUNCTION souviron_internal.advice(job souviron_internal.job, status text, largest_change float8) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target := job.target;
    call constant text := format('CALL souviron_clean(%L, %L', target.table_oid, target.column_name);
    limit_that_fits constant text := CASE WHEN largest_change < 1e6 THEN trim_scale(floor(100 * largest_change::numeric + 1) / 100)::text
                                          ELSE quote_literal('Infinity') END;
BEGIN
    RETURN CASE status
        WHEN 'area_change_too_large' THEN concat(
            CASE WHEN job.keep = 'vertices' THEN format('%s, keep => ''area'') keeps the area where edges cross. ', call) END,
            format('If their changes are right, %s, max_area_change => %s, keep => %L) writes them.', call, limit_that_fits, job.keep))
        WHEN 'made_multi' THEN format(
            'their areas lie apart. Run ALTER TABLE %1$s ALTER %2$I TYPE %3$s USING ST_Multi(%2$I), and clean again.',
            target.table_oid, target.column_name, regexp_replace(target.column_type, '\((CurvePolygon|Polygon)', '(' ||
                CASE WHEN target.column_type LIKE '%(CurvePolygon%' THEN 'MultiSurface' ELSE 'MultiPolygon' END))
        WHEN 'antimeridian' THEN 'they may only cross the antimeridian. Use ST_ShiftLongitude() or a local projection, or split them there.'
        WHEN 'collapsed' THEN 'they have no area or length. Delete them, set them to NULL, or draw them again.'
        WHEN 'unsupported' THEN 'souviron_log.message says why. Convert arcs with ST_CurveToLine(), and leave 3D surfaces as they are.'
        WHEN 'rejected' THEN 'souviron_log.message has the error. Mend or disable that constraint or trigger, and clean again.'
        WHEN 'gone' THEN 'they were deleted or moved while it ran. Clean again to be sure.'
    END;
END $$;

CREATE FUNCTION souviron_internal.report_run(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.visible_runs := r FROM souviron_internal.visible_runs r WHERE run_id = job.run_id;
    counts text[] := ARRAY[format('%s valid', run.rows_valid)];
    next_steps text[];
    rows_left bigint := 0;
    each record;
BEGIN
    FOR each IN
        SELECT status, NOT applied AND (status NOT IN ('repaired', 'made_multi') OR message IS NOT NULL) AS is_left,
               count(*), max(area_change) AS largest_change
        FROM souviron_internal.visible_log WHERE run_id = job.run_id GROUP BY 1, 2
        UNION ALL SELECT 'gone', true, run.rows_gone, NULL WHERE run.rows_gone > 0
        ORDER BY 2, 1
    LOOP
        counts := counts || format('%s %s%s', each.count, each.status, CASE WHEN each.is_left THEN ' (left)' END);
        CONTINUE WHEN NOT each.is_left;
        rows_left := rows_left + each.count;
        next_steps := next_steps || format('%s %s: %s', each.count, each.status, souviron_internal.advice(job, each.status, each.largest_change));
    END LOOP;
    RAISE NOTICE 'run %: %', job.run_id, array_to_string(counts, ', ') USING HINT = CASE
        WHEN job.dry_run THEN 'This was a dry run: no row was changed.'
        ELSE format('souviron_log lists the rows. CALL souviron_undo(%s) puts them back.', job.run_id) END;
    IF rows_left > 0 THEN
        RAISE WARNING E'run % % % of its rows invalid\n%', job.run_id, CASE WHEN job.dry_run THEN 'would leave' ELSE 'left' END,
            rows_left, array_to_string(next_steps, E'\n')
            USING HINT = format('SELECT row_key, status, message FROM souviron_log WHERE run_id = %s AND NOT applied', job.run_id);
    END IF;
END $$;

CREATE FUNCTION souviron_internal.report_undo(run souviron_internal.visible_runs) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    counts text;
    logged bigint;
    skipped bigint;
    next_steps text;
BEGIN
    SELECT string_agg(format('%s %s%s', count, undo_status, CASE WHEN is_skipped THEN ' (skipped)' END), ', ' ORDER BY is_skipped, undo_status),
           coalesce(sum(count), 0), sum(count) FILTER (WHERE is_skipped),
           string_agg(CASE undo_status
               WHEN 'edited' THEN format(' CALL souviron_undo(%s, force => true) overwrites the edits.', run.run_id)
               WHEN 'hidden' THEN ' Row security may hide rows from this role.'
               WHEN 'rejected' THEN ' Disable the constraint or trigger that message names, and undo again.' END, '' ORDER BY undo_status)
    INTO counts, logged, skipped, next_steps
    FROM (SELECT undo_status, undo_status IS DISTINCT FROM 'restored' AS is_skipped, count(*)
          FROM souviron_internal.visible_log WHERE run_id = run.run_id AND applied GROUP BY 1) counted;

    RAISE NOTICE 'undo of run %: %', run.run_id,
        coalesce(counts, CASE WHEN run.rows_applied = 0 THEN 'it had changed no row' ELSE 'its log holds no changed row' END);
    IF skipped > 0 THEN
        RAISE WARNING '% of the rows of run % were not put back', skipped, run.run_id
            USING HINT = concat('souviron_log has the reason in undo_status, and still holds the original.', next_steps);
    END IF;
    IF logged <> run.rows_applied OR (logged = 0 AND run.rows_applied IS NULL) THEN
        RAISE WARNING USING HINT = 'Rows that are not in the log stay as they are. Restore the log from a backup, and undo again.',
            MESSAGE = CASE WHEN run.rows_applied IS NULL
                THEN format('the log of run %s may be incomplete: version 0.1.0 did not count the rows that it changed', run.run_id)
                ELSE format('the log of run %s is incomplete: it holds %s rows, and the run changed %s', run.run_id, logged, run.rows_applied) END;
    END IF;
END $$;
