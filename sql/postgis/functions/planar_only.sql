-- These functions work in the plane only. Without these overloads, geography would reach the bytea functions
-- through its implicit cast.

CREATE OR REPLACE FUNCTION souviron_is_simple(g geography)
RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_is_simple(geography) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE OR REPLACE FUNCTION souviron_crossings(g geography, across_rings boolean DEFAULT false)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1 ROWS 10;
COMMENT ON FUNCTION souviron_crossings(geography, boolean) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE OR REPLACE FUNCTION souviron_segment_crossings(g geography, segments int[], ring int DEFAULT 1, part int DEFAULT 1)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1 ROWS 10;
COMMENT ON FUNCTION souviron_segment_crossings(geography, int[], int, int) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE OR REPLACE FUNCTION souviron_make_simple(g geography, method text DEFAULT 'scan')
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_make_simple(geography, text) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE OR REPLACE FUNCTION souviron_remove_slivers(g geography, tolerance float8)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_remove_slivers(geography, float8) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE OR REPLACE FUNCTION souviron_slivers(g geography, tolerance float8)
RETURNS TABLE (kind text, part int, ring int, x float8, y float8, width float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1 ROWS 10;
COMMENT ON FUNCTION souviron_slivers(geography, float8) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE OR REPLACE FUNCTION souviron_coverage_clean(g geography, tolerance float8, is_locked boolean DEFAULT false)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_coverage_clean(geography, float8, boolean) IS
'Refuses geography. Cast or project it to geometry first.';
