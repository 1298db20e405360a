-- Turns what the library has found into the decisions that a plan logs. All of this is STABLE, and so sees one snapshot.

-- The repair, the faults and the neighbours of each row that gets an entry. `staying` is the kind of its gravest fault that stays.
CREATE OR REPLACE FUNCTION souviron_internal.coverage_entries(job souviron_internal.job)
RETURNS TABLE (entry bigint, key jsonb, bytes bigint, new bytea, staying text, changes jsonb)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
#variable_conflict use_column
DECLARE
    -- A sea may have more faults than a jsonb can hold. The smallest are then only counted.
    max_faults constant int := 20000;
    repair constant text := format(
        'SELECT geom::pg_catalog.bytea, kind, row_keys, width, area, x, y, unchanged, entry, key, bytes
         FROM souviron_internal.coverage_repair($1, %L, %L)', job.tolerance, souviron_internal.stays_single(job));
BEGIN
    RETURN QUERY
    WITH found AS MATERIALIZED (
        SELECT *, souviron_internal.is_fault_that_stays(kind) AS stays
        FROM souviron_internal.query_as_caller(job, repair, souviron_internal.coverage_query(job)) AS (
            geom bytea, kind text, row_keys jsonb[], width float8, area float8, x float8, y float8,
            unchanged jsonb[], entry bigint, key jsonb, bytes bigint)
    ), placed AS (
        SELECT *, row_number() OVER (PARTITION BY entry ORDER BY kind IS NULL, stays DESC, area DESC, x, y, kind) AS place FROM found
    ), entries AS (
        SELECT entry, (array_agg(key) FILTER (WHERE place = 1))[1] AS key, min(bytes) + sum(length(geom)) AS bytes,
               (array_agg(geom) FILTER (WHERE kind IS NULL))[1] AS new,
               (array_agg(kind ORDER BY kind = 'invalid' DESC, kind = 'wide_overlap' DESC) FILTER (WHERE stays))[1] AS staying,
               jsonb_agg(jsonb_build_object('kind', kind, 'rows', row_keys, 'x', x, 'y', y, 'width', width, 'area', area,
                                            'geom', encode(geom, 'hex')) ORDER BY place)
                   FILTER (WHERE kind IS NOT NULL AND place <= max_faults) AS faults,
               CASE WHEN count(kind) > max_faults THEN jsonb_build_array(jsonb_build_object(
                   'kind', 'more', 'count', count(kind) - max_faults, 'area', sum(area) FILTER (WHERE place > max_faults))) END AS more
        FROM placed GROUP BY entry
    ), neighbours AS (
        SELECT entry, jsonb_agg(jsonb_build_object('kind', 'neighbour', 'row_key', neighbour, 'is_fitted_to', is_fitted_to) ORDER BY neighbour) AS listed
        FROM (SELECT entry, neighbour, bool_or(NOT stays) AS is_fitted_to FROM found, unnest(unchanged) neighbour
              WHERE neighbour <> key GROUP BY 1, 2) distinct_neighbours
        GROUP BY entry
    )
    SELECT entry, key, bytes, new, staying, coalesce(faults, '[]') || coalesce(more, '[]') || coalesce(listed, '[]')
    FROM entries LEFT JOIN neighbours USING (entry) ORDER BY entry;
END $$;

-- The keys of the neighbours that some `changes` name.
CREATE OR REPLACE FUNCTION souviron_internal.neighbours_in(changes jsonb) RETURNS TABLE (key jsonb, shape text, is_fitted_to boolean)
LANGUAGE sql IMMUTABLE
BEGIN ATOMIC
    SELECT change -> 'row_key', change ->> 'shape', change -> 'is_fitted_to' = 'true'
    FROM jsonb_array_elements(changes) change WHERE change ->> 'kind' = 'neighbour';
END;

-- Adds what only the table has: each row's geometry and name, and a hash of each neighbour's geometry.
CREATE OR REPLACE FUNCTION souviron_internal.with_originals(job souviron_internal.job, decisions souviron_internal.decision[])
RETURNS souviron_internal.decision[] LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    rows constant souviron_internal.stored_row[] := souviron_internal.read_rows(
        job, souviron_internal.with_places(job, ARRAY(SELECT (entry, key)::souviron_internal.item FROM unnest(decisions))));
    shapes constant jsonb := (
        SELECT jsonb_object_agg(key::text, shape) FROM souviron_internal.shapes_now(
            job, ARRAY(SELECT DISTINCT neighbour.key FROM unnest(decisions), souviron_internal.neighbours_in(changes) neighbour)));
BEGIN
    RETURN souviron_internal.completed_decisions(decisions, rows, shapes);
END $$;

-- `shapes` has the hash for each key. The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.completed_decisions(
    decisions souviron_internal.decision[], rows souviron_internal.stored_row[], shapes jsonb)
RETURNS souviron_internal.decision[] LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan SET enable_nestloop = off AS $$
BEGIN
    RETURN ARRAY(
        SELECT (entry, stored.key, geom, new, is_to_write,
                CASE WHEN souviron_internal.is_multi(new) AND NOT souviron_internal.is_multi(geom) THEN 'made_multi' ELSE status END, message,
                CASE WHEN is_to_write THEN abs(1 - souviron_internal.area_of(geom) / nullif(souviron_internal.area_of(new), 0)) ELSE 0 END,
                (SELECT coalesce(jsonb_agg(CASE WHEN change ->> 'kind' = 'neighbour'
                                                THEN change || jsonb_build_object('shape', shapes -> (change -> 'row_key')::text)
                                                ELSE change END ORDER BY place), '[]')
                 FROM jsonb_array_elements(changes) WITH ORDINALITY listed(change, place)),
                stored.name, false, false, false)::souviron_internal.decision
        FROM unnest(decisions) JOIN unnest(rows) stored USING (entry));
END $$;

-- The decisions, in batches that are bounded in rows and in bytes.
CREATE OR REPLACE FUNCTION souviron_internal.coverage_decisions(job souviron_internal.job)
RETURNS TABLE (decisions souviron_internal.decision[]) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    listed record;
    batch souviron_internal.decision[] := '{}';
    bytes bigint := 0;
BEGIN
    FOR listed IN SELECT * FROM souviron_internal.coverage_entries(job) LOOP
        batch := batch || (listed.entry, listed.key, NULL, listed.new, listed.new IS NOT NULL,
                           CASE WHEN listed.new IS NULL THEN listed.staying ELSE 'repaired' END,
                           NULL, NULL, listed.changes, NULL, false, false, false)::souviron_internal.decision;
        bytes := bytes + listed.bytes + pg_column_size(listed.changes);
        IF cardinality(batch) >= souviron_internal.default_batch_size() OR bytes >= souviron_internal.max_batch_bytes() THEN
            RETURN QUERY SELECT souviron_internal.with_originals(job, batch);
            SELECT '{}', 0 INTO batch, bytes;
        END IF;
    END LOOP;
    RETURN QUERY SELECT souviron_internal.with_originals(job, batch) WHERE cardinality(batch) > 0;
END $$;

-- The faults of a plan, each with its place in the `changes` of its entry. Those that are only counted have the kind 'more'.
CREATE OR REPLACE FUNCTION souviron_internal.faults_of_run(id bigint)
RETURNS TABLE (entry bigint, place int, kind text, stays boolean, count bigint, width float8, area float8, x float8, y float8)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT entry, (ordinality - 1)::int, kind, souviron_internal.is_fault_that_stays(kind), coalesce(count, 1), width, area, x, y
    FROM @extschema@.souviron_log,
         ROWS FROM (jsonb_to_recordset(changes) AS (kind text, count bigint, width float8, area float8, x float8, y float8)) WITH ORDINALITY fault
    WHERE run_id = id AND kind <> 'neighbour';
END;
