-- Declared straight against the library, so that no search_path matters.

CREATE OR REPLACE FUNCTION souviron_is_simple(g geometry)
RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_is_simple'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION souviron_is_simple(geometry) IS
'Whether no ring or line meets itself. Each is judged alone, in XY.';

CREATE OR REPLACE FUNCTION souviron_crossings(g geometry, across_rings boolean DEFAULT false)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_geometry_crossings'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10;
COMMENT ON FUNCTION souviron_crossings(geometry, boolean) IS
'One row for each pair of segments that cross, touch or overlap. With across_rings, also where different rings of one Polygon or MultiPolygon cross or overlap.';

CREATE OR REPLACE FUNCTION souviron_segment_crossings(g geometry, segments int[], ring int DEFAULT 1, part int DEFAULT 1)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_geometry_segment_crossings'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 10;
COMMENT ON FUNCTION souviron_segment_crossings(geometry, int[], int, int) IS
'The rows of souviron_crossings(g) that involve one of the given segments of one ring.';

CREATE OR REPLACE FUNCTION souviron_make_simple(g geometry, method text DEFAULT 'scan')
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_make_simple'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250;
COMMENT ON FUNCTION souviron_make_simple(geometry, text) IS
'Makes every ring and line simple with its own vertices. Keeps the type, SRID, Z and M. The method is scan, ring_order or cut_loops.';

CREATE OR REPLACE FUNCTION souviron_make_valid(g geometry)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_make_valid'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_make_valid(geometry) IS
'Makes polygons valid with their own vertices. Keeps SRID, Z and M, and the type unless the areas of a Polygon lie apart.';

CREATE OR REPLACE FUNCTION souviron_repair(g geometry, OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_geometry_repair'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_repair(geometry) IS
'The result of souviron_make_valid(g), with its status, the share of its area that changed and each change. Raises no error for any geometry.';

CREATE OR REPLACE FUNCTION souviron_is_valid(g geometry)
RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_validity'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION souviron_is_valid(geometry) IS
'Whether it is valid by the OGC''s rules, as in ST_IsValid, but with no NOTICE.';

CREATE OR REPLACE FUNCTION souviron_faults(g geometry)
RETURNS TABLE (kind text, part int, ring int, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_geometry_faults'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10;
COMMENT ON FUNCTION souviron_faults(geometry) IS
'One row for each reason why it is not valid, with its place.';

CREATE OR REPLACE FUNCTION souviron_make_valid(g geometry, keep text, grid_size float8 DEFAULT 0)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_make_valid_with'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_make_valid(geometry, text, float8) IS
'Makes polygons valid, keeping their vertices, their area or their type. Also takes ST_MakeValid''s method=structure. A grid_size above 0 puts the result on that grid.';

CREATE OR REPLACE FUNCTION souviron_repair(g geometry, keep text, grid_size float8 DEFAULT 0,
                                OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_geometry_repair_with'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_repair(geometry, text, float8) IS
'The result of souviron_make_valid(g, keep, grid_size), with its status, area_change and changes.';

CREATE OR REPLACE FUNCTION souviron_remove_slivers(g geometry, tolerance float8)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_remove_slivers'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_remove_slivers(geometry, float8) IS
'Repairs as ''area'' does, and then removes spikes, gaps and edges that are thinner or shorter than the tolerance. No vertex moves.';

CREATE OR REPLACE FUNCTION souviron_slivers(g geometry, tolerance float8)
RETURNS TABLE (kind text, part int, ring int, x float8, y float8, width float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_geometry_slivers'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10;
COMMENT ON FUNCTION souviron_slivers(geometry, float8) IS
'One row for each vertex that is nearer than the tolerance to another part of the boundary, with that distance as its width.';

CREATE OR REPLACE FUNCTION souviron_cut_antimeridian(g geometry)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_cut_antimeridian'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_cut_antimeridian(geometry) IS
'Gives valid lon/lat geometry within 180 degrees east and west. Reads an edge from 170 to -170 the short way round, cuts at the antimeridian, closes a ring over its pole, and repairs as ''area''.';

CREATE OR REPLACE FUNCTION souviron_is_valid_reason(g geometry)
RETURNS text
AS 'MODULE_PATHNAME', 'souviron_geometry_is_valid_reason'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION souviron_is_valid_reason(geometry) IS
'Valid Geometry, or the first fault and its place, in the words of ST_IsValidReason.';
