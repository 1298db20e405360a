-- Works through the pending entries of a run: in committed batches, or at once inside the caller's transaction.

-- The pending entries, or else all that have ever been written, in batches that are bounded in rows and in bytes.
CREATE OR REPLACE FUNCTION souviron_internal.entry_batches(job souviron_internal.job, batch_size int, takes_all_applied boolean DEFAULT false)
RETURNS SETOF souviron_internal.batch LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
BEGIN
    RETURN QUERY
    WITH keyed AS (
        SELECT entry, row_key AS key, length(original) AS bytes FROM @extschema@.souviron_log logged
        WHERE souviron_internal.has_key(job) AND run_id = job.run_id
          AND CASE WHEN takes_all_applied THEN applied ELSE souviron_internal.is_pending(logged, job.call) END
    ), places AS (
        SELECT * FROM souviron_internal.find_places(job, ARRAY(SELECT (entry, key)::souviron_internal.item FROM keyed))
        WHERE (job).key.needs_place
    ), entries AS (
        SELECT entry, coalesce(places.key, keyed.key) AS key, bytes FROM keyed LEFT JOIN places USING (entry)
        UNION ALL
        SELECT * FROM souviron_internal.locate_rows(job, souviron_internal.own_run(job.run_id)) WHERE NOT souviron_internal.has_key(job)
    ), numbered AS (
        SELECT *, (row_number() OVER by_entry - 1) / batch_size AS by_rows,
               (sum(bytes) OVER by_entry - bytes) / souviron_internal.max_batch_bytes() AS by_bytes
        FROM entries WINDOW by_entry AS (ORDER BY entry)
    )
    SELECT array_agg((entry, key)::souviron_internal.item), sum(bytes), count(*), (sum(count(*)) OVER ())::bigint, 0::bigint
    FROM numbered GROUP BY by_rows, by_bytes ORDER BY by_rows, by_bytes;
END $$;

CREATE OR REPLACE PROCEDURE souviron_internal.transfer_in_batches(
    job souviron_internal.job, batch_size int, pause interval, INOUT done souviron_internal.tally)
LANGUAGE plpgsql AS $$
DECLARE
    started constant pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    batch souviron_internal.batch;
    seen bigint := 0;
BEGIN
    CALL souviron_internal.next_transaction();
    FOR batch IN SELECT * FROM souviron_internal.entry_batches(souviron_internal.resume(job), batch_size) LOOP
        CALL souviron_internal.work_on_batch(job, batch.items, batch.bytes, done);
        CALL souviron_internal.next_transaction();
        seen := seen + batch.size;
        RAISE NOTICE '% of run %: %', job.call, job.run_id, souviron_internal.progress(seen, batch.total, started);
        PERFORM pg_sleep_for(pause) WHERE seen < batch.total;
    END LOOP;
END $$;

-- Inside the caller's transaction, rows can be let go only by taking back every batch. So each try is all or nothing.
-- The settings are those of next_transaction, for a batch of the largest size.
CREATE OR REPLACE FUNCTION souviron_internal.transfer_at_once(job souviron_internal.job, batch_size int)
RETURNS souviron_internal.tally LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_memoize = off SET work_mem = '256MB' AS $$
DECLARE
    try_started timestamptz;
    first_failure timestamptz;
    batch souviron_internal.batch;
    attempt souviron_internal.attempt;
    done souviron_internal.tally;
BEGIN
    job := souviron_internal.resume(job);
    PERFORM souviron_internal.log_transfer_start(job.run_id, is_undo => false);
    LOOP
        try_started := clock_timestamp();
        done := NULL;
        -- The rows must be locked in this very block. A session that waits for an inner block that has ended is
        -- not woken when this one fails.
        BEGIN
            FOR batch IN SELECT * FROM souviron_internal.entry_batches(job, batch_size) LOOP
                -- A row that is locked raises an error here, so the busy ones have only moved.
                attempt.busy := batch.items;
                WHILE cardinality(attempt.busy) > 0 LOOP
                    attempt := souviron_internal.work_on_free_rows(job, attempt.busy, is_overdue => false);
                    done := souviron_internal.sum_of(done, attempt.done);
                END LOOP;
            END LOOP;
            RETURN done;
        EXCEPTION WHEN lock_not_available OR deadlock_detected OR serialization_failure THEN
            IF souviron_internal.needs_new_transaction(SQLSTATE) THEN
                RAISE;
            END IF;
            first_failure := coalesce(first_failure, clock_timestamp());
        END;
        IF souviron_internal.must_give_up(job, first_failure) THEN
            RAISE lock_not_available USING MESSAGE = format('another session holds a lock that run %s needs, so no row was written', job.run_id),
                HINT = CASE WHEN job.is_coverage THEN 'Try again, or raise lock_timeout.'
                       ELSE 'Try again, or call souviron_apply outside a transaction block, where it writes the other rows meanwhile.' END;
        END IF;
        -- The rows are free for at least as long as they were held.
        PERFORM pg_sleep_for(clock_timestamp() - try_started);
    END LOOP;
END $$;
