-- One fault in the report of a coverage plan: its rows, its size and its pictures.

-- `before` and `after` have the rows at the fault, with empty bytes for one that cannot be drawn. A fault that stays has no `after`.
CREATE OR REPLACE FUNCTION souviron_internal.fault_pictures(
    fault bytea, x float8, y float8, width float8, tolerance float8, before bytea[], after bytea[], unit text)
RETURNS text AS 'MODULE_PATHNAME', 'souviron_fault_pictures' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;

-- The log holds no neighbour, so these come from the table, as far as it has them for the role that made the run.
CREATE OR REPLACE FUNCTION souviron_internal.neighbours_now(id bigint, keys jsonb[])
RETURNS TABLE (key jsonb, geom bytea, name text, shape text) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.runs;
    job souviron_internal.job;
BEGIN
    run := souviron_internal.own_run(id);
    job.caller_path := current_setting('search_path');
    job.target := (SELECT souviron_internal.describe_target(tbl, column_number) FROM souviron_internal.column_of_run(run));
    job.key := souviron_internal.key_of_run(run, job.target);
    RETURN QUERY
    SELECT souviron_internal.without_place(stored.key), stored.geom, stored.name, souviron_internal.shape_hash(souviron_internal.from_ewkb(stored.geom))
    FROM unnest(souviron_internal.read_rows(job, souviron_internal.items_for_keys(job, keys))) stored WHERE fits_the_log;
EXCEPTION WHEN OTHERS THEN
    -- A report must open even if its table is gone or forbidden. It says which rows it could not draw.
    RETURN;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.size_in_words(width float8, area float8, unit text) RETURNS text LANGUAGE sql STABLE
RETURN concat_ws(', ',
    souviron_internal.rounded(nullif(width, 0), 2) || concat(' ' || unit) || ' wide',
    'area ' || souviron_internal.rounded(nullif(area, 0), 3) || CASE WHEN unit = 'degrees' THEN ' square degrees' ELSE concat(' ' || unit || '&sup2;') END);

-- `place` counts the rows at the fault from 1, and gives the colour.
CREATE OR REPLACE FUNCTION souviron_internal.row_at_fault_in_words(place bigint, key jsonb, name text, before bytea, after bytea)
RETURNS text LANGUAGE sql STABLE
RETURN concat(
    format('<li class="row%s">%s<code>%s</code> ', place, souviron_internal.html(nullif(name, '')) || ' ', souviron_internal.html(key::text)),
    CASE WHEN before IS NULL THEN 'is not changed by the plan. It is not drawn, since it cannot be read as it was then.'
         WHEN after IS NULL THEN 'is not changed.'
         ELSE 'is changed. Its area, over all its faults: '
              || souviron_internal.areas_in_words(souviron_internal.area_of(before), souviron_internal.area_of(after), NULL) END);

-- A section for each of the faults, which are given by their entries and their places in `changes`.
CREATE OR REPLACE FUNCTION souviron_internal.report_on_faults(run @extschema@.souviron_runs, unit text, entries bigint[], places int[])
RETURNS TABLE (rank bigint, section text) LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH faults AS MATERIALIZED (
        SELECT shown.rank, entry, changes -> place AS fault, souviron_internal.is_fault_that_stays(changes -> place ->> 'kind') AS stays
        FROM unnest(entries, places) WITH ORDINALITY shown(entry, place, rank) JOIN @extschema@.souviron_log USING (entry)
        WHERE run_id = run.run_id
    -- A picture tells no more than six rows apart.
    ), at_faults AS MATERIALIZED (
        SELECT rank, place, key FROM faults, jsonb_array_elements(fault -> 'rows') WITH ORDINALITY listed(key, place) WHERE place <= 6
    ), planned_neighbours AS MATERIALIZED (
        SELECT DISTINCT key, shape FROM @extschema@.souviron_log, souviron_internal.neighbours_in(changes)
        WHERE run_id = run.run_id AND entry = ANY (entries) AND key IN (SELECT key FROM at_faults)
    ), known_rows AS MATERIALIZED (
        SELECT DISTINCT ON (key) key, name, before, after FROM (
            SELECT 1 AS source, row_key AS key, row_name AS name, original AS before, souviron_internal.result_of(logged, run) AS after
            FROM @extschema@.souviron_log logged WHERE run_id = run.run_id AND row_key IN (SELECT key FROM at_faults)
            UNION ALL
            SELECT 2, key, name, geom, NULL
            FROM souviron_internal.neighbours_now(run.run_id, ARRAY(SELECT key FROM planned_neighbours)) JOIN planned_neighbours USING (key, shape)
        ) either ORDER BY key, source
    )
    SELECT rank, concat(
        format('<section class="%s"><h3>%s. %s <span>%s</span></h3><ul>', CASE WHEN stays THEN 'left' ELSE 'done' END, rank,
               souviron_internal.html(fault ->> 'kind'),
               souviron_internal.size_in_words((fault ->> 'width')::float8, (fault ->> 'area')::float8, unit)),
        legend, '<li>and ' || nullif(jsonb_array_length(fault -> 'rows') - cardinality(before), 0) || ' more rows', '</ul>',
        '<p><b>It stays.</b> ' || souviron_internal.advice_on_fault(fault ->> 'kind') || '</p>',
        souviron_internal.fault_pictures(
            decode(fault ->> 'geom', 'hex'), (fault ->> 'x')::float8, (fault ->> 'y')::float8, (fault ->> 'width')::float8, run.tolerance,
            -- A fault that stays has been found among the repaired rows.
            CASE WHEN stays THEN after ELSE before END, CASE WHEN stays THEN '{}' ELSE after END, coalesce(unit, '')),
        E'</section>\n')
    FROM faults, LATERAL (
        SELECT string_agg(souviron_internal.row_at_fault_in_words(place, key, name, before, after), '' ORDER BY place) AS legend,
               array_agg(coalesce(before, '') ORDER BY place) AS before, array_agg(coalesce(after, before, '') ORDER BY place) AS after
        FROM at_faults LEFT JOIN known_rows USING (key) WHERE at_faults.rank = faults.rank) its_rows;
END;
