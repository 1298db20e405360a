-- Repairs or restores chosen rows, and logs that in the same statement.
-- Nothing here sets search_path, because the table's triggers must see the caller's.

CREATE FUNCTION souviron_internal_is_valid(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_is_valid'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION souviron_internal_is_valid(geometry) IS
'Internal: whether souviron_repair would say valid.';

CREATE FUNCTION souviron_internal_has_wide_fault(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_has_wide_fault'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250;
COMMENT ON FUNCTION souviron_internal_has_wide_fault(geometry) IS
'Internal: whether an edge that spans more than 180 in X takes part in a fault.';

CREATE FUNCTION souviron_internal_is_antimeridian_fault(g geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT
RETURN CASE WHEN ST_XMax(g) - ST_XMin(g) <= 180 THEN false
            WHEN EXISTS (SELECT FROM spatial_ref_sys WHERE srid = ST_SRID(g)
                         AND (proj4text LIKE '%+proj=longlat%' OR srtext LIKE 'GEOG%'))
            THEN souviron_internal_has_wide_fault(g) OR souviron_internal_is_valid(ST_ShiftLongitude(g))
            ELSE false END;
COMMENT ON FUNCTION souviron_internal_is_antimeridian_fault(geometry) IS
'Internal: whether an invalid lon/lat geometry owes a fault to an edge across the antimeridian.';

-- With a rejection, it only logs the rows as left for that reason.
CREATE FUNCTION souviron_internal_repair_rows(
    run souviron_runs, target souviron_internal_target, keys jsonb[], rejection text)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    keyed record := @extschema@.souviron_internal_keyed_rows(target);
    will_write boolean := NOT run.dry_run AND rejection IS NULL;
BEGIN
    EXECUTE format($sql$
        WITH repaired AS MATERIALIZED (
            SELECT i.row_key, %4$s, t.%3$I::bytea AS original, r.geom, r.area_change, r.changes,
                   CASE WHEN r.status IN ('collapsed', 'unsupported') THEN r.status
                        WHEN %1$s.souviron_internal_is_antimeridian_fault(t.%3$I) THEN 'antimeridian'
                        WHEN r.status = 'made_multi' AND NOT $3 THEN r.status
                        WHEN r.area_change > ($2).max_area_change THEN 'area_change_too_large' END AS left_as,
                   r.status, coalesce($4, %7$s) AS rejection
            FROM %5$s, %2$s t, %1$s.souviron_repair(t.%3$I) r
            WHERE %6$s AND r.status <> 'valid'
        ), written AS (%8$s)
        INSERT INTO %1$s.souviron_log (run_id, row_key, status, applied, area_change, changes, message, original, written_sha256)
        SELECT ($2).run_id, row_key, status, true, area_change, changes, NULL, original, written_sha256 FROM written
        UNION ALL
        SELECT ($2).run_id, row_key,
               coalesce(left_as, CASE WHEN ($2).dry_run AND rejection IS NULL THEN status ELSE 'rejected' END),
               false, area_change, changes,
               CASE WHEN left_as = 'made_multi' THEN 'a MultiPolygon does not fit the column'
                    WHEN left_as IS NULL THEN coalesce(rejection, CASE WHEN NOT ($2).dry_run THEN 'a trigger skipped the update' END) END,
               original, NULL
        FROM repaired WHERE row_key NOT IN (SELECT row_key FROM written)
        $sql$,
        '@extschema@', target.relation, target.column_name,
        @extschema@.souviron_internal_each_key(target, 't.%1$I AS key%4$s'),
        keyed.source, keyed.condition,
        CASE WHEN run.dry_run AND rejection IS NULL THEN @extschema@.souviron_internal_failed_check(target) ELSE 'NULL' END,
        CASE WHEN will_write THEN format(
            'UPDATE %1$s t SET %2$I = r.geom FROM repaired r WHERE %3$s AND r.left_as IS NULL
             RETURNING r.*, sha256(t.%2$I::bytea) AS written_sha256',
            target.relation, target.column_name,
            @extschema@.souviron_internal_each_key(target, 't.%1$I %3$s r.key%4$s', ' AND '))
        ELSE 'SELECT *, NULL::bytea AS written_sha256 FROM repaired WHERE false' END)
    USING keys, run, target.fits_multi, rejection;
END $$;
COMMENT ON FUNCTION souviron_internal_repair_rows(souviron_runs, souviron_internal_target, jsonb[], text) IS
'Internal: repairs and logs the rows with these keys.';

-- With a rejection, it only notes that reason on the rows that are still as the run wrote them.
CREATE FUNCTION souviron_internal_restore_rows(
    run souviron_runs, target souviron_internal_target, keys jsonb[], rejection text)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    keyed record := @extschema@.souviron_internal_keyed_rows(target);
BEGIN
    -- The bytes go back as hex, since the cast from bytea rejects rings that a table can hold.
    EXECUTE format($sql$
        WITH logged AS MATERIALIZED (
            SELECT i.row_key, %4$s, l.original,
                   (SELECT sha256(t.%3$I::bytea) IS NOT DISTINCT FROM l.written_sha256 FROM %2$s t WHERE %6$s) AS is_unedited
            FROM %5$s, LATERAL (SELECT * FROM %1$s.souviron_log
                                WHERE run_id = $2 AND row_key = i.row_key AND undo_status IS DISTINCT FROM 'restored' OFFSET 0) l
        ), restored AS (
            UPDATE %2$s t SET %3$I = %1$s.souviron_internal_parse(encode(r.original, 'hex'))
            FROM logged r WHERE %7$s AND r.is_unedited AND $3 IS NULL RETURNING r.row_key
        )
        UPDATE %1$s.souviron_log l
        SET (undo_status, message) = (outcome, CASE outcome WHEN 'rejected' THEN coalesce($3, 'a trigger skipped the update') END)
        FROM (SELECT row_key, CASE WHEN row_key IN (SELECT row_key FROM restored) THEN 'restored'
                                   WHEN is_unedited THEN 'rejected'
                                   WHEN NOT is_unedited THEN 'edited' ELSE 'deleted' END AS outcome FROM logged) r
        WHERE (l.run_id, l.row_key) = ((SELECT $2 WHERE r.row_key IS NOT NULL), r.row_key)
        $sql$,
        '@extschema@', target.relation, target.column_name,
        @extschema@.souviron_internal_each_key(target, 'k.%1$I AS key%4$s'),
        keyed.source, keyed.condition,
        @extschema@.souviron_internal_each_key(target, 't.%1$I %3$s r.key%4$s', ' AND '))
    USING keys, run.run_id, rejection;
END $$;
COMMENT ON FUNCTION souviron_internal_restore_rows(souviron_runs, souviron_internal_target, jsonb[], text) IS
'Internal: puts back the logged rows with these keys, unless they have been edited.';
