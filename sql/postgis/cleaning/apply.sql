-- souviron_apply and souviron_undo. An undo is an apply that first clears `accepted`.

-- Completes the job from its run, and tries the table.
CREATE OR REPLACE FUNCTION souviron_internal.start_transfers(INOUT job souviron_internal.job, run souviron_internal.runs)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    found_column constant record := souviron_internal.column_of_run(run);
BEGIN
    job.target := souviron_internal.locked_target(job, found_column.tbl, found_column.column_number);
    SELECT run.run_id, run.undo_started_at INTO job.run_id, job.undo_started_at;
    job.key := souviron_internal.key_of_run(run, job.target);
    job := souviron_internal.ready_to_start(job);
    IF found_column.doubt IS NOT NULL THEN
        RAISE WARNING 'run % is looked for in %, but %, so no edit is overwritten', run.run_id, found_column.tbl, found_column.doubt
            USING HINT = souviron_internal.advice_on_names(run.run_id);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.start_apply(INOUT job souviron_internal.job, run_id bigint, batch_size int, pause interval)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.runs;
BEGIN
    IF num_nulls(run_id, batch_size, pause) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'no argument of souviron_apply may be NULL';
    ELSIF NOT (pause >= '0' AND isfinite(pause)) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('pause is %s: it must be finite, and 0 or more', pause);
    END IF;
    PERFORM souviron_internal.require_batch_size(batch_size);
    run := souviron_internal.own_run(run_id);
    IF run.dry_run THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('run %s was a dry run, which cannot be applied', run_id),
            HINT = 'souviron_plan makes a run that you can review and then apply.';
    ELSIF NOT souviron_internal.has_key(run) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('run %s cannot be applied, since its table had no key', run_id),
            HINT = 'souviron_undo still works. Give the table a primary key, and call souviron_plan.';
    END IF;
    job := souviron_internal.start_transfers(job, run);
END $$;

-- Clears `accepted`, and stops any call that is writing the run. A reviewer's open transaction may hold an entry.
CREATE OR REPLACE FUNCTION souviron_internal.start_undo(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = 0 AS $$
DECLARE
    first_try constant timestamptz := clock_timestamp();
BEGIN
    LOOP
        BEGIN
            -- The undo holds nothing yet, so it can keep its place in the queue behind a live batch.
            PERFORM souviron_internal.limit_waits(job.caller_lock_timeout);
            PERFORM souviron_internal.lock_own_run(job.run_id);
            PERFORM souviron_internal.limit_waits(souviron_internal.brief_wait());
            PERFORM souviron_internal.log_transfer_start(job.run_id, is_undo => true);
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            IF souviron_internal.must_give_up(job, first_try) THEN
                RAISE lock_not_available USING MESSAGE = format('another session holds the log of run %s, so nothing was undone', job.run_id);
            END IF;
        END;
        PERFORM souviron_internal.give_way();
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.finish_transfers(job souviron_internal.job, done souviron_internal.tally) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    job := souviron_internal.resume(job);
    PERFORM souviron_internal.log_transfer_end(job.run_id, is_undo => job.call = 'undo');
    PERFORM souviron_internal.announce_transfers(job, done);
END $$;

CREATE OR REPLACE PROCEDURE @extschema@.souviron_apply(run_id bigint, batch_size int DEFAULT 10000, pause interval DEFAULT '0')
LANGUAGE plpgsql AS $$
DECLARE
    job souviron_internal.job := souviron_internal.new_job(
        'apply', pg_catalog.current_setting('search_path'), souviron_internal.can_commit(), souviron_internal.is_own_coverage_plan(run_id));
    done souviron_internal.tally;
BEGIN
    job := souviron_internal.start_apply(job, run_id, batch_size, pause);
    IF job.is_coverage THEN
        PERFORM souviron_internal.transfer_whole(job, batch_size, force => false);
        RETURN;
    ELSIF NOT job.commits THEN
        PERFORM souviron_internal.finish_transfers(job, souviron_internal.transfer_at_once(job, batch_size));
        RETURN;
    END IF;
    CALL souviron_internal.next_transaction();
    PERFORM souviron_internal.log_transfer_start(job.run_id, is_undo => false);
    CALL souviron_internal.transfer_in_batches(job, batch_size, pause, done);
    PERFORM souviron_internal.finish_transfers(job, done);
    -- Commit, so that our SET LOCALs do not leak into the caller.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_apply(bigint, int, interval) IS
'Makes the table agree with souviron_log.accepted: writes the accepted repairs of a run, and puts back the others. Leaves rows that were edited since.';

CREATE OR REPLACE PROCEDURE @extschema@.souviron_undo(run_id bigint, force boolean DEFAULT false) LANGUAGE plpgsql AS $$
DECLARE
    job souviron_internal.job := souviron_internal.new_job(
        'undo', pg_catalog.current_setting('search_path'), souviron_internal.can_commit(), souviron_internal.is_own_coverage_plan(run_id));
    run constant souviron_internal.runs := souviron_internal.own_run(run_id);
    done souviron_internal.tally;
BEGIN
    IF run.dry_run THEN
        RAISE NOTICE 'run % was a dry run, so there is nothing to undo', run.run_id;
        RETURN;
    END IF;
    job := souviron_internal.start_transfers(job, run);
    IF job.is_coverage THEN
        PERFORM souviron_internal.transfer_whole(job, souviron_internal.default_batch_size(), force IS TRUE);
        RETURN;
    END IF;
    CALL souviron_internal.next_transaction();
    PERFORM souviron_internal.start_undo(job);
    IF force THEN
        CALL souviron_internal.next_transaction();
        job.force := souviron_internal.may_force(souviron_internal.resume(job));
    END IF;
    CALL souviron_internal.transfer_in_batches(job, souviron_internal.default_batch_size(), '0', done);
    PERFORM souviron_internal.finish_transfers(job, done);
    -- Commit, so that our SET LOCALs do not leak into the caller.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_undo(bigint, boolean) IS
'Puts back the geometries that one run changed. Skips and reports those edited since, unless forced.';
