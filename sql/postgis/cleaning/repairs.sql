-- What a clean-up or a plan decides for each row.

-- The library judges the geometry. The SRID only says whether its coordinates are, or may be, degrees.
CREATE OR REPLACE FUNCTION souviron_internal.crosses_antimeridian(ewkb bytea) RETURNS boolean LANGUAGE sql STABLE
RETURN CASE WHEN souviron_internal.srid_of(ewkb) = 0 THEN souviron_internal.has_antimeridian_fault(ewkb, false)
            WHEN souviron_internal.has_antimeridian_fault(ewkb, true)
            THEN souviron_internal.is_lon_lat(souviron_internal.srid_of(ewkb))
            ELSE false END;

-- Whether a repair has read its input in one of several ways.
CREATE OR REPLACE FUNCTION souviron_internal.is_guess(changes jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN changes @> '[{"kind": "ambiguous"}]' OR changes @> '[{"kind": "not_finite"}]' OR changes @> '[{"kind": "antimeridian"}]';

-- A wide edge that causes no fault may be meant as it is drawn. That is unlikely only if its short reading is a small shape.
CREATE OR REPLACE FUNCTION souviron_internal.is_doubtful_cut(original bytea, cut bytea) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN souviron_internal.has_wide_edge(original) AND NOT souviron_internal.fits_in_circle(cut, 15);

-- The repair of a row with the settings of a run. In a column of single types, necks keep a Polygon in one piece.
CREATE OR REPLACE FUNCTION souviron_internal.repair_for_run(
    ewkb bytea, keep text, takes_multi boolean, tolerance float8, grid_size float8, is_cut boolean, is_geography boolean)
RETURNS TABLE (geom bytea, status text, area_change float8, changes jsonb) LANGUAGE sql STABLE
BEGIN ATOMIC
    -- OFFSET 0 keeps the subquery whole, so that its result is computed once.
    SELECT (repair).* FROM (
        SELECT souviron_internal.repair(
            ewkb, CASE WHEN is_cut THEN 'area' WHEN keep = 'area' AND NOT takes_multi THEN 'type' ELSE keep END, coalesce(tolerance, -1),
            CASE WHEN is_geography THEN 'sphere' WHEN is_cut THEN 'map' ELSE 'plane' END, grid_size) AS repair
        OFFSET 0
    ) repaired;
END;

-- Some reasons to leave a row share a status, and the message tells them apart.
CREATE OR REPLACE FUNCTION souviron_internal.status_for(reason_to_leave text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE reason_to_leave
    WHEN 'not_loggable' THEN 'unsupported'
    WHEN 'too_large' THEN 'unsupported'
    WHEN 'doubtful_cut' THEN 'guess'
    ELSE reason_to_leave END;

CREATE OR REPLACE FUNCTION souviron_internal.message_for(reason_to_leave text, changes jsonb) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE reason_to_leave
    WHEN 'unsupported' THEN changes -> 0 ->> 'reason'
    WHEN 'not_loggable' THEN 'EWKB cannot hold all of the geometry, so it could not be put back'
    WHEN 'too_large' THEN 'the repair is too large for the log. souviron_clean can write it'
    WHEN 'doubtful_cut' THEN 'its edge of over 180 degrees may be meant as it is drawn'
    WHEN 'made_multi' THEN 'a MultiPolygon does not fit the column' END;

-- Nothing here raises an error for any geometry, so no row can end the run. Each OFFSET 0 keeps a subquery whole.
CREATE OR REPLACE FUNCTION souviron_internal.decide_for_type(
    job souviron_internal.job, rows souviron_internal.stored_row[], takes_multi boolean)
RETURNS souviron_internal.decision[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_plan constant boolean := job.call = 'plan';
BEGIN
    RETURN ARRAY(
        WITH placed AS (
            SELECT *, NOT (job).target.is_geography AND souviron_internal.crosses_antimeridian(geom) AS is_across
            FROM unnest(rows) OFFSET 0
        ), chosen AS (
            -- A plan proposes the cut even where it was not asked for, and holds that row back.
            SELECT *, CASE WHEN is_across THEN job.cut_antimeridian OR is_plan
                           WHEN job.cut_antimeridian AND is_plan
                           THEN souviron_internal.needs_cut(geom) AND souviron_internal.may_be_degrees(souviron_internal.srid_of(geom)) END AS is_cut
            FROM placed OFFSET 0
        ), judged AS (
            SELECT entry, key, name, chosen.geom AS old, status, area_change, changes,
                   CASE WHEN status IN ('repaired', 'made_multi') AND fits_the_log AND (is_cut OR NOT is_across) THEN repair.geom END AS new,
                   CASE WHEN chosen.geom IS NULL THEN 'valid'
                        WHEN status = 'unsupported' THEN 'unsupported'
                        WHEN NOT fits_the_log THEN 'not_loggable'
                        WHEN status = 'valid' THEN 'valid'
                        WHEN is_across AND NOT job.cut_antimeridian THEN 'antimeridian'
                        WHEN status = 'collapsed' THEN 'collapsed'
                        WHEN is_plan AND souviron_internal.if_loggable(repair.geom) IS NULL THEN 'too_large'
                        WHEN is_plan AND souviron_internal.is_guess(changes) THEN 'guess'
                        WHEN is_cut AND NOT is_across AND souviron_internal.is_doubtful_cut(chosen.geom, repair.geom) THEN 'doubtful_cut'
                        WHEN status = 'made_multi' AND NOT takes_multi THEN 'made_multi'
                        WHEN area_change > job.max_area_change THEN 'area_change_too_large'
                   END AS reason_to_leave
            FROM chosen, souviron_internal.repair_for_run(
                chosen.geom, job.keep, takes_multi, job.tolerance, job.grid_size, is_cut, (job).target.is_geography) repair
            OFFSET 0
        )
        SELECT (entry, key, old, new, reason_to_leave IS NULL,
                coalesce(souviron_internal.status_for(reason_to_leave), status), souviron_internal.message_for(reason_to_leave, changes),
                area_change, changes, name, false, false, false)::souviron_internal.decision
        FROM judged);
END $$;

-- A row in which a constraint refuses a MultiPolygon is decided again, as for a column of single types.
CREATE OR REPLACE FUNCTION souviron_internal.decide_repairs(job souviron_internal.job, rows souviron_internal.stored_row[])
RETURNS souviron_internal.decision[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    decisions constant souviron_internal.decision[] := souviron_internal.decide_for_type(job, rows, job.takes_multi);
    misfits bigint[];
BEGIN
    IF job.type_check IS NULL THEN
        RETURN decisions;
    END IF;
    -- The original as a Multi differs from the row only in its type, so it shows that the type is what is refused.
    misfits := ARRAY(
        SELECT entry FROM unnest(decisions)
        WHERE CASE WHEN souviron_internal.is_multi(new) AND NOT souviron_internal.is_multi(old)
                   THEN souviron_internal.breaks_type_check(job, key, new) AND souviron_internal.breaks_type_check(job, key, old, true) END);
    RETURN ARRAY(SELECT decision FROM unnest(decisions) decision WHERE entry NOT IN (SELECT unnest(misfits)))
        || souviron_internal.decide_for_type(job, ARRAY(SELECT stored FROM unnest(rows) stored WHERE entry IN (SELECT unnest(misfits))), false);
END $$;
