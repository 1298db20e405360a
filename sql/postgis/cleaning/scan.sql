-- Which rows a clean-up or a plan works on.

-- A batch ends at this much geometry. It may be exceeded by one row.
CREATE OR REPLACE FUNCTION souviron_internal.max_batch_bytes() RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN 8 * 1024 * 1024;

-- The rows of a batch, in the calls that have no argument for it.
CREATE OR REPLACE FUNCTION souviron_internal.default_batch_size() RETURNS int LANGUAGE sql IMMUTABLE
RETURN 10000;

CREATE OR REPLACE FUNCTION souviron_internal.may_be_degrees(srid int) RETURNS boolean LANGUAGE sql STABLE
RETURN srid = 0 OR souviron_internal.is_lon_lat(srid);

-- Counts from 1 at each place where a statement calls it. row_number() would store each row, which takes as long as judging it.
CREATE OR REPLACE FUNCTION souviron_internal.next_number() RETURNS bigint
AS 'MODULE_PATHNAME', 'souviron_next_number' LANGUAGE c VOLATILE PARALLEL RESTRICTED;

-- The FROM item t. In its subquery, rows_where sees the table under its own name, and nothing of the rest of the statement.
-- The line break ends a comment.
CREATE OR REPLACE FUNCTION souviron_internal.chosen_rows(job souviron_internal.job) RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN job.rows_where IS NULL THEN souviron_internal.statement(job, '{table} t')
ELSE souviron_internal.statement(job, E'(SELECT {key_columns}, {column} FROM {table} WHERE ({rows_where}\n)) t', jsonb_build_object(
    'rows_where', job.rows_where,
    'key_columns', (SELECT concat(string_agg(quote_ident(name), ', '), CASE WHEN (job).key.needs_place THEN ', tableoid, ctid' END)
                    FROM unnest(souviron_internal.column_names((job).target.table_oid, (job).key.numbers)) name))) END;

-- Finds the rows in one statement. So a run sees just the rows that were there at its start,
-- whatever its triggers add, and each of them once. Only keys are kept, never a geometry.
-- A batch has at most `batch_size` items. That of a clean-up also ends after so many rows, valid ones included.
CREATE OR REPLACE FUNCTION souviron_internal.scan_table(job souviron_internal.job, batch_size int)
RETURNS SETOF souviron_internal.batch LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
DECLARE
    -- This lists the rows with a finding, those that end a batch, and one more after the last row.
    -- Parallel workers can judge the rows. Each OFFSET 0 keeps a subquery whole, so that the leader numbers them in one place.
    list_rows constant text := souviron_internal.statement(job, $sql$
        WITH judged AS (
            SELECT CASE WHEN {triage} OPERATOR(pg_catalog.<>) 0 THEN ({triage}, {key_of_row})::souviron_internal.finding END AS finding
            FROM {chosen_rows} OFFSET 0
        )
        SELECT number, (finding).triage, (finding).key FROM (
            SELECT souviron_internal.next_number() AS number, finding FROM (
                -- No worker can test this condition, so the second part comes after all of the first.
                TABLE judged UNION ALL SELECT (0, NULL)::souviron_internal.finding WHERE souviron_internal.next_number() IS NOT NULL
                OFFSET 0
            ) ended OFFSET 0
        ) numbered
        WHERE (finding).triage IS NOT NULL OR (number OPERATOR(pg_catalog.%) $1) OPERATOR(pg_catalog.=) 0
    $sql$, jsonb_build_object(
        'chosen_rows', souviron_internal.chosen_rows(job),
        'triage', format('souviron_internal.triage(t.%I, %L, %L, %L)', (job).target.column_name,
                         coalesce(job.tolerance, -1), job.grid_size, job.cut_antimeridian AND job.call = 'plan')));
    listed record;
    items souviron_internal.item[] := '{}';
    bytes bigint := 0;
    crossing bigint := 0;
    done bigint := 0;
    seen bigint;
    ends_batch boolean;
BEGIN
    FOR listed IN
        SELECT *, max(r.number) OVER () - 1 AS total FROM souviron_internal.query_as_caller(job, list_rows, batch_size)
            AS r(number bigint, triage int, key jsonb)
    LOOP
        IF listed.triage > 0 THEN
            items := items || (listed.number, listed.key)::souviron_internal.item;
            bytes := bytes + listed.triage;
        ELSIF listed.triage < 0 THEN
            crossing := crossing + souviron_internal.may_be_degrees(-1 - listed.triage)::int;
        END IF;
        seen := least(listed.number, listed.total);
        ends_batch := seen = listed.total OR cardinality(items) = batch_size OR bytes >= souviron_internal.max_batch_bytes()
                      OR (job.call = 'clean' AND seen % batch_size = 0);
        IF ends_batch AND seen > done THEN
            RETURN NEXT (items, bytes, seen - done, listed.total, crossing)::souviron_internal.batch;
            SELECT '{}', 0, 0, seen INTO items, bytes, crossing, done;
        END IF;
    END LOOP;
END $$;
