-- Which rows of a table form the coverage, in which order, and what may become of them.

CREATE OR REPLACE FUNCTION souviron_internal.require_coverage_arguments(routine text, tbl regclass, tolerance float8) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF num_nulls(tbl, tolerance) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = format('the arguments tbl and tolerance of %s must not be NULL', routine);
    END IF;
    PERFORM souviron_internal.require_tolerance(tolerance);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.require_coverage_columns(target souviron_internal.target, priority name) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF target.is_geography THEN
        RAISE feature_not_supported USING MESSAGE = format('column %I is a geography, but a coverage is fitted in the plane', target.column_name),
            HINT = 'Copy it to a geometry column, with ::geometry or ST_Transform().';
    ELSIF priority IS NOT NULL AND souviron_internal.column_numbers(target.table_oid, ARRAY[priority]) = '{}' THEN
        RAISE undefined_column USING MESSAGE = format('table %s has no column %I', target.table_oid, priority),
            HINT = 'priority names a column. Rows with a larger value there keep their borders.';
    END IF;
END $$;

-- A job that only reads, and has no run. Its table needs no key.
CREATE OR REPLACE FUNCTION souviron_internal.job_for_faults(caller_path text, tbl regclass, tolerance float8, col name)
RETURNS souviron_internal.job LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    job souviron_internal.job;
BEGIN
    PERFORM souviron_internal.require_coverage_arguments('souviron_coverage_faults', tbl, tolerance);
    SELECT caller_path, nullif(current_setting('lock_timeout')::interval, '0'), true INTO job.caller_path, job.caller_lock_timeout, job.dry_run;
    job.target := souviron_internal.locked_target(job, tbl, souviron_internal.find_column(tbl, col));
    PERFORM souviron_internal.require_coverage_columns(job.target, NULL);
    job.key := souviron_internal.find_key(job.target);
    IF (job).key.members IS NULL THEN
        job.key := souviron_internal.key_by_place(job.target, '{}');
    END IF;
    RETURN souviron_internal.with_statements(job);
END $$;

-- The query that the library reads. In its subquery, rows_where sees the table under its own name, and the line break ends a comment.
CREATE OR REPLACE FUNCTION souviron_internal.coverage_query(job souviron_internal.job) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key_columns text := (
        SELECT string_agg(quote_ident(name), ', ' ORDER BY place)
        FROM unnest(souviron_internal.column_names((job).target.table_oid, (job).key.numbers)) WITH ORDINALITY key(name, place));
    key_of_row text := (job).key.of_row;
BEGIN
    IF NOT souviron_internal.has_key(job) THEN
        key_columns := 'tableoid, ctid';
        key_of_row := concat('pg_catalog.jsonb_build_object(''ctid'', t.ctid', CASE WHEN (job).target.is_partitioned THEN ', ''tableoid'', t.tableoid' END, ')');
    END IF;
    RETURN souviron_internal.statement(job, $sql$
        SELECT {key} AS "the key", t.{column}, "is locked"
        FROM (SELECT {key_columns}, {column}, ({rows_where}
              ) IS NOT TRUE AS "is locked" {priority} FROM {table}) t
        ORDER BY {by_priority} {key_columns}
    $sql$, jsonb_build_object(
        'key', key_of_row, 'key_columns', key_columns, 'rows_where', coalesce(job.rows_where, 'true'),
        'priority', coalesce(', ' || quote_ident(job.priority) || ' AS "its priority"', ''),
        'by_priority', CASE WHEN job.priority IS NULL THEN '' ELSE '"its priority" DESC NULLS LAST,' END));
END $$;

-- Whether the column refuses a MultiPolygon in the place of a Polygon. A constraint on the type is tried on one row.
CREATE OR REPLACE FUNCTION souviron_internal.stays_single(job souviron_internal.job) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    single_row constant text := souviron_internal.statement(job, $sql$
        SELECT {key_of_row}, t.{column}::pg_catalog.bytea FROM {table} t
        WHERE NOT souviron_internal.is_multi(t.{column}::pg_catalog.bytea) LIMIT $1
    $sql$);
BEGIN
    IF job.type_check IS NULL THEN
        RETURN job.takes_multi IS FALSE;
    END IF;
    RETURN EXISTS (SELECT FROM souviron_internal.query_as_caller(job, single_row, 1) AS (key jsonb, geom bytea)
                   WHERE souviron_internal.breaks_type_check(job, key, geom, as_multi => true));
END $$;

-- The items with their places, if the key needs those to find its rows quickly.
CREATE OR REPLACE FUNCTION souviron_internal.with_places(job souviron_internal.job, items souviron_internal.item[])
RETURNS souviron_internal.item[] LANGUAGE sql STABLE
RETURN CASE WHEN (job).key.needs_place
            THEN ARRAY(SELECT (entry, key)::souviron_internal.item FROM souviron_internal.find_places(job, items)) ELSE items END;

-- Items for rows that have no entry.
CREATE OR REPLACE FUNCTION souviron_internal.items_for_keys(job souviron_internal.job, keys jsonb[])
RETURNS souviron_internal.item[] LANGUAGE sql STABLE
RETURN souviron_internal.with_places(job, ARRAY(SELECT (NULL, wanted)::souviron_internal.item FROM unnest(keys) wanted));

-- The hash of each geometry that the rows with these keys have now.
CREATE OR REPLACE FUNCTION souviron_internal.shapes_now(job souviron_internal.job, keys jsonb[])
RETURNS TABLE (key jsonb, shape text) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    query constant text := souviron_internal.statement(job, $sql$
        SELECT souviron_internal.without_place(wanted.key), souviron_internal.shape_hash(t.{column}) FROM {wanted}, {table} t WHERE {row_is_wanted}
    $sql$);
BEGIN
    RETURN QUERY SELECT * FROM souviron_internal.query_as_caller(job, query, souviron_internal.items_for_keys(job, keys)) AS (a jsonb, b text);
END $$;
