-- What an apply or an undo decides for each row. Both make the table agree with `accepted`, by one rule: write B where
-- the row still holds A.

-- The kinds of fault that a coverage plan leaves. A row that is logged only for such a fault has the kind as its status.
CREATE OR REPLACE FUNCTION souviron_internal.is_fault_that_stays(kind text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN kind IN ('invalid', 'wide_overlap', 'blocked');

-- Before 0.4.0, a run logged no repair that it did not write, and only its status says whether there is one.
CREATE OR REPLACE FUNCTION souviron_internal.has_proposal(logged @extschema@.souviron_log) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN logged.proposed IS NOT NULL OR logged.applied
    OR NOT (coalesce(logged.planned_status, logged.status) IN ('collapsed', 'unsupported', 'antimeridian')
            OR souviron_internal.is_fault_that_stays(coalesce(logged.planned_status, logged.status)));

-- The repair that such a run would make today.
CREATE OR REPLACE FUNCTION souviron_internal.repaired_again(logged @extschema@.souviron_log, run @extschema@.souviron_runs)
RETURNS bytea LANGUAGE sql STABLE
RETURN (SELECT geom FROM souviron_internal.as_ewkb(logged.original) original, souviron_internal.repair_for_run(
            original, run.keep, run.takes_multi, run.tolerance, run.grid_size,
            run.cut_antimeridian AND souviron_internal.crosses_antimeridian(original), run.is_geography)
        WHERE status IN ('repaired', 'made_multi'));

-- What an apply writes for an accepted entry, or NULL if there is nothing to write.
CREATE OR REPLACE FUNCTION souviron_internal.proposal(logged @extschema@.souviron_log, run @extschema@.souviron_runs)
RETURNS bytea LANGUAGE sql STABLE
RETURN CASE WHEN logged.proposed IS NOT NULL THEN logged.proposed
            WHEN logged.applied THEN souviron_internal.written_by_run(logged)
            WHEN souviron_internal.has_proposal(logged) THEN souviron_internal.repaired_again(logged, run) END;

-- Whether a call has to work on an entry. An undo only ever puts back.
CREATE OR REPLACE FUNCTION souviron_internal.is_pending(logged @extschema@.souviron_log, call text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN CASE WHEN souviron_internal.is_written(logged.applied, logged.undo_status) THEN NOT logged.accepted
            ELSE logged.accepted AND call = 'apply' AND souviron_internal.has_proposal(logged) END;

-- Why the row of an item has not been found.
CREATE OR REPLACE FUNCTION souviron_internal.why_not_found(job souviron_internal.job, key jsonb, may_be_hidden boolean)
RETURNS souviron_internal.replacement LANGUAGE sql IMMUTABLE
RETURN CASE
    WHEN NOT souviron_internal.has_key(job) AND key ? 'is_unproved'
    THEN (NULL, 'unproved', 'a row holds what the run wrote, but its other columns differ')::souviron_internal.replacement
    WHEN NOT souviron_internal.has_key(job)
    THEN (NULL, 'unidentified', 'no row can be shown to be the one that the run wrote')::souviron_internal.replacement
    WHEN may_be_hidden THEN (NULL, 'hidden', 'row security hides the row, or it is deleted')::souviron_internal.replacement
    ELSE (NULL, 'deleted', NULL)::souviron_internal.replacement END;

-- The repair, if the row still holds its original. The column may have been made Multi or single since, as the advice
-- for made_multi says. Any other conversion would give a geometry that nobody has reviewed.
CREATE OR REPLACE FUNCTION souviron_internal.repair_for_row(
    job souviron_internal.job, key jsonb, present bytea, original bytea, proposal bytea)
RETURNS souviron_internal.replacement LANGUAGE sql
RETURN CASE
    WHEN proposal IS NULL
    THEN (NULL, 'rejected', 'the log holds no repair, and this version cannot make the same again')::souviron_internal.replacement
    WHEN present = original OR present = souviron_internal.fitted(job, key, original, present)
    THEN (souviron_internal.fitted(job, key, proposal, present), NULL, NULL)::souviron_internal.replacement
    ELSE (NULL, 'edited', 'the row no longer holds the geometry that was repaired')::souviron_internal.replacement END;

-- Whether the column surely takes `new` as it is, in a row that holds `present`.
CREATE OR REPLACE FUNCTION souviron_internal.needs_no_fitting(new bytea, present bytea, takes_any_form boolean) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN takes_any_form OR souviron_internal.is_multi(new) = souviron_internal.is_multi(present);

-- A decision for each item that is still pending, also for those whose rows were not found. Its status is NULL
-- unless something stands in the way.
-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.decide_transfers(
    job souviron_internal.job, items souviron_internal.item[], rows souviron_internal.stored_row[])
RETURNS souviron_internal.decision[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    run constant @extschema@.souviron_runs := (SELECT own FROM @extschema@.souviron_runs own WHERE run_id = job.run_id);
    may_be_hidden constant boolean := row_security_active((job).target.table_oid);
    -- Without a key, an edit leaves nothing by which the row could be known.
    forces constant boolean := job.force AND souviron_internal.has_key(job);
    takes_any_form constant boolean := job.takes_multi IS NULL AND job.type_check IS NULL;
    first_entry bigint;
    last_entry bigint;
BEGIN
    SELECT min(entry), max(entry) INTO first_entry, last_entry FROM unnest(items);
    RETURN ARRAY(
        WITH compared AS MATERIALIZED (
            SELECT entry, stored.key, stored.geom AS present, NOT accepted AS is_put_back, applied, fits_the_log, CASE
                WHEN stored.key IS NULL THEN souviron_internal.why_not_found(job, item.key, may_be_hidden)
                -- The next two cases are shortcuts for nearly all rows. The last two would give the same answers.
                WHEN accepted AND fits_the_log AND stored.geom = original AND proposed IS NOT NULL
                     AND souviron_internal.needs_no_fitting(proposed, stored.geom, takes_any_form)
                THEN (proposed, NULL, NULL)::souviron_internal.replacement
                WHEN NOT accepted AND sha256(stored.geom) = written_sha256
                     AND souviron_internal.needs_no_fitting(original, stored.geom, takes_any_form)
                THEN (original, NULL, NULL)::souviron_internal.replacement
                WHEN accepted THEN souviron_internal.repair_for_row(
                    job, stored.key, CASE WHEN fits_the_log THEN stored.geom END, original, souviron_internal.proposal(logged, run))
                ELSE souviron_internal.converted_original(job, stored.key, stored.geom, logged) END AS replacement
            FROM @extschema@.souviron_log logged JOIN unnest(items) item USING (entry) LEFT JOIN unnest(rows) stored USING (entry)
            WHERE run_id = job.run_id AND entry BETWEEN first_entry AND last_entry AND souviron_internal.is_pending(logged, job.call)
        ), judged AS (
            SELECT *, (is_put_back AND present = (replacement).geom) IS TRUE AS is_back_already,
                   (forces AND fits_the_log AND (replacement).obstacle IN ('edited', 'unproved')) IS TRUE AS is_forced
            FROM compared
        ), decided AS (
            SELECT *, (replacement).obstacle IS NOT NULL AND NOT is_back_already AND NOT is_forced AS is_left FROM judged
        )
        SELECT (entry, key, present, (replacement).geom, NOT is_left AND NOT is_back_already,
                CASE WHEN is_left THEN (replacement).obstacle END, CASE WHEN is_left THEN (replacement).message END,
                NULL, NULL, NULL, is_put_back, is_forced, applied)::souviron_internal.decision
        FROM decided);
END $$;
