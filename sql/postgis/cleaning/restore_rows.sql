-- Puts chosen rows back, in the form that their column has now.

-- NULL if it cannot be transformed.
CREATE FUNCTION souviron_internal.try_transform(INOUT g souviron_internal.verdict.geom%TYPE, srid int)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    g := souviron_internal.transformed(g, srid);
EXCEPTION WHEN internal_error THEN
    g := NULL;
END $$;

-- What the run wrote, made anew from the original. NULL if no repair gives it.
CREATE FUNCTION souviron_internal.written_by_run(logged souviron_internal.visible_log)
RETURNS souviron_internal.verdict.geom%TYPE LANGUAGE sql STABLE
RETURN (SELECT repair.geom
        FROM unnest('{vertices,area,type}'::text[]) keep, @extschema@.souviron_repair(logged.original, keep, 0::float8) repair
        WHERE souviron_internal.sha256_of(repair.geom) = logged.written_sha256 LIMIT 1);

-- The original, changed as the row's geometry has been since: made Multi or single, given another
-- SRID or reprojected. If more than that was done to it, it is edited.
CREATE FUNCTION souviron_internal.original_in_present_form(
    present souviron_internal.verdict.geom%TYPE, logged souviron_internal.visible_log, takes_multi boolean,
    OUT geom souviron_internal.verdict.geom%TYPE, OUT is_edited boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    old_srid constant int := souviron_internal.srid_of(logged.original);
    srid constant int := coalesce(souviron_internal.srid_of(present), old_srid);
    is_multi constant boolean := souviron_internal.is_multi(present);
    with_old_srid constant present%TYPE := souviron_internal.relabelled(present, old_srid);
    in_other_form constant present%TYPE := souviron_internal.in_form(with_old_srid, NOT is_multi);
    reprojected present%TYPE;
    written present%TYPE;
    as_multi boolean := takes_multi;
BEGIN
    geom := souviron_internal.relabelled(logged.original, srid);
    IF souviron_internal.sha256_of(with_old_srid) = logged.written_sha256 THEN
        is_edited := false;
    ELSIF souviron_internal.sha256_of(in_other_form) = logged.written_sha256 THEN
        is_edited := false;
        as_multi := is_multi;
    ELSIF srid = old_srid THEN
        is_edited := true;
    ELSE
        reprojected := souviron_internal.try_transform(logged.original, srid);
        written := souviron_internal.try_transform(souviron_internal.written_by_run(logged), srid);
        IF is_multi <> souviron_internal.is_multi(written) THEN
            as_multi := is_multi;
            written := souviron_internal.in_form(written, is_multi);
        END IF;
        is_edited := souviron_internal.sha256_of(written) IS DISTINCT FROM souviron_internal.sha256_of(present);
        -- An edited row does not say how its SRID came to change, but lies near the right answer.
        IF NOT is_edited
           OR souviron_internal.box_distance(reprojected, present) < souviron_internal.box_distance(geom, present) THEN
            geom := reprojected;
        END IF;
    END IF;
    geom := souviron_internal.in_form(geom, as_multi);
    IF geom IS NULL THEN
        RAISE 'the original cannot be transformed to SRID %', srid;
    END IF;
END $$;

CREATE FUNCTION souviron_internal.logged(run bigint, number bigint) RETURNS souviron_internal.visible_log
LANGUAGE sql STABLE SET enable_seqscan = off
RETURN (SELECT logged FROM souviron_internal.visible_log logged WHERE (run_id, entry) = (run, number));

-- For each row that is there: how it was, what it should become, and its key if it was written.
CREATE FUNCTION souviron_internal.restore_statement(job souviron_internal.job, will_write boolean) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    update_rows constant text := $sql$
        UPDATE {table} t SET {column} = wanted.geom FROM judged wanted, {key_values}
        WHERE {row_is_wanted} AND (NOT wanted.is_edited OR {job}.force)
        RETURNING wanted.entry, {key_of_row} AS key
    $sql$;
    update_nothing constant text := 'SELECT entry, key FROM judged WHERE false';
BEGIN
    RETURN souviron_internal.statement(job, $sql$
        WITH judged AS MATERIALIZED (
            SELECT wanted.entry, wanted.key, t.{column} AS present, original.geom, original.is_edited
            FROM {items} wanted, {key_values}, {table} t, souviron_internal.original_in_present_form(
                t.{column}, souviron_internal.logged({job}.run_id, wanted.entry), {job}.target.takes_multi) original
            WHERE {row_is_wanted}
        ), written AS (
            {update}
        )
        SELECT judged.entry, is_edited,
               souviron_internal.sha256_of(present) AS old_sha256,
               souviron_internal.sha256_of(geom) AS wanted_sha256,
               written.key AS written_key,
               CASE WHEN is_edited AND written.key IS NOT NULL THEN present::pg_catalog.bytea END AS edit
        FROM judged FULL JOIN written ON written.entry OPERATOR(pg_catalog.=) judged.entry
    $sql$, jsonb_build_object(
        'update', souviron_internal.statement(job, CASE WHEN will_write THEN update_rows ELSE update_nothing END)));
END $$;

CREATE TYPE souviron_internal.restoring AS (
    entry bigint, is_edited boolean, old_sha256 bytea, wanted_sha256 bytea, written_key jsonb, edit bytea);

CREATE FUNCTION souviron_internal.note_undo(run bigint, number bigint, outcome text, reason text, new_key jsonb, edit bytea)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
BEGIN
    UPDATE souviron_internal.visible_log
    SET undo_status = outcome, message = reason, row_key = coalesce(new_key, row_key),
        overwritten = CASE WHEN outcome = 'restored' THEN souviron_internal.from_ewkb(edit) END
    WHERE (run_id, entry) = (run, number);
END $$;

-- With a rejection it writes nothing, and notes that reason on the rows that it would have written.
CREATE FUNCTION souviron_internal.restore_rows(
    job souviron_internal.job, items souviron_internal.item[], rejection text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rows souviron_internal.restoring[] := ARRAY(
        SELECT r::souviron_internal.restoring
        FROM souviron_internal.results(job, souviron_internal.restore_statement(job, rejection IS NULL), items)
        AS r(entry bigint, is_edited boolean, old_sha256 bytea, wanted_sha256 bytea, written_key jsonb, edit bytea));
    written souviron_internal.item[] := ARRAY(
        SELECT (entry, written_key)::souviron_internal.item FROM unnest(rows) WHERE written_key IS NOT NULL);
    is_secured constant boolean := row_security_active((job).target.table_oid);
    r record;
    outcome text;
    reason text;
BEGIN
    FOR r IN
        SELECT * FROM (SELECT entry FROM unnest(items)) asked
        FULL JOIN unnest(rows) judged USING (entry)
        FULL JOIN souviron_internal.stored_rows(job, written) stored USING (entry)
    LOOP
        IF coalesce(r.sha256, r.old_sha256) = r.wanted_sha256 THEN
            SELECT 'restored', NULL INTO outcome, reason;
        ELSIF r.key IS NOT NULL AND r.sha256 IS DISTINCT FROM r.old_sha256 THEN
            RAISE 'a trigger stored another geometry than the original';
        ELSIF r.key IS NOT NULL THEN
            SELECT 'rejected', 'a trigger kept the original out' INTO outcome, reason;
        ELSIF r.is_edited IS NULL AND is_secured THEN
            SELECT 'hidden', 'row security hides the row, or it is deleted' INTO outcome, reason;
        ELSIF r.is_edited IS NULL THEN
            SELECT 'deleted', NULL INTO outcome, reason;
        ELSIF r.is_edited AND NOT job.force THEN
            SELECT 'edited', NULL INTO outcome, reason;
        ELSE
            SELECT 'rejected', coalesce(rejection, 'a trigger skipped the update') INTO outcome, reason;
        END IF;
        PERFORM souviron_internal.note_undo(job.run_id, r.entry, outcome, reason, r.key, r.edit);
    END LOOP;
END $$;
