-- Coverages, as far as they name the type geometry. The folder coverage/ does the rest.

CREATE OR REPLACE FUNCTION souviron_coverage_clean(g geometry, tolerance float8, is_locked boolean DEFAULT false)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_coverage_clean'
LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_coverage_clean(geometry, float8, boolean) IS
'A window function that closes the gaps and overlaps between rows that are thinner than the tolerance. Earlier rows keep their borders.';

-- The library runs the query, which gives (key jsonb, geom geometry, is_locked boolean) from the highest row down.
CREATE OR REPLACE FUNCTION souviron_internal.coverage_faults(query text, tolerance float8, stays_single boolean)
RETURNS TABLE (geom geometry, kind text, row_keys jsonb[], width float8, area float8, x float8, y float8,
               first_rank bigint, second_rank bigint)
AS 'MODULE_PATHNAME', 'souviron_coverage_faults_of_query' LANGUAGE c STABLE STRICT;

-- A row with a kind is a fault, and any other is the repair of a row. The last three columns are about the row of the table
-- under which either is logged. `unchanged` has the keys of the fault's rows that the repair leaves as they are.
CREATE OR REPLACE FUNCTION souviron_internal.coverage_repair(query text, tolerance float8, stays_single boolean)
RETURNS TABLE (geom geometry, kind text, row_keys jsonb[], width float8, area float8, x float8, y float8,
               unchanged jsonb[], entry bigint, key jsonb, bytes bigint)
AS 'MODULE_PATHNAME', 'souviron_coverage_repair_of_query' LANGUAGE c STABLE STRICT;

CREATE OR REPLACE FUNCTION souviron_internal.area_of(ewkb bytea) RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN ST_Area(souviron_internal.from_ewkb(ewkb));

-- It has no SET clause, since the table's policies must see the caller's search_path.
CREATE OR REPLACE FUNCTION souviron_coverage_faults(tbl regclass, tolerance float8, col name DEFAULT NULL)
RETURNS TABLE (kind text, row_keys jsonb[], width float8, area float8, geom geometry) LANGUAGE plpgsql STABLE AS $$
DECLARE
    job constant souviron_internal.job := souviron_internal.job_for_faults(pg_catalog.current_setting('search_path'), tbl, tolerance, col);
BEGIN
    RETURN QUERY
    SELECT fault.kind, fault.row_keys, fault.width, fault.area, fault.geom
    FROM souviron_internal.coverage_faults(souviron_internal.coverage_query(job), tolerance, souviron_internal.stays_single(job)) fault
    ORDER BY first_rank, second_rank, x, y, fault.kind;
    PERFORM souviron_internal.require_same_name(job.target);
END $$;
COMMENT ON FUNCTION souviron_coverage_faults(regclass, float8, name) IS
'The gaps, overlaps and unmatched vertices between the rows of a table, and its invalid polygons. Wider gaps than the tolerance are not listed.';
