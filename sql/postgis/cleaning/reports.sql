-- What the procedures say.

CREATE FUNCTION souviron_internal.progress(done bigint, total bigint, since timestamptz)
RETURNS text LANGUAGE sql STRICT
RETURN format('%s of %s rows done, %s rows/s', done, total,
              round(done / greatest(extract(epoch FROM clock_timestamp() - since), 0.001)));

CREATE FUNCTION souviron_internal.advice_on_area(job souviron_internal.job, largest_change float8) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    call constant text := format('CALL souviron_clean(%L, %L', (job).target.table_oid, (job).target.column_name);
    enough text := quote_literal('Infinity');
    advice text;
BEGIN
    IF largest_change < 1e6 THEN
        enough := trim_scale(floor(100 * largest_change::numeric + 1) / 100);
    END IF;
    IF job.keep = 'vertices' THEN
        advice := format('%s, keep => ''area'') keeps the area where edges cross. ', call);
    END IF;
    RETURN format('%sIf their changes are right, %s, max_area_change => %s, keep => %L) writes them.',
                  advice, call, enough, job.keep);
END $$;

CREATE FUNCTION souviron_internal.advice_on_column(target souviron_internal.target) RETURNS text LANGUAGE sql STABLE
RETURN format('their areas lie apart. Run ALTER TABLE %s ALTER %I TYPE %s USING ST_Multi(%I), and clean again.',
              target.table_oid, target.column_name,
              replace(replace(target.column_type, '(Polygon', '(MultiPolygon'), '(CurvePolygon', '(MultiSurface'),
              target.column_name);

-- The next thing to do about the rows that a run has left with a status.
CREATE FUNCTION souviron_internal.advice(job souviron_internal.job, status text, largest_change float8)
RETURNS text LANGUAGE sql STABLE
RETURN CASE status
    WHEN 'area_change_too_large' THEN souviron_internal.advice_on_area(job, largest_change)
    WHEN 'made_multi' THEN souviron_internal.advice_on_column(job.target)
    WHEN 'antimeridian' THEN 'they may only cross it. Use ST_ShiftLongitude() or a local projection, or split them there.'
    WHEN 'collapsed' THEN 'they have no area or length. Delete them, set them to NULL, or draw them again.'
    WHEN 'unsupported' THEN 'souviron_log.message says why. Convert arcs with ST_CurveToLine(), and leave 3D surfaces.'
    WHEN 'rejected' THEN 'souviron_log.message has the error. Mend or disable that constraint or trigger, and clean again.'
    WHEN 'gone' THEN 'they were deleted or moved while it ran. Clean again to be sure.'
END;

CREATE FUNCTION souviron_internal.report_run(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.visible_runs;
    tally record;
    counts text[];
    next_steps text;
    rows_left bigint := 0;
BEGIN
    SELECT * INTO run FROM souviron_internal.visible_runs WHERE run_id = job.run_id;
    counts := ARRAY[format('%s valid', run.rows_valid)];
    FOR tally IN
        SELECT status, NOT applied AND (status NOT IN ('repaired', 'made_multi') OR message IS NOT NULL) AS is_left,
               count(*), max(area_change) AS largest_change
        FROM souviron_internal.visible_log WHERE run_id = job.run_id GROUP BY 1, 2
        UNION ALL SELECT 'gone', true, run.rows_gone, NULL WHERE run.rows_gone > 0
        ORDER BY 2, 1
    LOOP
        counts := counts || format('%s %s%s', tally.count, tally.status, CASE WHEN tally.is_left THEN ' (left)' END);
        CONTINUE WHEN NOT tally.is_left;
        rows_left := rows_left + tally.count;
        next_steps := format(E'%s\n%s %s: %s', next_steps, tally.count, tally.status,
                             souviron_internal.advice(job, tally.status, tally.largest_change));
    END LOOP;

    RAISE NOTICE 'run %: %', job.run_id, array_to_string(counts, ', ') USING HINT = CASE
        WHEN job.dry_run THEN 'This was a dry run: no row was changed.'
        ELSE format('souviron_log lists the rows. CALL souviron_undo(%s) puts them back.', job.run_id) END;
    IF rows_left > 0 THEN
        RAISE WARNING USING
            MESSAGE = format('run %s %s %s of its rows invalid%s', job.run_id,
                             CASE WHEN job.dry_run THEN 'would leave' ELSE 'left' END, rows_left, next_steps),
            HINT = format('SELECT row_key, status, message FROM souviron_log WHERE run_id = %s AND NOT applied', job.run_id);
    END IF;
END $$;

CREATE FUNCTION souviron_internal.warn_if_log_is_incomplete(run souviron_internal.visible_runs, logged bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    remedy constant text := 'Rows that are not in the log stay as they are. Restore the log from a backup, and undo again.';
BEGIN
    IF logged <> run.rows_applied THEN
        RAISE WARNING 'the log of run % is incomplete: it holds % rows, and the run changed %',
            run.run_id, logged, run.rows_applied USING HINT = remedy;
    ELSIF logged = 0 AND run.rows_applied IS NULL THEN
        RAISE WARNING 'the log of run % may be incomplete: version 0.1.0 did not count the rows that it changed',
            run.run_id USING HINT = remedy;
    END IF;
END $$;

CREATE FUNCTION souviron_internal.report_undo(run souviron_internal.visible_runs) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tally record;
    counts text[];
    logged bigint := 0;
    skipped bigint := 0;
    next_steps text := 'souviron_log has the reason in undo_status, and still holds the original.';
    nothing constant text :=
        CASE WHEN run.rows_applied = 0 THEN 'it had changed no row' ELSE 'its log holds no changed row' END;
BEGIN
    FOR tally IN
        SELECT undo_status AS status, undo_status IS DISTINCT FROM 'restored' AS is_skipped, count(*)
        FROM souviron_internal.visible_log WHERE run_id = run.run_id AND applied GROUP BY 1 ORDER BY 2, 1
    LOOP
        counts := counts || format('%s %s%s', tally.count, tally.status, CASE WHEN tally.is_skipped THEN ' (skipped)' END);
        logged := logged + tally.count;
        CONTINUE WHEN NOT tally.is_skipped;
        skipped := skipped + tally.count;
        next_steps := concat_ws(' ', next_steps, CASE tally.status
            WHEN 'edited' THEN format('CALL souviron_undo(%s, force => true) overwrites the edits.', run.run_id)
            WHEN 'hidden' THEN 'Row security may hide rows from this role.'
            WHEN 'rejected' THEN 'Disable the constraint or trigger that message names, and undo again.' END);
    END LOOP;

    RAISE NOTICE 'undo of run %: %', run.run_id, coalesce(array_to_string(counts, ', '), nothing);
    IF skipped > 0 THEN
        RAISE WARNING '% of the rows of run % were not put back', skipped, run.run_id USING HINT = next_steps;
    END IF;
    PERFORM souviron_internal.warn_if_log_is_incomplete(run, logged);
END $$;
