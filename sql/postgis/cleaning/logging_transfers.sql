-- How an apply or an undo changes the log. The rules of logging.sql hold here too, and a repair is never lost: it stays
-- in `proposed` unless `written` holds it.
--
-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.

-- An undo clears `accepted`, and stops any other call that works on the run.
CREATE OR REPLACE FUNCTION souviron_internal.log_transfer_start(id bigint, is_undo boolean)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    IF is_undo THEN
        UPDATE souviron_internal.runs SET undo_started_at = clock_timestamp() WHERE run_id = id;
        UPDATE souviron_internal.log SET accepted = false WHERE run_id = id AND accepted IS NOT FALSE;
    ELSE
        -- These entries have been loaded without triggers. Any update gives them today's form.
        UPDATE souviron_internal.log SET accepted = NULL WHERE run_id = id AND accepted IS NULL;
    END IF;
END $$;

-- A run counts as undone only if rows are back, and if all the others that it wrote have been deleted.
CREATE OR REPLACE FUNCTION souviron_internal.log_transfer_end(id bigint, is_undo boolean)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.lock_own_run(id);
    -- The first test ends at the first row that is still written.
    is_undone constant boolean := CASE
        WHEN EXISTS (SELECT FROM souviron_internal.log
                     WHERE run_id = id AND applied AND coalesce(undo_status, '') NOT IN ('restored', 'deleted')) THEN false
        ELSE (SELECT bool_or(undo_status = 'restored') AND count(*) = coalesce(run.rows_applied, count(*))
              FROM souviron_internal.log WHERE run_id = id AND applied) END;
BEGIN
    UPDATE souviron_internal.runs
    SET undone_at = CASE WHEN is_undone THEN coalesce(undone_at, clock_timestamp()) END,
        applied_at = CASE WHEN is_undo THEN applied_at ELSE clock_timestamp() END
    WHERE run_id = id;
END $$;

-- Logs the transfers from the original to the repair, and says how many have succeeded.
CREATE OR REPLACE FUNCTION souviron_internal.log_writes(
    id bigint, decisions souviron_internal.decision[], outcomes souviron_internal.outcome[])
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    first_entry bigint;
    last_entry bigint;
    all_written bigint;
    first_written bigint;
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    SELECT min(entry), max(entry) INTO first_entry, last_entry FROM unnest(decisions) WHERE NOT is_put_back;
    IF first_entry IS NULL THEN
        RETURN 0;
    END IF;
    WITH results AS MATERIALIZED (
        SELECT entry, outcome.key, stored, was_applied,
               coalesce(failure, status) AS obstacle, coalesce(outcome.message, decision.message) AS message
        FROM unnest(decisions) decision LEFT JOIN unnest(outcomes) outcome USING (entry) WHERE NOT is_put_back
    ), not_written AS (
        UPDATE souviron_internal.log SET status = obstacle, planned_status = coalesce(planned_status, status), message = results.message
        FROM results WHERE run_id = id AND log.entry BETWEEN first_entry AND last_entry AND log.entry = results.entry AND stored IS NULL
          -- Most batches have no such entry, and this test spares them a pass over the log.
          AND EXISTS (SELECT FROM results WHERE stored IS NULL)
    ), written AS (
        UPDATE souviron_internal.log
        SET applied = true, row_key = souviron_internal.without_place(key), message = results.message,
            -- Before 0.4.0, a failure left no trace of the row's own status.
            status = CASE WHEN coalesce(planned_status, status) IN ('rejected', 'locked') THEN 'repaired' ELSE coalesce(planned_status, status) END,
            planned_status = NULL, undo_status = NULL, undo_message = NULL,
            proposed = CASE WHEN coalesce(proposed, written) <> stored THEN coalesce(proposed, written) END,
            written = souviron_internal.if_loggable(stored), written_sha256 = sha256(stored)
        FROM results WHERE run_id = id AND log.entry BETWEEN first_entry AND last_entry AND log.entry = results.entry AND stored IS NOT NULL
        RETURNING was_applied
    )
    SELECT count(*), count(*) FILTER (WHERE NOT was_applied) INTO all_written, first_written FROM written;
    UPDATE souviron_internal.runs SET undone_at = NULL, rows_applied = rows_applied + first_written WHERE run_id = id AND all_written > 0;
    RETURN all_written;
END $$;

-- The same for the put-backs.
CREATE OR REPLACE FUNCTION souviron_internal.log_put_backs(
    id bigint, decisions souviron_internal.decision[], outcomes souviron_internal.outcome[])
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    has_key constant boolean := souviron_internal.has_key(souviron_internal.lock_own_run(id));
    first_entry bigint;
    last_entry bigint;
    restored bigint;
BEGIN
    SELECT min(entry), max(entry) INTO first_entry, last_entry FROM unnest(decisions) WHERE is_put_back;
    IF first_entry IS NULL THEN
        RETURN 0;
    END IF;
    WITH results AS (
        SELECT entry, coalesce(failure, status, 'restored') AS status, coalesce(outcome.message, decision.message) AS message,
               CASE WHEN has_key THEN souviron_internal.without_place(outcome.key) END AS latest_key,
               CASE WHEN overwrites_edit AND stored IS NOT NULL THEN old END AS edit
        FROM unnest(decisions) decision LEFT JOIN unnest(outcomes) outcome USING (entry) WHERE is_put_back
    ), logged AS (
        UPDATE souviron_internal.log
        SET undo_status = results.status, undo_message = results.message, row_key = coalesce(latest_key, row_key),
            overwritten = coalesce(overwritten, edit),
            overwritten_later = CASE WHEN edit <> overwritten THEN overwritten_later || edit ELSE overwritten_later END
        FROM results WHERE run_id = id AND log.entry BETWEEN first_entry AND last_entry AND log.entry = results.entry
        RETURNING undo_status
    )
    SELECT count(*) INTO restored FROM logged WHERE undo_status = 'restored';
    RETURN restored;
END $$;
