-- Finds the invalid rows, in one statement. So a run sees just the rows that were there at its start,
-- whatever its triggers add, and each of them once.

CREATE FUNCTION souviron_internal.survey(job souviron_internal.job, batch_size int)
RETURNS SETOF souviron_internal.batch LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- The invalid rows, and those that end a batch. Only keys are kept, never a geometry.
    find_invalid_rows constant text := souviron_internal.statement(job, $sql$
        WITH judged AS (
            SELECT CASE WHEN checked.bytes OPERATOR(pg_catalog.>) 0 THEN {key_of_row} END AS key, checked.bytes
            FROM {table} t, LATERAL (SELECT souviron_internal.size_to_repair(t.{column}) OFFSET 0) checked(bytes)
            OFFSET 0
        ), numbered AS (
            SELECT pg_catalog.row_number() OVER () AS number, pg_catalog.lead(true) OVER () IS NULL AS is_last,
                   key, bytes
            FROM judged
        )
        SELECT number, key, bytes FROM numbered
        WHERE key IS NOT NULL OR is_last OR (number OPERATOR(pg_catalog.%) {batch_size}) OPERATOR(pg_catalog.=) 0
    $sql$, jsonb_build_object('batch_size', batch_size));
    listed record;
    items souviron_internal.item[] := '{}';
    bytes bigint := 0;
    done bigint := 0;
BEGIN
    FOR listed IN
        SELECT *, max(r.number) OVER () AS total
        FROM souviron_internal.results(job, find_invalid_rows) AS r(number bigint, key jsonb, bytes int)
    LOOP
        IF listed.key IS NOT NULL THEN
            items := items || (listed.number, listed.key)::souviron_internal.item;
            bytes := bytes + listed.bytes;
        END IF;
        IF listed.number % batch_size = 0 OR listed.number = listed.total OR bytes >= souviron_internal.max_batch_bytes() THEN
            RETURN NEXT (items, bytes, listed.number - done, listed.total)::souviron_internal.batch;
            SELECT '{}', 0, listed.number INTO items, bytes, done;
        END IF;
    END LOOP;
END $$;
