-- souviron_plan_coverage: logs the repair of a table's coverage, and writes no row.

-- One row that could not be written would stop the whole plan, so none is stored with such a row.
CREATE OR REPLACE FUNCTION souviron_internal.require_writable_repairs(job souviron_internal.job, decisions souviron_internal.decision[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    writes constant souviron_internal.write[] := ARRAY(
        SELECT (entry, key, NULL, new, false)::souviron_internal.write FROM unnest(decisions)
        WHERE is_to_write AND (SELECT souviron_internal.has_checks(job.target)));
    refused record;
BEGIN
    SELECT entry, 'the repair is too large for the log' AS message INTO refused
    FROM unnest(decisions) WHERE is_to_write AND souviron_internal.if_loggable(new) IS NULL LIMIT 1;
    IF refused IS NULL AND cardinality(writes) > 0 THEN
        SELECT entry, message INTO refused FROM souviron_internal.write_rows(job, writes) LIMIT 1;
    END IF;
    IF refused IS NOT NULL THEN
        RAISE check_violation USING
            MESSAGE = format('row %s could not take its repair, so there is no plan: %s',
                             (SELECT souviron_internal.without_place(key) FROM unnest(decisions) WHERE entry = refused.entry), refused.message),
            HINT = 'A coverage is written whole or not at all. Correct the constraint, or leave that row and its neighbours out with rows_where.';
    END IF;
END $$;

-- Logs one batch, and gives the number of its entries.
CREATE OR REPLACE FUNCTION souviron_internal.plan_coverage_batch(job souviron_internal.job, decisions souviron_internal.decision[])
RETURNS int LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    PERFORM souviron_internal.require_writable_repairs(job, decisions);
    PERFORM souviron_internal.log_repairs(job.run_id, decisions, '{}');
    RETURN cardinality(decisions);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.advice_on_fault(kind text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE kind
    WHEN 'invalid' THEN 'No neighbour is fitted to an invalid row. Repair it with souviron_plan, and then plan the coverage again.'
    WHEN 'wide_overlap' THEN 'The rows overlap by more than the tolerance, or one lies inside the other. Correct or delete one, or raise the tolerance.'
    WHEN 'blocked' THEN 'The fault lies next to an invalid row, or its repair would take half of a row, split one that must stay a Polygon, or reach too far. '
                        'Repair invalid rows and merge sliver rows first, or correct the border by hand.' END;

CREATE OR REPLACE FUNCTION souviron_internal.announce_coverage_plan(id bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rows_seen constant bigint := (souviron_internal.own_run(id)).rows_seen;
    rows_to_write constant bigint := (SELECT count(*) FROM @extschema@.souviron_log WHERE run_id = id AND accepted);
    repaired text;
    faults_left bigint;
    next_steps text;
BEGIN
    SELECT string_agg(format('%s %s', count, kind), ', ' ORDER BY kind DESC) FILTER (WHERE NOT stays), sum(count) FILTER (WHERE stays),
           string_agg(format(E'\n%s %s: %s', count, kind, souviron_internal.advice_on_fault(kind)), '' ORDER BY kind) FILTER (WHERE stays)
    INTO repaired, faults_left, next_steps
    FROM (SELECT kind, stays, sum(count) AS count FROM souviron_internal.faults_of_run(id) GROUP BY 1, 2) counted;
    RAISE NOTICE 'run %: % of % rows change%', id, rows_to_write, rows_seen, coalesce(', to repair ' || repaired, '') USING HINT = format(
        'SELECT souviron_report(%1$s) gives an HTML page with pictures, and souviron_changes(%1$s) a layer. '
        'No row has been changed yet. CALL souviron_apply(%1$s) writes them all.', id);
    IF faults_left > 0 THEN
        RAISE WARNING 'run % leaves % of its faults%', id, faults_left, next_steps USING HINT = 'The report lists and draws them.';
    END IF;
END $$;

-- The library holds only a batch of rows. A small work_mem makes the sorts and the results spill too, so that memory
-- hardly grows with the table.
CREATE OR REPLACE FUNCTION souviron_internal.make_coverage_plan(
    job souviron_internal.job, tbl regclass, tolerance float8, col name, rows_where text, priority name, label text)
RETURNS bigint LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_memoize = off SET work_mem = '8MB' AS $$
DECLARE
    entries bigint;
    rows_seen bigint;
BEGIN
    PERFORM souviron_internal.require_coverage_arguments('souviron_plan_coverage', tbl, tolerance);
    PERFORM souviron_internal.require_one_condition(rows_where);
    SELECT 'area', 'Infinity', tolerance, 0, false, rows_where, priority, label
    INTO job.keep, job.max_area_change, job.tolerance, job.grid_size, job.cut_antimeridian, job.rows_where, job.priority, job.label;
    job := souviron_internal.start_run(job, tbl, col);
    PERFORM souviron_internal.require_working_condition(job);

    -- The count and the decisions are STABLE, so they see the snapshot of this one statement.
    SELECT coalesce(sum(souviron_internal.plan_coverage_batch(job, decisions)), 0),
           (SELECT count FROM souviron_internal.query_as_caller(
               job, souviron_internal.statement(job, 'SELECT pg_catalog.count(*) FROM {table}'), NULL::int) AS (count bigint))
    INTO entries, rows_seen FROM souviron_internal.coverage_decisions(job);

    PERFORM souviron_internal.log_counts(job.run_id, seen => rows_seen, valid => rows_seen - entries, applied => 0, gone => 0);
    PERFORM souviron_internal.log_finished_run(job.run_id);
    PERFORM souviron_internal.announce_coverage_plan(job.run_id);
    RETURN job.run_id;
END $$;

-- It has no SET clause, which would hide the caller's search_path.
CREATE OR REPLACE FUNCTION @extschema@.souviron_plan_coverage(
    tbl regclass, tolerance float8, col name DEFAULT NULL, rows_where text DEFAULT NULL, priority name DEFAULT NULL, label text DEFAULT NULL)
RETURNS bigint LANGUAGE sql VOLATILE
RETURN souviron_internal.make_coverage_plan(souviron_internal.new_job('plan', current_setting('search_path'), false, is_coverage => true),
                                            tbl, tolerance, col, rows_where, priority, label);
COMMENT ON FUNCTION @extschema@.souviron_plan_coverage(regclass, float8, name, text, name, text) IS
'Logs the repair of the thin gaps and overlaps between the rows of a table, and returns the run_id. Changes no row.';
