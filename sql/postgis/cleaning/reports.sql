-- What the procedures say.

CREATE OR REPLACE FUNCTION souviron_internal.progress(done bigint, total bigint, since timestamptz)
RETURNS text LANGUAGE sql STRICT
RETURN format('%s of %s rows done, %s rows/s', done, total,
              round(done / greatest(extract(epoch FROM clock_timestamp() - since), 0.001)));

CREATE OR REPLACE FUNCTION souviron_internal.advice_on_area(job souviron_internal.job, largest_change float8) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    call constant text := format('CALL souviron_clean(%L, %L', (job).target.table_oid, (job).target.column_name);
    other_arguments constant text :=
        concat(', tolerance => ' || job.tolerance, CASE WHEN job.cut_antimeridian THEN ', cut_antimeridian => true' END);
    enough text := quote_literal('Infinity');
    advice text;
    caution text;
BEGIN
    IF largest_change < 1e6 THEN
        enough := trim_scale(floor(100 * largest_change::numeric + 1) / 100);
    END IF;
    IF largest_change >= 1 THEN
        caution := ' That limit lets guesses through too.';
    END IF;
    IF job.keep = 'vertices' THEN
        advice := format('%s, keep => ''area''%s) keeps the area where edges cross. ', call, other_arguments);
    END IF;
    RETURN format('%sIf their changes are right, %s, max_area_change => %s, keep => %L%s) writes them.%s',
                  advice, call, enough, job.keep, other_arguments, caution);
END $$;

-- The clauses of an ALTER TABLE that turn the CHECKs on the column's type, such as AddGeometryColumn makes, into
-- checks for the Multi types. A CHECK that names no single type, such as NOT LIKE 'MULTI%', is only dropped.
CREATE OR REPLACE FUNCTION souviron_internal.widened_type_checks(target souviron_internal.target) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH type_checks AS (
        SELECT conname, pg_get_constraintdef(oid) AS narrow FROM pg_constraint
        WHERE conrelid = target.table_oid AND contype = 'c' AND pg_get_constraintdef(oid) ILIKE '%geometrytype%'
          AND conkey && souviron_internal.column_numbers(target.table_oid, ARRAY[target.column_name])
    ), with_multi_types AS (
        -- GeometryType() gives names such as POLYGON, and ST_GeometryType() such as ST_Polygon.
        SELECT conname, narrow, regexp_replace(regexp_replace(
            replace(replace(narrow, '''CURVEPOLYGON', '''MULTISURFACE'), '''ST_CurvePolygon', '''ST_MultiSurface'),
            '''(POINT|LINESTRING|POLYGON)', '''MULTI\1', 'g'), '''ST_(Point|LineString|Polygon)', '''ST_Multi\1', 'g') AS wide
        FROM type_checks
    )
    SELECT string_agg(concat(format(', DROP CONSTRAINT %I', conname),
                             CASE WHEN wide <> narrow THEN format(', ADD CONSTRAINT %I %s', conname, wide) END), '' ORDER BY conname)
    FROM with_multi_types;
END;

CREATE OR REPLACE FUNCTION souviron_internal.advice_on_column(target souviron_internal.target) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT format('Run ALTER TABLE %s ALTER %I TYPE %s USING ST_Multi(%I%s)%s, and clean again.',
                  target.table_oid, target.column_name,
                  replace(replace(declared, '(Polygon', '(MultiPolygon'), '(CurvePolygon', '(MultiSurface'),
                  target.column_name, CASE WHEN target.is_geography THEN '::geometry' END,
                  souviron_internal.widened_type_checks(target))
    FROM format_type(CASE WHEN target.is_geography THEN souviron_internal.geography_type() ELSE souviron_internal.geometry_type() END,
                     nullif(target.modifier, -1)) declared;
END;

-- Whether a repair has read its input in one of several ways.
CREATE OR REPLACE FUNCTION souviron_internal.is_guess(changes jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN changes @> '[{"kind": "ambiguous"}]' OR changes @> '[{"kind": "not_finite"}]' OR changes @> '[{"kind": "antimeridian"}]';

-- Whether a run has left a row as it was, or a dry run would have.
CREATE OR REPLACE FUNCTION souviron_internal.is_left(status text, applied boolean, message text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN NOT applied AND (status NOT IN ('repaired', 'made_multi') OR message IS NOT NULL);

-- The next thing to do about the rows that a run has left with a status.
CREATE OR REPLACE FUNCTION souviron_internal.advice(job souviron_internal.job, status text, are_guesses boolean, largest_change float8)
RETURNS text LANGUAGE sql STABLE
RETURN CASE status
    WHEN 'area_change_too_large' THEN CASE WHEN are_guesses
        THEN 'a ring or a point can be read in two ways, and souviron_log.changes says where. Look at each row. '
             'Correct it by hand, or accept the guesses with max_area_change => ''Infinity''.'
        ELSE souviron_internal.advice_on_area(job, largest_change) END
    WHEN 'made_multi' THEN concat('their areas lie apart', ', or only a neck thinner than the tolerance of ' || nullif(job.tolerance, 0) || ' joins them',
                                  '. ', souviron_internal.advice_on_column(job.target))
    WHEN 'antimeridian' THEN format('they may only look broken because they cross it. CALL souviron_clean(%L, %L, keep => %L, '
                                    'cut_antimeridian => true) cuts them there.', (job).target.table_oid, (job).target.column_name, job.keep)
    WHEN 'collapsed' THEN concat('they have no area or length', ' that is wider than the tolerance of ' || job.tolerance,
                                 '. Delete them, set them to NULL, or draw them again.')
    WHEN 'unsupported' THEN 'souviron_log.message says why, and what to do.'
    WHEN 'rejected' THEN 'souviron_log.message has the error. Correct or disable that constraint or trigger, and clean again.'
    WHEN 'locked' THEN 'another session held a lock for too long. Clean again later, or raise lock_timeout.'
    WHEN 'gone' THEN 'they were deleted or moved during the run, and may still be invalid. Clean again.'
END;

-- The commonest reasons why a run could not repair rows, each on a line of its own.
CREATE OR REPLACE FUNCTION souviron_internal.commonest_refusals(run bigint) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT string_agg(format(E'\n  %s: %s', count, message), '' ORDER BY count DESC, message)
        FROM (SELECT message, count(*) FROM @extschema@.souviron_log WHERE run_id = run AND status = 'unsupported'
              GROUP BY message ORDER BY count DESC, message LIMIT 3) reasons);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.report_run(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.runs := souviron_internal.lock_own_run(job.run_id);
    tally record;
    counts text[];
    next_steps text;
    rows_left bigint := 0;
BEGIN
    counts := ARRAY[format('%s valid', run.rows_valid)];
    FOR tally IN
        SELECT status, souviron_internal.is_left(status, applied, message) AS is_left,
               status = 'area_change_too_large' AND souviron_internal.is_guess(changes) AS are_guesses,
               count(*), max(area_change) AS largest_change
        FROM @extschema@.souviron_log WHERE run_id = job.run_id GROUP BY 1, 2, 3
        UNION ALL SELECT 'gone', true, false, run.rows_gone, NULL WHERE run.rows_gone > 0
        ORDER BY 2, 1, 3
    LOOP
        counts := counts || format('%s %s%s', tally.count, tally.status,
                                   CASE WHEN tally.are_guesses THEN ' (guesses, left)' WHEN tally.is_left THEN ' (left)' END);
        CONTINUE WHEN NOT tally.is_left;
        rows_left := rows_left + tally.count;
        next_steps := format(E'%s\n%s %s%s: %s%s', next_steps, tally.count, tally.status,
                             CASE WHEN tally.are_guesses THEN ', each a guess' END,
                             souviron_internal.advice(job, tally.status, tally.are_guesses, tally.largest_change),
                             CASE WHEN tally.status = 'unsupported' THEN souviron_internal.commonest_refusals(job.run_id) END);
    END LOOP;

    RAISE NOTICE 'run %: %', job.run_id, array_to_string(counts, ', ') USING HINT = format(
        'SELECT souviron_report(%1$s) gives an HTML page with pictures, and souviron_changes(%1$s) a layer. ', job.run_id) || CASE
        WHEN job.dry_run THEN 'This was a dry run: no row was changed. It cannot foresee what a trigger, an index or a foreign key would reject.'
        ELSE format('souviron_log lists the rows. CALL souviron_undo(%s) puts them back.', job.run_id) END;
    IF rows_left > 0 THEN
        RAISE WARNING USING
            MESSAGE = format('run %s %s %s of its rows invalid%s%s', job.run_id,
                             CASE WHEN job.dry_run THEN 'would leave' ELSE 'left' END, rows_left,
                             CASE WHEN job.tolerance IS NOT NULL THEN ' or with slivers' END, next_steps),
            HINT = format('SELECT row_key, status, message FROM souviron_log WHERE run_id = %s AND NOT applied', job.run_id);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.warn_if_log_is_incomplete(run souviron_internal.runs, logged bigint)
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

CREATE OR REPLACE FUNCTION souviron_internal.report_undo(run souviron_internal.runs) RETURNS void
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
        FROM @extschema@.souviron_log WHERE run_id = run.run_id AND applied GROUP BY 1 ORDER BY 2, 1
    LOOP
        counts := counts || format('%s %s%s', tally.count, tally.status, CASE WHEN tally.is_skipped THEN ' (skipped)' END);
        logged := logged + tally.count;
        CONTINUE WHEN NOT tally.is_skipped;
        skipped := skipped + tally.count;
        next_steps := concat_ws(' ', next_steps, CASE tally.status
            WHEN 'edited' THEN format('CALL souviron_undo(%s, force => true) overwrites the edits.', run.run_id)
            WHEN 'unproved' THEN format('If the unproved rows have only been reprojected, CALL souviron_undo(%s, force => true) '
                                        'restores them.', run.run_id)
            WHEN 'unidentified' THEN 'Without a key, only the geometry that the run wrote identifies a row. '
                                     'If the table was rewritten during this call, undo again.'
            WHEN 'locked' THEN 'Another session held a lock for too long. Undo again later.'
            WHEN 'hidden' THEN 'Row security may hide rows from this role.'
            WHEN 'rejected' THEN 'Disable the constraint or trigger that undo_message names, and undo again.' END);
    END LOOP;

    RAISE NOTICE 'undo of run %: %', run.run_id, coalesce(array_to_string(counts, ', '), nothing);
    IF skipped > 0 THEN
        RAISE WARNING '% of the rows of run % were not put back', skipped, run.run_id USING HINT = next_steps;
    END IF;
    PERFORM souviron_internal.warn_if_log_is_incomplete(run, logged);
END $$;
