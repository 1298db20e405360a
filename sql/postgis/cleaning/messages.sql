-- The NOTICEs and WARNINGs with which a call says what it has done.

CREATE OR REPLACE FUNCTION souviron_internal.progress(done bigint, total bigint, since timestamptz)
RETURNS text LANGUAGE sql STRICT
RETURN format('%s of %s rows done, %s rows/s', done, total,
              round(done / greatest(extract(epoch FROM clock_timestamp() - since), 0.001)));

-- The commonest reasons why a run could not repair rows, each on a line of its own.
CREATE OR REPLACE FUNCTION souviron_internal.commonest_refusals(run bigint) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT string_agg(format(E'\n  %s: %s', count, message), '' ORDER BY count DESC, message)
        FROM (SELECT message, count(*) FROM @extschema@.souviron_log WHERE run_id = run AND status = 'unsupported'
              GROUP BY message ORDER BY count DESC, message LIMIT 3) reasons);
END $$;

-- The end of a clean-up or a plan. `crossing` is the number of valid rows that seem to cross the antimeridian.
CREATE OR REPLACE FUNCTION souviron_internal.announce_run(job souviron_internal.job, crossing bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.own_run(job.run_id);
    counted record;
    counts text[] := ARRAY[format('%s valid', run.rows_valid)];
    next_steps text;
    rows_left bigint := 0;
    about_rows_left text;
    about_crossing text;
BEGIN
    FOR counted IN
        SELECT status, souviron_internal.is_held_back(status, applied, message) AS is_left,
               status = 'area_change_too_large' AND souviron_internal.is_guess(changes) AS are_guesses,
               count(*), max(area_change) AS largest_change
        FROM @extschema@.souviron_log WHERE run_id = job.run_id GROUP BY 1, 2, 3
        UNION ALL SELECT 'gone', true, false, run.rows_gone, NULL WHERE run.rows_gone > 0
        ORDER BY 2, 1, 3
    LOOP
        counts := counts || format('%s %s%s', counted.count, counted.status,
                                   CASE WHEN counted.are_guesses THEN ' (guesses, left)' WHEN counted.is_left THEN ' (left)' END);
        CONTINUE WHEN NOT counted.is_left;
        rows_left := rows_left + counted.count;
        next_steps := format(E'%s\n%s %s%s: %s%s', next_steps, counted.count, counted.status,
                             CASE WHEN counted.are_guesses THEN ', each a guess' END,
                             souviron_internal.advice(job, counted.status, counted.are_guesses, counted.largest_change),
                             CASE WHEN counted.status = 'unsupported' THEN souviron_internal.commonest_refusals(job.run_id) END);
    END LOOP;

    RAISE NOTICE 'run %: %', job.run_id, array_to_string(counts, ', ') USING HINT = format(
        'SELECT souviron_report(%1$s) gives an HTML page with pictures, and souviron_changes(%1$s) a layer. ', job.run_id) || CASE
        WHEN job.call = 'plan' THEN format('No row has been changed yet. CALL souviron_apply(%s) writes the accepted ones.', job.run_id)
        WHEN job.dry_run THEN 'This was a dry run: no row was changed. It cannot foresee what a trigger, an index or a foreign key would reject.'
        ELSE format('souviron_log lists the rows. CALL souviron_undo(%s) puts them back.', job.run_id) END;
    IF crossing > 0 THEN
        about_crossing := format(
            '%s of the valid rows seem to cross the antimeridian, and run %s leaves them as they are. %s proposes a cut for each%s.',
            crossing, job.run_id, souviron_internal.plan_with_cut(job.target),
            CASE WHEN NOT souviron_internal.has_key(run) THEN ', once the table has a key' END);
    END IF;
    IF rows_left > 0 THEN
        about_rows_left := CASE WHEN job.call = 'plan'
            THEN format('run %s holds back %s of its rows%s', job.run_id, rows_left, next_steps)
            ELSE format('run %s %s %s of its rows invalid%s%s', job.run_id, CASE WHEN job.dry_run THEN 'would leave' ELSE 'left' END,
                        rows_left, CASE WHEN job.tolerance IS NOT NULL THEN ' or with slivers' END, next_steps) END;
        RAISE WARNING USING MESSAGE = concat_ws(E'\n', about_rows_left, about_crossing), HINT = format(
            'SELECT row_key, status, message FROM souviron_log WHERE run_id = %s AND NOT %s',
            job.run_id, CASE WHEN job.call = 'plan' THEN 'accepted' ELSE 'applied' END);
    ELSIF crossing > 0 THEN
        RAISE WARNING USING MESSAGE = about_crossing;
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

CREATE OR REPLACE FUNCTION souviron_internal.rows_ever_written(run bigint) RETURNS bigint LANGUAGE sql STABLE
RETURN (SELECT count(*) FROM @extschema@.souviron_log WHERE run_id = run AND applied);

-- Why an apply or an undo has had nothing to do.
CREATE OR REPLACE FUNCTION souviron_internal.why_no_transfer(call text, run souviron_internal.runs) RETURNS text LANGUAGE sql STABLE
RETURN CASE
    WHEN call = 'apply' AND (SELECT NOT bool_or(accepted) FROM @extschema@.souviron_log WHERE run_id = run.run_id)
    THEN 'no row is accepted in souviron_log, and none was waiting to be put back'
    WHEN call = 'apply' THEN 'no row was waiting to be written or put back'
    WHEN souviron_internal.rows_ever_written(run.run_id) > 0 THEN 'an earlier call had put its rows back, so this one changed none'
    WHEN run.rows_applied = 0 THEN 'it had changed no row' ELSE 'its log holds no changed row' END;

-- The end of an apply or an undo. It counts what this call has done, and the rows that still disagree with `accepted`.
CREATE OR REPLACE FUNCTION souviron_internal.announce_transfers(job souviron_internal.job, done souviron_internal.tally)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.own_run(job.run_id);
    counts text[] := ARRAY[nullif(done.written, 0) || ' written', nullif(done.put_back, 0) || ' restored'];
    counted record;
    not_written bigint := 0;
    not_put_back bigint := 0;
    advice_on_writes text := 'souviron_log has the reason in status.';
    advice_on_put_backs text := 'souviron_log has the reason in undo_status, and still holds the original.';
BEGIN
    FOR counted IN
        SELECT accepted, CASE WHEN accepted THEN status ELSE coalesce(undo_status, 'untried') END AS reason, count(*)
        FROM @extschema@.souviron_log logged
        WHERE run_id = job.run_id AND accepted <> souviron_internal.is_written(applied, undo_status)
          -- A coverage plan is accepted as a whole, also where it has only noted a fault.
          AND (NOT job.is_coverage OR souviron_internal.has_proposal(logged))
        GROUP BY 1, 2 ORDER BY 1, 2
    LOOP
        counts := counts || format('%s %s (skipped)', counted.count, counted.reason);
        IF counted.accepted THEN
            not_written := not_written + counted.count;
            advice_on_writes := concat_ws(' ', advice_on_writes, souviron_internal.advice_on_write(counted.reason));
        ELSE
            not_put_back := not_put_back + counted.count;
            advice_on_put_backs := concat_ws(' ', advice_on_put_backs, souviron_internal.advice_on_put_back(
                job.run_id, counted.reason, may_force => counted.reason IN ('edited', 'unproved') AND souviron_internal.may_force(job)));
        END IF;
    END LOOP;

    RAISE NOTICE '% of run %: %', job.call, job.run_id,
        coalesce(nullif(array_to_string(counts, ', '), ''), souviron_internal.why_no_transfer(job.call, run));
    IF not_written > 0 THEN
        RAISE WARNING '% of the accepted rows of run % were not written', not_written, job.run_id USING HINT = advice_on_writes;
    END IF;
    IF not_put_back > 0 THEN
        RAISE WARNING '% of the rows of run % were not put back', not_put_back, job.run_id USING HINT = advice_on_put_backs;
    END IF;
    IF job.call = 'undo' THEN
        PERFORM souviron_internal.warn_if_log_is_incomplete(run, souviron_internal.rows_ever_written(job.run_id));
    END IF;
END $$;
