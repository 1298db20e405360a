-- Whether `force` may be obeyed.
--
-- A row that holds the logged bytes under the logged key needs no further proof. An edited row does, before `force`
-- overwrites it: in a table that has been imported again or renumbered, the same key may belong to another feature.

-- The items whose rows have been loaded again, as by a DELETE and an import, which leave no trace in the catalog.
-- Rows that were there when the user last vouched for the table (`named_in`) do not count.
CREATE OR REPLACE FUNCTION souviron_internal.reloaded_items(job souviron_internal.job, run souviron_internal.runs, items souviron_internal.item[])
RETURNS souviron_internal.item[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    list_reloaded constant text := souviron_internal.statement(job, $sql$
        SELECT wanted.entry, wanted.key FROM {wanted}, {table} t
        WHERE {row_is_wanted} AND pg_catalog.age(t.xmin) OPERATOR(pg_catalog.<) {max_age}
          AND souviron_internal.is_inserted(t.tableoid, t.ctid)
    $sql$, jsonb_build_object('max_age', souviron_internal.age_of(run.named_in, run.cluster_id)));
BEGIN
    IF NOT souviron_internal.can_read_row_versions(job.target) THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(SELECT (entry, key)::souviron_internal.item
                 FROM souviron_internal.query_as_caller(job, list_reloaded, items) AS (entry bigint, key jsonb));
END $$;

-- 1 if a row holds its entry's repair or original, converted or not, -1 if it is edited, and 0 if that cannot be told.
CREATE OR REPLACE FUNCTION souviron_internal.vote_of(
    job souviron_internal.job, stored souviron_internal.stored_row, logged @extschema@.souviron_log)
RETURNS int LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    original souviron_internal.replacement;
    holds_repair boolean;
    holds_original boolean;
BEGIN
    IF stored.geom = logged.original OR sha256(stored.geom) = logged.written_sha256 THEN
        RETURN 1;
    END IF;
    original := souviron_internal.converted_original(job, stored.key, stored.geom, logged);
    holds_repair := original.obstacle IS NULL;
    holds_original := souviron_internal.in_form(original.geom, souviron_internal.is_multi(stored.geom)) = stored.geom;
    RETURN CASE WHEN holds_repair OR holds_original THEN 1 WHEN original.obstacle = 'edited' THEN -1 ELSE 0 END;
END $$;

-- Rows that have been loaded again count as the run's rows if at least as many match the log as are edited. While the table
-- has the file that the run wrote, row headers show which rows were loaded again. In a new file any row may have been, so all vote.
-- The rows are read now, since what an earlier undo found says nothing about a later import.
CREATE OR REPLACE FUNCTION souviron_internal.is_proved_by_rows(job souviron_internal.job, run souviron_internal.runs, is_same_file boolean)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    batch souviron_internal.batch;
    voters souviron_internal.stored_row[];
    votes bigint := 0;
BEGIN
    FOR batch IN SELECT * FROM souviron_internal.entry_batches(job, souviron_internal.default_batch_size(), takes_all_applied => true) LOOP
        voters := souviron_internal.find_rows(
            job, CASE WHEN is_same_file THEN souviron_internal.reloaded_items(job, run, batch.items) ELSE batch.items END);
        -- OFFSET 0 keeps the subquery whole, so that each entry is looked up by its key.
        votes := votes + (
            SELECT coalesce(sum(souviron_internal.vote_of(job, stored, logged)), 0) FROM unnest(voters) stored,
            LATERAL (SELECT log FROM @extschema@.souviron_log log WHERE run_id = job.run_id AND entry = stored.entry OFFSET 0) found(logged));
    END LOOP;
    RETURN votes >= 0;
END $$;

-- Whether a feature of the run now stands under another key, while its old key holds another geometry. A renumbering or an
-- import by upsert does that. Both are UPDATEs, so only the geometries tell them from edits.
CREATE OR REPLACE FUNCTION souviron_internal.is_renumbered(job souviron_internal.job, run souviron_internal.runs)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    -- Only the rows written since the user last vouched for the table, or else since the run, are compared.
    max_age constant int := souviron_internal.age_of(coalesce(run.named_in, run.first_transaction), run.cluster_id);
    list_newer_rows constant text := souviron_internal.statement(job, $sql$
        SELECT {key_of_row}, pg_catalog.sha256(t.{column}::pg_catalog.bytea) FROM {table} t
        WHERE pg_catalog.age(t.xmin) OPERATOR(pg_catalog.<) $1
    $sql$);
BEGIN
    IF NOT souviron_internal.can_read_row_versions(job.target) THEN
        RETURN false;
    END IF;
    RETURN EXISTS (
        WITH logged AS (
            SELECT row_key, ARRAY[sha256(original), written_sha256] AS logged_hashes FROM @extschema@.souviron_log WHERE run_id = job.run_id
        ), unlike_the_log AS (
            SELECT hash, logged_hashes FROM souviron_internal.query_as_caller(job, list_newer_rows, max_age) AS newer(key jsonb, hash bytea)
            LEFT JOIN logged ON row_key = souviron_internal.without_place(key)
            WHERE (hash = ANY (logged_hashes)) IS NOT TRUE
        )
        SELECT unnest(logged_hashes) FROM unlike_the_log
        INTERSECT
        -- A geometry that several rows hold identifies no feature.
        SELECT hash FROM unlike_the_log WHERE hash IS NOT NULL GROUP BY hash HAVING count(*) = 1);
END $$;

-- This must not be a SQL function. On PostgreSQL 14.5, the first call in such a function can free a `job` that the caller
-- has just computed, and the second call then crashes the server.
CREATE OR REPLACE FUNCTION souviron_internal.may_force(job souviron_internal.job) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.own_run(job.run_id);
    found_column constant record := souviron_internal.column_of_run(run);
BEGIN
    IF found_column.doubt IS NOT NULL THEN
        RETURN false;
    ELSIF NOT souviron_internal.has_key(run) THEN
        -- Without a key, `force` overwrites no edit, so it is enough that nothing speaks against the table.
        RETURN true;
    ELSIF found_column.is_same_file AND souviron_internal.is_renumbered(job, run) THEN
        RETURN false;
    END IF;
    RETURN souviron_internal.is_proved_by_rows(job, run, found_column.is_same_file);
END $$;
