-- Applies or undoes a coverage plan whole or not at all, since half of a repaired border is a new fault.
--
-- The rows are transferred as those of any run, in one transaction. If the result is not whole, an error takes it all back.

CREATE OR REPLACE FUNCTION souviron_internal.refuse_part(job souviron_internal.job, reason text, hint text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE object_not_in_prerequisite_state USING HINT = hint, MESSAGE = format(
        'run %s is a coverage plan, which is %s whole or not at all, and no row was changed: %s',
        job.run_id, CASE job.call WHEN 'undo' THEN 'undone' ELSE 'applied' END, reason);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.require_whole_plan(job souviron_internal.job, force boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.own_run(job.run_id);
    counted record;
BEGIN
    SELECT run.rows_seen - run.rows_valid - count(*) AS missing, count(*) FILTER (WHERE souviron_internal.has_proposal(logged)) AS repairs,
           count(*) FILTER (WHERE souviron_internal.has_proposal(logged) AND accepted) AS accepted
    INTO counted FROM @extschema@.souviron_log logged WHERE run_id = job.run_id;
    IF counted.missing > 0 AND NOT force THEN
        PERFORM souviron_internal.refuse_part(job, format('its log has lost %s of its rows', counted.missing), concat(
            'Restore the log from a backup. ', CASE job.call WHEN 'undo'
            THEN format('Or CALL souviron_undo(%s, force => true) puts back the rest.', job.run_id) ELSE 'Or make a new plan.' END));
    ELSIF counted.accepted NOT IN (0, counted.repairs) THEN
        PERFORM souviron_internal.refuse_part(job, format('only %s of its %s repairs are accepted', counted.accepted, counted.repairs), format(
            'Accept them all with UPDATE souviron_log SET accepted = true WHERE run_id = %s. '
            'To keep some rows as they are, make a new plan that leaves them out of rows_where.', job.run_id));
    END IF;
END $$;

-- A forced undo does without the rows that have been deleted.
CREATE OR REPLACE FUNCTION souviron_internal.require_all_transferred(job souviron_internal.job, force boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    failed record;
BEGIN
    SELECT count(*) OVER () AS count, row_key, accepted, reason, CASE WHEN accepted THEN message ELSE undo_message END AS message INTO failed
    FROM @extschema@.souviron_log logged, LATERAL (SELECT CASE
        WHEN accepted AND souviron_internal.is_pending(logged, 'apply') THEN status
        WHEN souviron_internal.is_pending(logged, 'apply') THEN coalesce(undo_status, 'untried')
        -- The log keeps both `proposed` and `written` only if they differ. A cast to a Multi leaves the borders as they are.
        WHEN accepted AND souviron_internal.shape_hash(souviron_internal.from_ewkb(proposed))
                       <> souviron_internal.shape_hash(souviron_internal.from_ewkb(written)) THEN 'rejected' END) judged(reason)
    WHERE run_id = job.run_id AND reason IS NOT NULL AND NOT (force AND reason = 'deleted') ORDER BY entry LIMIT 1;
    IF FOUND THEN
        PERFORM souviron_internal.refuse_part(
            job, concat(format('%s of its rows failed, such as %s, which is %s', failed.count, failed.row_key, failed.reason), ' (' || failed.message || ')'),
            CASE WHEN failed.reason = 'rejected' THEN 'Correct or disable that constraint or trigger, and call again.'
                 WHEN failed.reason NOT IN ('edited', 'deleted') THEN souviron_internal.advice_on_write(failed.reason)
                 WHEN failed.accepted THEN 'Make a new plan.'
                 WHEN failed.reason = 'deleted' THEN format('CALL souviron_undo(%s, force => true) puts the other rows back.', job.run_id)
                 ELSE souviron_internal.advice_on_put_back(job.run_id, failed.reason, souviron_internal.may_force(job)) END);
    END IF;
END $$;

-- The repairs fit the borders that the neighbours had when the plan was made.
CREATE OR REPLACE FUNCTION souviron_internal.require_same_neighbours(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    edited jsonb;
BEGIN
    WITH planned AS MATERIALIZED (
        SELECT DISTINCT key, shape FROM @extschema@.souviron_log, souviron_internal.neighbours_in(changes) WHERE run_id = job.run_id AND is_fitted_to
    )
    SELECT key INTO edited
    FROM (TABLE planned EXCEPT SELECT * FROM souviron_internal.shapes_now(job, ARRAY(SELECT key FROM planned))) differing ORDER BY key LIMIT 1;
    IF FOUND THEN
        PERFORM souviron_internal.refuse_part(job, format('it fits rows to %s, which has been edited or deleted since', edited), 'Make a new plan.');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.transfer_whole(job souviron_internal.job, batch_size int, force boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    done souviron_internal.tally;
BEGIN
    IF job.call = 'undo' THEN
        PERFORM souviron_internal.start_undo(job);
    END IF;
    job := souviron_internal.resume(job);
    PERFORM souviron_internal.require_whole_plan(job, force);
    IF force THEN
        job.force := souviron_internal.may_force(job);
    END IF;
    done := souviron_internal.transfer_at_once(job, batch_size);
    -- A reviewer may have changed `accepted` in the meantime.
    PERFORM souviron_internal.require_whole_plan(job, force);
    PERFORM souviron_internal.require_all_transferred(job, force);
    IF done.written > 0 THEN
        PERFORM souviron_internal.require_same_neighbours(job);
    END IF;
    PERFORM souviron_internal.finish_transfers(job, done);
END $$;
