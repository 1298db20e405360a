-- Statements on the user's table.
--
-- Its triggers, policies and constraints must see the caller's search_path, so these statements run
-- under that path, and qualify every name and operator. That rules out IN, NULLIF, IS DISTINCT FROM
-- and CASE x WHEN, which look up "=". All other code runs under pg_catalog alone.

-- One call of souviron_clean or souviron_undo.
CREATE TYPE souviron_internal.job AS (
    run_id bigint,
    target souviron_internal.target,
    key souviron_internal.key,
    caller_path text,
    is_undo boolean,
    force boolean,
    dry_run boolean,
    keep text,
    max_area_change float8
);

-- A row to work on, and the number of its entry in the log.
CREATE TYPE souviron_internal.item AS (entry bigint, key jsonb);

CREATE TYPE souviron_internal.batch AS (
    items souviron_internal.item[],
    bytes bigint,
    -- How many rows it stands for, valid ones included, and how many all batches do.
    size bigint,
    total bigint
);

-- Puts the pieces in the places of their {names}. What a piece holds is never read as a name.
CREATE FUNCTION souviron_internal.filled(template text, pieces jsonb) RETURNS text LANGUAGE sql IMMUTABLE STRICT
RETURN (
    SELECT string_agg(CASE WHEN n % 2 = 1 THEN part ELSE coalesce(pieces ->> part, '{' || part || '}') END, '' ORDER BY n)
    FROM regexp_split_to_table(template, '[{}]') WITH ORDINALITY split(part, n));

-- The statement for a template, in which the table is t and the items are `wanted`.
CREATE FUNCTION souviron_internal.statement(job souviron_internal.job, template text, more_pieces jsonb DEFAULT '{}')
RETURNS text LANGUAGE sql STABLE
RETURN souviron_internal.filled(template, more_pieces || jsonb_build_object(
    -- A key says nothing about the rows of inheritance children, so they are left out.
    'table', format('%s%I.%I', CASE WHEN NOT (job).target.is_partitioned THEN 'ONLY ' END,
                    (job).target.table_schema, (job).target.table_name),
    'column', quote_ident((job).target.column_name),
    -- The subquery hides the length of the array, so that the planner looks each row up.
    'items', 'pg_catalog.unnest((SELECT $1))',
    'key_of_row', (job).key.of_row,
    'key_values', (job).key.unpacked,
    'row_is_wanted', (job).key.matches,
    'job', '($2)'));

-- Runs a statement, with the items as $1 and the job as $2.
CREATE FUNCTION souviron_internal.results(
    job souviron_internal.job, statement text, items souviron_internal.item[] DEFAULT NULL)
RETURNS SETOF record LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pg_catalog.set_config('search_path', job.caller_path, true);
    RETURN QUERY EXECUTE statement USING items, job;
END $$;

-- The items whose rows are there, and can be locked as `locking` says.
CREATE FUNCTION souviron_internal.found_rows(job souviron_internal.job, items souviron_internal.item[], locking text)
RETURNS souviron_internal.item[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    find_rows constant text := souviron_internal.statement(job, $sql$
        SELECT wanted.entry, wanted.key FROM {items} wanted, {key_values}, {table} t WHERE {row_is_wanted} {locking}
    $sql$, jsonb_build_object('locking', locking));
BEGIN
    RETURN ARRAY(SELECT (entry, key)::souviron_internal.item
                 FROM souviron_internal.results(job, find_rows, items) AS (entry bigint, key jsonb));
END $$;

-- Where a row without a key is after the updates of this transaction.
CREATE FUNCTION souviron_internal.latest_place(key jsonb) RETURNS jsonb LANGUAGE sql
RETURN CASE WHEN has_table_privilege((key ->> 'tableoid')::oid, 'SELECT')
            THEN key - 'xmin' || jsonb_build_object(
                'ctid', currtid2((key ->> 'tableoid')::oid::regclass::text, (key ->> 'ctid')::tid))
            ELSE key END;

-- What rows that have just been written hold, now that all their triggers have run.
CREATE FUNCTION souviron_internal.stored_rows(job souviron_internal.job, items souviron_internal.item[])
RETURNS TABLE (entry bigint, key jsonb, sha256 bytea, is_valid boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    read_rows constant text := souviron_internal.statement(job, $sql$
        SELECT wanted.entry, {key_of_row}, souviron_internal.sha256_of(t.{column}),
               souviron_internal.is_valid(t.{column})
        FROM {items} wanted, {key_values}, {table} t WHERE {row_is_wanted}
    $sql$);
    count bigint;
BEGIN
    IF (job).key.columns = '{}' THEN
        items := ARRAY(SELECT (i.entry, souviron_internal.latest_place(i.key))::souviron_internal.item
                       FROM unnest(items) i);
    END IF;
    RETURN QUERY SELECT * FROM souviron_internal.results(job, read_rows, items)
        AS (entry bigint, key jsonb, sha256 bytea, is_valid boolean);
    GET DIAGNOSTICS count = ROW_COUNT;
    IF count <> cardinality(items) THEN
        RAISE 'a trigger moved or deleted the row';
    END IF;
END $$;

-- It may be exceeded by one row.
CREATE FUNCTION souviron_internal.max_batch_bytes() RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN 8 * 1024 * 1024;
