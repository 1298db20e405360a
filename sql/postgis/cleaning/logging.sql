-- The only way in which a role adds to the log. These functions run as the owner of the storage, touch
-- only the calling role's own runs, and never replace an original. They run no code of the user's.

-- The role that has called, which current_user no longer names inside these functions.
CREATE OR REPLACE FUNCTION souviron_internal.calling_role() RETURNS regrole
AS 'MODULE_PATHNAME', 'souviron_calling_role' LANGUAGE c STABLE;

-- Even a superuser, who sees all runs, must not write to a table what another role has logged.
CREATE OR REPLACE FUNCTION souviron_internal.own_run(id bigint) RETURNS souviron_internal.runs
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller constant name := pg_get_userbyid(souviron_internal.calling_role());
    run souviron_internal.runs;
BEGIN
    SELECT * INTO run FROM souviron_internal.runs WHERE run_id = id AND run_by = caller;
    IF NOT FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('role %I has no run %s', caller, coalesce(id::text, 'NULL')),
            HINT = format('souviron_runs lists the runs. Only the role that made a run can apply or undo it. After REASSIGN '
                          'OWNED, a superuser hands it over with UPDATE souviron_runs SET run_by = %L WHERE run_id = %s.', caller, id);
    END IF;
    RETURN run;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.is_own_coverage_plan(id bigint) RETURNS boolean
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN EXISTS (SELECT FROM souviron_internal.runs
               WHERE run_id = id AND run_by = pg_get_userbyid(souviron_internal.calling_role()) AND kind = 'coverage');

-- Locks a run until the transaction ends, so that its batches take turns, whichever sessions they are in.
CREATE OR REPLACE FUNCTION souviron_internal.lock_own_run(id bigint) RETURNS souviron_internal.runs
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM souviron_internal.runs
    WHERE run_id = id AND run_by = pg_get_userbyid(souviron_internal.calling_role()) FOR NO KEY UPDATE;
    RETURN souviron_internal.own_run(id);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.log_new_run(job souviron_internal.job) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target := job.target;
    key constant souviron_internal.key := job.key;
    sequence constant regclass := (SELECT format('%s.souviron_runs_run_id_seq', extnamespace::regnamespace)
                                   FROM pg_extension WHERE extname = 'souviron_postgis');
    id bigint;
BEGIN
    -- The sequence lags behind the runs that replication or a partial restore has brought.
    LOOP
        id := nextval(sequence) + souviron_internal.run_id_offset();
        EXIT WHEN NOT EXISTS (SELECT FROM souviron_internal.runs WHERE run_id = id)
              AND NOT EXISTS (SELECT FROM souviron_internal.log WHERE run_id = id);
    END LOOP;
    INSERT INTO souviron_internal.runs (
        run_id, run_by, table_schema, table_name, table_oid, column_name, column_number, takes_multi,
        key_columns, key_members, key_numbers, other_columns,
        kind, dry_run, label, rows_where, priority, max_area_change, keep, tolerance, grid_size, cut_antimeridian, is_geography,
        cluster_id, first_transaction, log_oids, table_file)
    VALUES (
        id, pg_get_userbyid(souviron_internal.calling_role()), target.table_schema, target.table_name,
        target.table_oid, target.column_name, target.column_number, job.takes_multi,
        key.members, key.members, key.numbers,
        CASE WHEN NOT souviron_internal.has_key(job) THEN souviron_internal.column_names(target.table_oid, key.numbers) END,
        CASE WHEN job.is_coverage THEN 'coverage' ELSE job.call END, job.dry_run AND job.call = 'clean', job.label, job.rows_where, job.priority,
        job.max_area_change, job.keep, job.tolerance, job.grid_size, job.cut_antimeridian, target.is_geography,
        souviron_internal.cluster_id(), pg_current_xact_id(), souviron_internal.log_oids(), pg_relation_filenode(target.table_oid));
    RETURN id;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.log_new_names(id bigint, target souviron_internal.target)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    UPDATE souviron_internal.runs
    SET table_schema = target.table_schema, table_name = target.table_name, column_name = target.column_name WHERE run_id = id;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.log_finished_run(id bigint, twins bigint[] DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    UPDATE souviron_internal.runs SET finished_at = clock_timestamp(), twin_shapes = twins WHERE run_id = id;
END $$;

-- The counts are committed with the rows, so an undo can tell whether the log is whole.
CREATE OR REPLACE FUNCTION souviron_internal.log_counts(id bigint, seen bigint, valid bigint, applied bigint, gone bigint)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    UPDATE souviron_internal.runs
    SET rows_seen = rows_seen + seen, rows_valid = rows_valid + valid, rows_applied = rows_applied + applied,
        rows_gone = rows_gone + gone
    WHERE run_id = id;
END $$;

-- Counts the rows of a batch that the scan has found valid, and that are therefore no items.
CREATE OR REPLACE FUNCTION souviron_internal.log_valid_rows(id bigint, batch souviron_internal.batch) RETURNS void LANGUAGE sql
BEGIN ATOMIC
    SELECT souviron_internal.log_counts(id, seen => valid, valid => valid, applied => 0, gone => 0)
    FROM (SELECT batch.size - cardinality(batch.items) AS valid) counted;
END;

-- A row of a dump must stay under 1 GB as hex. An undo can do with the hash of a larger geometry.
CREATE OR REPLACE FUNCTION souviron_internal.if_loggable(ewkb bytea) RETURNS bytea LANGUAGE sql IMMUTABLE
RETURN CASE WHEN length(ewkb) < 200 * 1024 * 1024 THEN ewkb END;

-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.log_repairs(
    id bigint, decisions souviron_internal.decision[], outcomes souviron_internal.outcome[])
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.lock_own_run(id);
    has_key constant boolean := souviron_internal.has_key(run);
BEGIN
    INSERT INTO souviron_internal.log (
        run_id, entry, row_key, row_name, status, planned_status, message, area_change, changes,
        accepted, applied, original, proposed, written, written_sha256)
    SELECT id, entry, CASE WHEN has_key THEN souviron_internal.without_place(latest_key) ELSE latest_key END, name,
           coalesce(failure, status), CASE WHEN failure IS NOT NULL THEN status END,
           coalesce(outcome.message, decision.message), area_change, changes,
           CASE WHEN run.kind <> 'clean' THEN is_to_write AND failure IS NULL ELSE stored IS NOT NULL END, stored IS NOT NULL,
           old, CASE WHEN new IS DISTINCT FROM stored THEN souviron_internal.if_loggable(new) END,
           souviron_internal.if_loggable(stored), sha256(stored)
    FROM unnest(decisions) decision LEFT JOIN unnest(outcomes) outcome USING (entry),
         LATERAL (SELECT coalesce(outcome.key, decision.key)) keyed(latest_key)
    WHERE status <> 'valid';
END $$;
