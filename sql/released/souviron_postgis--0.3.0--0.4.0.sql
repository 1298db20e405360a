\echo Use CREATE EXTENSION or ALTER EXTENSION to load this file. \quit
-- The log only gains columns. Its tables are not rewritten, and the privileges on them stay as they are.

-- The steps of the procedures go with the types that they hand to one another.
DROP TYPE souviron_internal.job, souviron_internal.target, souviron_internal.key, souviron_internal.item,
    souviron_internal.batch, souviron_internal.stored_row, souviron_internal.plan, souviron_internal.outcome,
    souviron_internal.restoration CASCADE;
DROP ROUTINE souviron_internal.size_to_clean(geometry, float8), souviron_internal.size_to_clean(geography, float8),
    souviron_internal.repair(bytea, text, float8, text), souviron_internal.in_transaction_block, souviron_internal.first_transaction,
    souviron_internal.column_of_run, souviron_internal.key_candidates, souviron_internal.check_arguments, souviron_internal.is_left,
    souviron_internal.report_undo, souviron_internal.lock_table, souviron_internal.pictures CASCADE;

-- The functions that name PostGIS. An upgrade can load these files again.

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
-- A bare literal fits bytea and geometry alike, so it needs overloads on text, as in PostGIS.
-- Their bodies are bound when they are created, so no search_path matters here either.

-- PostGIS refuses WKT with a ring that is unclosed or too short, but reads the same as hex.
CREATE OR REPLACE FUNCTION souviron_internal.readable_text(g text) RETURNS text
AS 'MODULE_PATHNAME', 'souviron_readable_text' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

-- Reads WKT or hex, also in the spelling of a bytea literal.
CREATE OR REPLACE FUNCTION souviron_internal.parse(g text) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN replace(souviron_internal.readable_text(g), E'\\x', '')::geometry;

CREATE OR REPLACE FUNCTION souviron_is_simple(g text)
RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 100
RETURN souviron_is_simple(souviron_internal.parse(g));
COMMENT ON FUNCTION souviron_is_simple(text) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_crossings(g text, across_rings boolean DEFAULT false)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10
BEGIN ATOMIC SELECT * FROM souviron_crossings(souviron_internal.parse(g), across_rings); END;
COMMENT ON FUNCTION souviron_crossings(text, boolean) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_segment_crossings(g text, segments int[], ring int DEFAULT 1, part int DEFAULT 1)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 10
BEGIN ATOMIC SELECT * FROM souviron_segment_crossings(souviron_internal.parse(g), $2, $3, $4); END;
COMMENT ON FUNCTION souviron_segment_crossings(text, int[], int, int) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_make_simple(g text, method text DEFAULT 'scan')
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 250
RETURN souviron_make_simple(souviron_internal.parse(g), method);
COMMENT ON FUNCTION souviron_make_simple(text, text) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_make_valid(g text)
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
RETURN souviron_make_valid(souviron_internal.parse(g));
COMMENT ON FUNCTION souviron_make_valid(text) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_repair(g text, OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
BEGIN ATOMIC SELECT * FROM souviron_repair(souviron_internal.parse(g)); END;
COMMENT ON FUNCTION souviron_repair(text) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_is_valid(g text)
RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 100
RETURN souviron_is_valid(souviron_internal.parse(g));
COMMENT ON FUNCTION souviron_is_valid(text) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_faults(g text)
RETURNS TABLE (kind text, part int, ring int, x float8, y float8, geom geometry)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10
BEGIN ATOMIC SELECT * FROM souviron_faults(souviron_internal.parse(g)); END;
COMMENT ON FUNCTION souviron_faults(text) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_make_valid(g text, keep text, grid_size float8 DEFAULT 0)
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
RETURN souviron_make_valid(souviron_internal.parse(g), keep, grid_size);
COMMENT ON FUNCTION souviron_make_valid(text, text, float8) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_repair(g text, keep text, grid_size float8 DEFAULT 0,
                                OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
BEGIN ATOMIC SELECT * FROM souviron_repair(souviron_internal.parse(g), keep, grid_size); END;
COMMENT ON FUNCTION souviron_repair(text, text, float8) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_remove_slivers(g text, tolerance float8)
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
RETURN souviron_remove_slivers(souviron_internal.parse(g), tolerance);
COMMENT ON FUNCTION souviron_remove_slivers(text, float8) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_slivers(g text, tolerance float8)
RETURNS TABLE (kind text, part int, ring int, x float8, y float8, width float8, geom geometry)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10
BEGIN ATOMIC SELECT * FROM souviron_slivers(souviron_internal.parse(g), tolerance); END;
COMMENT ON FUNCTION souviron_slivers(text, float8) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_cut_antimeridian(g text)
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
RETURN souviron_cut_antimeridian(souviron_internal.parse(g));
COMMENT ON FUNCTION souviron_cut_antimeridian(text) IS
'The same for a geometry written as WKT or hex.';

CREATE OR REPLACE FUNCTION souviron_is_valid_reason(g text)
RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 100
RETURN souviron_is_valid_reason(souviron_internal.parse(g));
COMMENT ON FUNCTION souviron_is_valid_reason(text) IS
'The same for a geometry written as WKT or hex.';
-- The functions that work on the sphere.

CREATE OR REPLACE FUNCTION souviron_make_valid(g geography)
RETURNS geography
AS 'MODULE_PATHNAME', 'souviron_geography_make_valid'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_make_valid(geography) IS
'The same on the sphere, where edges are great circles.';

CREATE OR REPLACE FUNCTION souviron_repair(g geography, OUT geom geography, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_geography_repair'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_repair(geography) IS
'The same on the sphere, where edges are great circles.';

CREATE OR REPLACE FUNCTION souviron_is_valid(g geography)
RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geography_validity'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION souviron_is_valid(geography) IS
'The same on the sphere, where edges are great circles.';

CREATE OR REPLACE FUNCTION souviron_faults(g geography)
RETURNS TABLE (kind text, part int, ring int, x float8, y float8, geom geography)
AS 'MODULE_PATHNAME', 'souviron_geography_faults'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10;
COMMENT ON FUNCTION souviron_faults(geography) IS
'The same on the sphere, where edges are great circles.';

CREATE OR REPLACE FUNCTION souviron_make_valid(g geography, keep text, grid_size float8 DEFAULT 0)
RETURNS geography
AS 'MODULE_PATHNAME', 'souviron_geography_make_valid_with'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_make_valid(geography, text, float8) IS
'The same on the sphere, where edges are great circles.';

CREATE OR REPLACE FUNCTION souviron_repair(g geography, keep text, grid_size float8 DEFAULT 0,
                                OUT geom geography, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_geography_repair_with'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_repair(geography, text, float8) IS
'The same on the sphere, where edges are great circles.';

CREATE OR REPLACE FUNCTION souviron_internal.cut_great_circles(g geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_cut_great_circles' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;

CREATE OR REPLACE FUNCTION souviron_cut_antimeridian(g geography)
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
RETURN souviron_internal.cut_great_circles(g::geometry);
COMMENT ON FUNCTION souviron_cut_antimeridian(geography) IS
'The same as geometry, with each edge read as a great circle.';

CREATE OR REPLACE FUNCTION souviron_is_valid_reason(g geography)
RETURNS text
AS 'MODULE_PATHNAME', 'souviron_geography_is_valid_reason'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION souviron_is_valid_reason(geography) IS
'The same on the sphere, where edges are great circles.';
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
-- All that the procedures ask of PostGIS and of the library. They hold a geometry as EWKB, as the log does.
-- These bodies are bound now, while the schema of PostGIS is on the path.

CREATE OR REPLACE FUNCTION souviron_internal.geometry_type() RETURNS regtype LANGUAGE sql STABLE
RETURN 'geometry'::regtype;

CREATE OR REPLACE FUNCTION souviron_internal.geography_type() RETURNS regtype LANGUAGE sql STABLE
RETURN 'geography'::regtype;

-- Such as PolygonZ, or Geometry for a column without a type modifier.
CREATE OR REPLACE FUNCTION souviron_internal.declared_type(modifier int) RETURNS text LANGUAGE sql IMMUTABLE
RETURN postgis_typmod_type(modifier);

CREATE OR REPLACE FUNCTION souviron_internal.has_whole_rings(ewkb bytea) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_wkb_has_whole_rings' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

-- The cast from bytea rejects rings that a table can hold. Hex input takes them, but is much slower.
CREATE OR REPLACE FUNCTION souviron_internal.from_ewkb(ewkb bytea) RETURNS geometry LANGUAGE sql IMMUTABLE
RETURN CASE WHEN souviron_internal.has_whole_rings(ewkb) THEN ewkb::geometry ELSE encode(ewkb, 'hex'::text)::geometry END;

-- The size in memory of a geometry that a run must work on. For any other it is 0, or -1 less the SRID if the
-- geometry seems to cross the antimeridian. A tolerance of -1 stands for none.
CREATE OR REPLACE FUNCTION souviron_internal.triage(g geometry, tolerance float8, grid_size float8, cuts_all boolean) RETURNS int
AS 'MODULE_PATHNAME', 'souviron_geometry_triage' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION souviron_internal.triage(g geography, tolerance float8, grid_size float8, cuts_all boolean) RETURNS int
AS 'MODULE_PATHNAME', 'souviron_geography_size_to_clean' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

-- The surface is 'plane', 'sphere', or 'map' for a cut at the antimeridian.
CREATE OR REPLACE FUNCTION souviron_internal.repair(
    ewkb bytea, keep text, tolerance float8, surface text, grid_size float8,
    OUT geom bytea, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_wkb_repair_row_on_grid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;

CREATE OR REPLACE FUNCTION souviron_internal.surely_survives_wkb(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_surely_survives_wkb' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION souviron_internal.detoasted(g geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_detoasted' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION souviron_internal.detoasted(g geography) RETURNS geometry LANGUAGE sql IMMUTABLE STRICT
RETURN g::geometry;

CREATE OR REPLACE FUNCTION souviron_internal.is_ewkb_of(ewkb bytea, g geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT
RETURN souviron_internal.from_ewkb(ewkb) = g;

CREATE OR REPLACE FUNCTION souviron_internal.reads_back(g geometry) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN souviron_internal.is_ewkb_of(g::bytea, g);
EXCEPTION WHEN internal_error OR data_exception THEN
    RETURN false;
END $$;

-- Whether EWKB holds all of a geometry, so that the log can give it back.
CREATE OR REPLACE FUNCTION souviron_internal.fits_the_log(g geometry) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN g IS NULL OR souviron_internal.surely_survives_wkb(g) OR souviron_internal.reads_back(g);

-- A hash that a new SRID or ST_Multi leaves as it is.
CREATE OR REPLACE FUNCTION souviron_internal.shape_hash(g geometry) RETURNS text LANGUAGE sql IMMUTABLE STRICT
RETURN encode(sha256(ST_SetSRID(ST_Multi(g), 0)::bytea), 'hex'::text);

CREATE OR REPLACE FUNCTION souviron_internal.shape_hash(g geography) RETURNS text LANGUAGE sql IMMUTABLE STRICT
RETURN souviron_internal.shape_hash(g::geometry);

CREATE OR REPLACE FUNCTION souviron_internal.srid_of(ewkb bytea) RETURNS int
AS 'MODULE_PATHNAME', 'souviron_wkb_srid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

-- It runs as its owner, so that no run fails halfway for want of a right on spatial_ref_sys.
CREATE OR REPLACE FUNCTION souviron_internal.is_lon_lat(srid int) RETURNS boolean
LANGUAGE sql STABLE STRICT SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN EXISTS (SELECT FROM spatial_ref_sys WHERE spatial_ref_sys.srid = is_lon_lat.srid
               AND (proj4text::text LIKE '%+proj=longlat%' OR srtext::text LIKE 'GEOG%'));

CREATE OR REPLACE FUNCTION souviron_internal.has_antimeridian_fault(ewkb bytea, is_known_lon_lat boolean) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_wkb_has_antimeridian_fault' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION souviron_internal.needs_cut(ewkb bytea) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_wkb_needs_cut' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION souviron_internal.has_wide_edge(ewkb bytea) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_wkb_has_wide_edge' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION souviron_internal.fits_in_circle(ewkb bytea, radius_in_degrees float8) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_wkb_fits_in_circle' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION souviron_internal.relabelled(ewkb bytea, srid int) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
RETURN ST_SetSRID(souviron_internal.from_ewkb(ewkb), srid)::bytea;

CREATE OR REPLACE FUNCTION souviron_internal.transformed(ewkb bytea, srid int) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
RETURN ST_Transform(souviron_internal.from_ewkb(ewkb), srid)::bytea;

CREATE OR REPLACE FUNCTION souviron_internal.box_distance(a bytea, b bytea) RETURNS float8 LANGUAGE sql IMMUTABLE STRICT
RETURN ST_Distance(ST_Envelope(souviron_internal.from_ewkb(a)), ST_Envelope(souviron_internal.from_ewkb(b)));

-- Only the header is read: the byte order, and then the low byte of the type. The codes are those of the five Multi types.
CREATE OR REPLACE FUNCTION souviron_internal.is_multi(ewkb bytea) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN get_byte(substr(ewkb, 1, 5), CASE WHEN get_byte(substr(ewkb, 1, 1), 0) = 1 THEN 1 ELSE 4 END) = ANY ('{4,5,6,11,12}'::int[]);

CREATE OR REPLACE FUNCTION souviron_internal.first_part(ewkb bytea) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
RETURN ST_GeometryN(souviron_internal.from_ewkb(ewkb), 1)::bytea;

-- The geometry as a Multi, as its only part, or for NULL as it is.
CREATE OR REPLACE FUNCTION souviron_internal.in_form(ewkb bytea, as_multi boolean) RETURNS bytea LANGUAGE sql IMMUTABLE
RETURN CASE WHEN as_multi IS NULL OR as_multi = souviron_internal.is_multi(ewkb) THEN ewkb
            WHEN as_multi THEN ST_Multi(souviron_internal.from_ewkb(ewkb))::bytea
            WHEN ST_NumGeometries(souviron_internal.from_ewkb(ewkb)) = 1 THEN souviron_internal.first_part(ewkb)
            ELSE ewkb END;
-- What the report asks of PostGIS.

-- The area, the perimeter, and the bounds to the west, south, east and north. The area of a geography is in square metres.
CREATE OR REPLACE FUNCTION souviron_internal.measures(g geometry, is_geography boolean) RETURNS float8[] LANGUAGE sql IMMUTABLE
RETURN ARRAY[CASE WHEN is_geography THEN ST_Area(g::geography) ELSE ST_Area(g) END, ST_Perimeter(g), ST_XMin(g), ST_YMin(g), ST_XMax(g), ST_YMax(g)];

-- 'degrees', 'm', 'ft', or NULL if the unit of the coordinates is not known. It runs as its owner, like is_lon_lat.
CREATE OR REPLACE FUNCTION souviron_internal.unit_of(srid int) RETURNS text
LANGUAGE sql STABLE STRICT SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN CASE WHEN souviron_internal.is_lon_lat(srid) THEN 'degrees' ELSE (
    SELECT substring(proj4text::text, '[+]units=(?:us-)?(m|ft)(?: |$)'::text) FROM spatial_ref_sys WHERE spatial_ref_sys.srid = unit_of.srid) END;
-- A run as a layer. This names the type geometry, so it is declared here, and review/changes.sql does the work.
-- pg_restore refreshes a materialized view with row security off, which would refuse the log to an ordinary role.

CREATE OR REPLACE FUNCTION souviron_changes(run_id bigint)
RETURNS TABLE (row_key jsonb, status text, applied boolean, area_change float8, before geometry, after geometry)
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp SET row_security = on AS $$
DECLARE
    run constant @extschema@.souviron_runs := souviron_internal.visible_run(run_id);
BEGIN
    RETURN QUERY
    SELECT logged.row_key, logged.status, logged.applied, logged.area_change,
           CASE WHEN logged.status NOT IN ('unsupported', 'invalid') OR souviron_internal.can_be_read(souviron_internal.as_ewkb(logged.original))
                THEN souviron_internal.from_ewkb(souviron_internal.as_ewkb(logged.original)) END,
           souviron_internal.from_ewkb(souviron_internal.result_of(logged, run))
    FROM @extschema@.souviron_log logged WHERE logged.run_id = run.run_id ORDER BY logged.entry;
END $$;
COMMENT ON FUNCTION souviron_changes(bigint) IS
'The logged rows of a run, real or dry, each with its geometry before and after.';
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

-- From here on, no name is bound through a schema in which others may create objects.
SET LOCAL search_path = pg_catalog, pg_temp;

DROP TRIGGER decode_insert ON souviron_internal.log;
DROP TRIGGER decode_update ON souviron_internal.log;
DROP FUNCTION souviron_internal.decode_hex();

-- The storage gets its columns first, with their defaults. Those of its parents are then merged with them.
ALTER TABLE souviron_internal.runs
    ADD label text, ADD rows_where text, ADD priority name, ADD grid_size float8 NOT NULL DEFAULT 0, ADD kind text NOT NULL DEFAULT 'clean',
    ADD applied_at timestamptz, ADD undo_started_at timestamptz, ADD log_oids oid[], ADD table_file oid,
    ADD named_in xid8, ADD twin_shapes bigint[];
ALTER TABLE @extschema@.souviron_runs
    ADD label text, ADD rows_where text, ADD priority name, ADD grid_size float8, ADD kind text,
    ADD applied_at timestamptz, ADD undo_started_at timestamptz, ADD log_oids oid[], ADD table_file oid,
    ADD named_in xid8, ADD twin_shapes bigint[],
    ADD rows_valid bigint, ADD rows_applied bigint, ADD rows_gone bigint, ADD key_members name[], ADD column_number smallint,
    ADD key_numbers smallint[], ADD other_columns name[], ADD cluster_id bigint, ADD first_transaction xid8;
-- Most entries have been written, and the default spares them an update.
ALTER TABLE souviron_internal.log ADD accepted boolean DEFAULT true, ADD proposed bytea, ADD row_name text, ADD planned_status text;
ALTER TABLE souviron_internal.log ALTER accepted DROP DEFAULT;
ALTER TABLE @extschema@.souviron_log ADD accepted boolean, ADD proposed bytea, ADD row_name text, ADD planned_status text;
ALTER TABLE souviron_internal.log ALTER proposed SET STORAGE EXTERNAL;
GRANT UPDATE (label) ON @extschema@.souviron_runs TO PUBLIC;
GRANT UPDATE (accepted) ON @extschema@.souviron_log TO PUBLIC;

COMMENT ON TABLE @extschema@.souviron_runs IS
'One row for each call of souviron_plan, souviron_plan_coverage or souviron_clean. Deleting a run deletes its log.';
COMMENT ON TABLE @extschema@.souviron_log IS
'One row for each geometry that a run found at fault, with its original EWKB and its repair.';
-- The counts of each run.

-- Whether a run has written its repair of a row, and has not put the original back since.
CREATE OR REPLACE FUNCTION souviron_internal.is_written(applied boolean, undo_status text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN applied AND undo_status IS DISTINCT FROM 'restored';

-- The storage's parent is souviron_runs, whose schema cannot be written into a literal.
CREATE OR REPLACE FUNCTION souviron_internal.sees_own_runs_only() RETURNS boolean
LANGUAGE sql STABLE
RETURN row_security_active((SELECT inhparent FROM pg_inherits WHERE inhrelid = 'souviron_internal.runs'::regclass));

-- A view reads with its owner's rights, so this one repeats the policy of souviron_runs.
CREATE OR REPLACE VIEW @extschema@.souviron_summary WITH (security_barrier) AS
SELECT run.run_id, run.table_schema, run.table_name, counted.status, counted.applied, counted.count
FROM souviron_internal.runs run, LATERAL (
    VALUES ('valid', NULL::boolean, run.rows_valid), ('gone', NULL, run.rows_gone)
    UNION ALL
    SELECT status, applied, count(*) FROM souviron_internal.log WHERE log.run_id = run.run_id GROUP BY 1, 2
) counted(status, applied, count)
WHERE counted.count > 0
  AND (run.run_by = current_user OR NOT souviron_internal.sees_own_runs_only());
COMMENT ON VIEW @extschema@.souviron_summary IS
'How many rows of each run have each status.';
-- What no grant can change: a role alters only its own runs, and never the geometries in them.
--
-- Privileges and policies alone would not hold against BYPASSRLS, pg_write_all_data or a later GRANT ALL.
-- These triggers sit on the storage, so they see a write by whichever way it comes.

-- True for a superuser, and for the owner of the storage, as whom the functions of cleaning/logging.sql run.
-- No other role has this grant option.
CREATE OR REPLACE FUNCTION souviron_internal.owns_the_log() RETURNS boolean LANGUAGE sql STABLE
RETURN has_table_privilege('souviron_internal.log'::regclass::oid, 'TRUNCATE WITH GRANT OPTION');

CREATE OR REPLACE FUNCTION souviron_internal.guard_runs() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'INSERT' AND pg_has_role('pg_database_owner', 'USAGE') THEN
        NEW.is_sealed := false;
    ELSIF TG_OP IN ('INSERT', 'TRUNCATE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied to %s souviron_runs', TG_OP);
    ELSIF OLD.run_by <> current_user THEN
        -- The run is skipped, as if row security had hidden it.
        RETURN NULL;
    ELSIF TG_OP = 'UPDATE' AND (NEW.run_id, NEW.run_by) <> (OLD.run_id, OLD.run_by) THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied to change run_id or run_by in souviron_runs';
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.guard_log() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'INSERT' AND pg_has_role('pg_database_owner', 'USAGE') THEN
        IF EXISTS (SELECT FROM souviron_internal.runs WHERE run_id = NEW.run_id AND is_sealed) THEN
            RAISE insufficient_privilege USING MESSAGE = format('permission denied to add to the log of run %s', NEW.run_id),
                HINT = 'Restore into a database that has no runs.';
        END IF;
    ELSIF TG_OP IN ('INSERT', 'TRUNCATE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied to %s souviron_log', TG_OP);
    ELSIF NOT EXISTS (SELECT FROM @extschema@.souviron_runs WHERE run_id = OLD.run_id AND run_by = current_user) THEN
        RETURN NULL;
    ELSIF TG_OP = 'UPDATE'
        AND (NEW.run_id, NEW.original, NEW.proposed, NEW.written, NEW.written_sha256, NEW.overwritten, NEW.overwritten_later)
        IS DISTINCT FROM
            (OLD.run_id, OLD.original, OLD.proposed, OLD.written, OLD.written_sha256, OLD.overwritten, OLD.overwritten_later)
    THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied to change run_id or a geometry in souviron_log';
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;

CREATE OR REPLACE TRIGGER guard_rows BEFORE INSERT OR UPDATE OR DELETE ON souviron_internal.runs
FOR EACH ROW WHEN (NOT souviron_internal.owns_the_log()) EXECUTE FUNCTION souviron_internal.guard_runs();
CREATE OR REPLACE TRIGGER guard_table BEFORE TRUNCATE ON souviron_internal.runs
WHEN (NOT souviron_internal.owns_the_log()) EXECUTE FUNCTION souviron_internal.guard_runs();

CREATE OR REPLACE TRIGGER guard_rows BEFORE INSERT OR UPDATE OR DELETE ON souviron_internal.log
FOR EACH ROW WHEN (NOT souviron_internal.owns_the_log()) EXECUTE FUNCTION souviron_internal.guard_log();
CREATE OR REPLACE TRIGGER guard_table BEFORE TRUNCATE ON souviron_internal.log
WHEN (NOT souviron_internal.owns_the_log()) EXECUTE FUNCTION souviron_internal.guard_log();
-- What follows when a user deletes a run, or corrects its names.

CREATE OR REPLACE FUNCTION souviron_internal.delete_log_of_run() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- A role could put this function on a table of its own, and name any run there.
    IF TG_RELID <> 'souviron_internal.runs'::regclass THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied to delete from the log';
    ELSIF TG_OP = 'DELETE' THEN
        DELETE FROM souviron_internal.log WHERE run_id = OLD.run_id;
    -- The log is empty, and cannot be truncated again, if the same statement has named it.
    ELSIF EXISTS (SELECT FROM souviron_internal.log) THEN
        TRUNCATE souviron_internal.log;
    END IF;
    RETURN NULL;
END $$;
REVOKE EXECUTE ON FUNCTION souviron_internal.delete_log_of_run() FROM PUBLIC;

CREATE OR REPLACE TRIGGER delete_log AFTER DELETE ON souviron_internal.runs
FOR EACH ROW EXECUTE FUNCTION souviron_internal.delete_log_of_run();
CREATE OR REPLACE TRIGGER truncate_log AFTER TRUNCATE ON souviron_internal.runs
EXECUTE FUNCTION souviron_internal.delete_log_of_run();

CREATE OR REPLACE FUNCTION souviron_internal.table_named(schema_name name, table_name name) RETURNS regclass
LANGUAGE sql STABLE
RETURN (SELECT pg_class.oid FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
        WHERE (nspname, relname) = (schema_name, table_name));

-- A user who sets a name has said what is meant, so from then on the run belongs to whatever has that name now.
CREATE OR REPLACE FUNCTION souviron_internal.trust_the_name() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    named constant oid := souviron_internal.table_named(NEW.table_schema, NEW.table_name);
    is_other_table constant boolean := (named, souviron_internal.cluster_id()) IS DISTINCT FROM (NEW.table_oid, NEW.cluster_id);
BEGIN
    IF TG_NAME = 'name_table' THEN
        IF named IS NULL THEN
            -- No cluster has this id, so the old OID no longer counts.
            NEW.cluster_id := 0;
        ELSE
            SELECT named, pg_relation_filenode(named), souviron_internal.cluster_id(), souviron_internal.log_oids(), pg_current_xact_id()
            INTO NEW.table_oid, NEW.table_file, NEW.cluster_id, NEW.log_oids, NEW.named_in;
        END IF;
        IF is_other_table THEN
            SELECT NULL, NULL INTO NEW.key_numbers, NEW.first_transaction;
        END IF;
    END IF;
    IF TG_NAME = 'name_column' OR is_other_table THEN
        NEW.column_number := (SELECT attnum FROM pg_attribute WHERE (attrelid, attname) = (NEW.table_oid, NEW.column_name));
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER name_table BEFORE UPDATE OF table_schema, table_name ON souviron_internal.runs
FOR EACH ROW EXECUTE FUNCTION souviron_internal.trust_the_name();
CREATE OR REPLACE TRIGGER name_column BEFORE UPDATE OF column_name ON souviron_internal.runs
FOR EACH ROW EXECUTE FUNCTION souviron_internal.trust_the_name();

-- The default compression would take longer on the changes of a large row than its repair does.
DO $$
BEGIN
    ALTER TABLE souviron_internal.log ALTER changes SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    NULL;
END $$;
-- The log under logical replication.

CREATE OR REPLACE FUNCTION souviron_internal.cluster_id() RETURNS bigint LANGUAGE sql STABLE
RETURN (pg_control_system()).system_identifier;

-- The OIDs of this database and of its log. In one cluster, they tell a log from one that has been restored from its dump.
CREATE OR REPLACE FUNCTION souviron_internal.log_oids() RETURNS oid[] LANGUAGE sql STABLE
RETURN ARRAY[(SELECT oid FROM pg_database WHERE datname = current_database()), 'souviron_internal.runs'::regclass::oid];

-- A subscriber may be sent its publisher's runs, and would halt at a run_id that it has used itself.
-- So it numbers its own runs from a multiple of a million that depends on the database.
CREATE OR REPLACE FUNCTION souviron_internal.run_id_offset() RETURNS bigint LANGUAGE sql STABLE
RETURN coalesce((
    SELECT 1000000 * (1 + abs(hashtextextended(concat(souviron_internal.cluster_id(), ' ', here.oid), 0) % 2000))
    FROM pg_database here
    WHERE datname = current_database() AND EXISTS (SELECT FROM pg_subscription WHERE subdbid = here.oid)), 0);

-- A publication of all tables, or of a schema, cannot leave a table out, and an unlogged table would not survive
-- a crash. So the log is published, and all that can be done is to say so: now, and before each call writes to it.
CREATE OR REPLACE FUNCTION souviron_internal.warn_if_log_is_published() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    publications constant text := (
        SELECT string_agg(DISTINCT quote_ident(pubname), ', ') FROM pg_publication_tables
        WHERE schemaname = 'souviron_internal' OR tablename IN ('souviron_runs', 'souviron_log'));
BEGIN
    IF publications IS NOT NULL THEN
        RAISE WARNING USING
            MESSAGE = format('publication %s includes the log of souviron_postgis, which can halt any '
                             'subscriber that lacks this version of that extension', publications),
            HINT = 'Run CREATE EXTENSION souviron_postgis CASCADE, or update it, on each subscriber. One that has '
                   'halted then goes on by itself, with nothing lost. Or publish chosen tables only.';
    END IF;
END $$;

SELECT souviron_internal.warn_if_log_is_published();
-- A dump names no version of an extension, so the dumps of every release load into today's tables.
-- These triggers also fire on a subscriber, and in a restore that sets session_replication_role.

-- Rows come to souviron_runs and souviron_log themselves from a dump of 0.1.0, and from a user's copy of the log.
-- A run goes by way of jsonb, so that every column that it has comes along.
CREATE OR REPLACE FUNCTION souviron_internal.import_run() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
DECLARE
    defaults constant jsonb := jsonb_build_object(
        'keep', 'vertices', 'key_members', NEW.key_columns, 'is_sealed', true, 'cut_antimeridian', false,
        'is_geography', false, 'grid_size', 0, 'kind', 'clean');
BEGIN
    INSERT INTO souviron_internal.runs
    SELECT * FROM jsonb_populate_record(NULL::souviron_internal.runs, defaults || jsonb_strip_nulls(to_jsonb(NEW)));
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER import BEFORE INSERT ON @extschema@.souviron_runs
FOR EACH ROW EXECUTE FUNCTION souviron_internal.import_run();
ALTER TABLE @extschema@.souviron_runs ENABLE ALWAYS TRIGGER import;

-- The query is planned while the log is empty. The two settings keep it on the index, which a full log needs.
CREATE OR REPLACE FUNCTION souviron_internal.import_entry() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_sort = off AS $$
BEGIN
    IF NEW.entry IS NULL THEN
        NEW.entry := 1 + coalesce((SELECT entry FROM souviron_internal.log WHERE run_id = NEW.run_id ORDER BY entry DESC LIMIT 1), 0);
    END IF;
    INSERT INTO souviron_internal.log (
        run_id, entry, row_key, status, applied, area_change, changes, message, original, written_sha256,
        undo_status, overwritten, written, undo_message, overwritten_later, accepted, proposed, row_name, planned_status)
    VALUES (
        NEW.run_id, NEW.entry, NEW.row_key, NEW.status, NEW.applied, NEW.area_change, NEW.changes, NEW.message,
        NEW.original, NEW.written_sha256, NEW.undo_status, NEW.overwritten, NEW.written, NEW.undo_message,
        NEW.overwritten_later, NEW.accepted, NEW.proposed, NEW.row_name, NEW.planned_status);
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER import BEFORE INSERT ON @extschema@.souviron_log
FOR EACH ROW EXECUTE FUNCTION souviron_internal.import_entry();
ALTER TABLE @extschema@.souviron_log ENABLE ALWAYS TRIGGER import;

-- 0.2.0 stored the type geometry, which is dumped as hex digits. EWKB itself starts with the byte 0 or 1.
CREATE OR REPLACE FUNCTION souviron_internal.is_hex(bytes bytea) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN substr(bytes, 1, 1) = '0';

CREATE OR REPLACE FUNCTION souviron_internal.as_ewkb(bytes bytea) RETURNS bytea LANGUAGE sql IMMUTABLE
RETURN CASE WHEN souviron_internal.is_hex(bytes) THEN decode(encode(bytes, 'escape'), 'hex') ELSE bytes END;

-- Gives an entry of an earlier release today's form. One that has no `accepted` accepts the row as it is.
CREATE OR REPLACE FUNCTION souviron_internal.modernize_entry() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NEW.accepted := coalesce(NEW.accepted, souviron_internal.is_written(NEW.applied, NEW.undo_status));
    IF souviron_internal.is_hex(NEW.original) THEN
        NEW.original := souviron_internal.as_ewkb(NEW.original);
    END IF;
    IF souviron_internal.is_hex(NEW.overwritten) THEN
        NEW.overwritten := souviron_internal.as_ewkb(NEW.overwritten);
    END IF;
    RETURN NEW;
END $$;
-- Triggers fire in the order of their names, so guard_rows does not take this for a user's change.
CREATE OR REPLACE TRIGGER modernize BEFORE INSERT OR UPDATE ON souviron_internal.log
FOR EACH ROW WHEN (NEW.accepted IS NULL OR souviron_internal.is_hex(NEW.original) OR souviron_internal.is_hex(NEW.overwritten))
EXECUTE FUNCTION souviron_internal.modernize_entry();
ALTER TABLE souviron_internal.log ENABLE ALWAYS TRIGGER modernize;
-- For an update that has added columns: users' functions that return rows of the log.

-- The update from 0.2.0 keeps that release's views for the objects that depend on them. A function that returns such
-- a view's rows from SELECT * FROM souviron_log works only if the view has all the columns of the table.
DO $$
DECLARE
    kept record;
BEGIN
    FOR kept IN
        SELECT old.oid::regclass AS name, today.oid::regclass AS today,
               CASE today.relname WHEN 'souviron_runs' THEN 'run_by = current_user'
               ELSE format('run_id IN (SELECT run_id FROM %s.souviron_runs WHERE run_by = current_user)', extnamespace::regnamespace)
               END AS is_own_run
        FROM pg_extension
        JOIN pg_class today ON today.relnamespace = extnamespace AND today.relname IN ('souviron_runs', 'souviron_log')
        JOIN pg_class old ON (old.relnamespace, old.relname, old.relowner) = (extnamespace, today.relname || '_before_0_3_0', today.relowner)
        -- A body in BEGIN ATOMIC has its old columns written out, and needs the view as it is.
        WHERE extname = 'souviron_postgis' AND (SELECT bool_and(prosqlbody IS NULL) FROM pg_proc WHERE prorettype = old.reltype)
    LOOP
        -- An extension's script may replace only its own members.
        EXECUTE format('ALTER EXTENSION souviron_postgis ADD VIEW %s', kept.name);
        EXECUTE format('CREATE OR REPLACE VIEW %s WITH (security_barrier) AS SELECT * FROM %s
                        WHERE %s OR NOT souviron_internal.sees_own_runs_only()', kept.name, kept.today, kept.is_own_run);
        EXECUTE format('ALTER EXTENSION souviron_postgis DROP VIEW %s', kept.name);
    END LOOP;
END $$;

-- Any function that returns whole rows of the log, but not by a SELECT * that is read anew, now lacks columns.
DO $$
DECLARE
    affected constant text := (
        SELECT string_agg(pg_proc.oid::regprocedure::text, ', ' ORDER BY pg_proc.oid)
        FROM pg_proc JOIN pg_class ON reltype = prorettype JOIN pg_extension ON extnamespace = relnamespace
        WHERE extname = 'souviron_postgis' AND pronamespace <> 'souviron_internal'::regnamespace
          AND relname ~ '^souviron_(runs|log)(_before_0_3_0)?$'
          AND CASE WHEN EXISTS (SELECT FROM pg_attribute WHERE attrelid = pg_class.oid AND attname IN ('label', 'accepted'))
                   THEN prosqlbody IS NOT NULL OR prosrc NOT LIKE '%*%'
                   ELSE prosqlbody IS NULL AND prosrc LIKE '%*%' END);
BEGIN
    IF affected IS NOT NULL THEN
        RAISE WARNING 'souviron_runs and souviron_log have new columns, which these functions may not return: %', affected
            USING HINT = 'Try each. If one fails, drop it and create it again.';
    END IF;
END $$;

UPDATE souviron_internal.log SET accepted = souviron_internal.is_written(applied, undo_status)
WHERE NOT souviron_internal.is_written(applied, undo_status) OR souviron_internal.is_hex(original);

-- A run whose table is still there can tell from now on whether that table gets replaced.
UPDATE souviron_internal.runs SET log_oids = souviron_internal.log_oids(), table_file = pg_relation_filenode(table_oid)
WHERE cluster_id = souviron_internal.cluster_id() AND table_oid = souviron_internal.table_named(table_schema, table_name);

-- What the steps of a clean-up, a plan, an apply and an undo hand to one another. Every geometry is EWKB.

-- The table and its geometry column. The two numbers say which are meant, and the rest is looked up from them.
CREATE TYPE souviron_internal.target AS (
    table_oid regclass,
    column_number smallint,
    table_schema name,
    table_name name,
    column_name name,
    -- The modifier of the geometry type under any domains, or -1.
    modifier int,
    is_geography boolean,
    is_partitioned boolean,
    has_triggers boolean,
    -- The text column that names a row in the report, if there is one.
    name_column name
);

-- How a row is found again: by a unique key, or in a table without one by its place.
CREATE TYPE souviron_internal.key AS (
    -- The names of the key's columns in row_key. Empty without a key.
    members name[],
    -- The numbers of the key's columns. Without a key, those of the columns that tell rows apart.
    numbers smallint[],
    -- The rest is SQL. The key of the row t, as jsonb:
    of_row text,
    -- The values in wanted.key, as the FROM item k:
    unpacked text,
    -- Whether t is the row that those values name:
    matches text,
    -- Whether row security keeps `matches` from using the key's index. See places.sql.
    needs_place boolean
);

-- One call of souviron_clean, souviron_plan, souviron_apply or souviron_undo.
CREATE TYPE souviron_internal.job AS (
    -- 'clean', 'plan', 'apply' or 'undo'.
    call text,
    run_id bigint,
    -- The caller's search_path, its lock_timeout unless that is 0, and whether the call may commit.
    caller_path text,
    caller_lock_timeout interval,
    commits boolean,
    target souviron_internal.target,
    key souviron_internal.key,
    -- True for a plan too, which writes no row either.
    dry_run boolean,
    write_statement text,
    -- Whether the column's type modifier is a Multi type or a single one. If it is neither, this is NULL, and
    -- type_check is a statement that tries the constraints on a geometry's type.
    takes_multi boolean,
    type_check text,
    -- The run's undo_started_at when this call started. A later undo changes it, which stops this call.
    undo_started_at timestamptz,
    -- For a clean-up and a plan:
    keep text,
    max_area_change float8,
    tolerance float8,
    grid_size float8,
    cut_antimeridian boolean,
    rows_where text,
    label text,
    -- Whether the run is a coverage plan, and the column by which that ranks the rows.
    is_coverage boolean,
    priority name,
    -- For an undo:
    force boolean
);

-- What the scan has found out about a row: the answer of triage, and the row's key.
CREATE TYPE souviron_internal.finding AS (triage int, key jsonb);

-- A row to work on, and the number of its entry in the log.
CREATE TYPE souviron_internal.item AS (entry bigint, key jsonb);

CREATE TYPE souviron_internal.batch AS (
    items souviron_internal.item[],
    bytes bigint,
    -- How many rows the batch stands for, valid ones included, and how many all batches do.
    size bigint,
    total bigint,
    -- How many of its valid rows seem to cross the antimeridian.
    crossing bigint
);

-- A row as the table holds it.
CREATE TYPE souviron_internal.stored_row AS (entry bigint, key jsonb, geom bytea, fits_the_log boolean, name text);

-- What is to become of a row.
CREATE TYPE souviron_internal.decision AS (
    entry bigint,
    key jsonb,
    old bytea,
    new bytea,
    -- False if the row is left as it is. A repair that is held back is still in `new`.
    is_to_write boolean,
    status text,
    message text,
    -- For a clean-up and a plan:
    area_change float8,
    changes jsonb,
    name text,
    -- For an apply and an undo: the direction, whether `old` is a user's edit, which the log must keep, and whether the
    -- run has written the row before.
    is_put_back boolean,
    overwrites_edit boolean,
    was_applied boolean
);

-- Write `new` where the row still holds `old`.
CREATE TYPE souviron_internal.write AS (entry bigint, key jsonb, old bytea, new bytea, is_put_back boolean);

-- What came of a write: the row as it is stored now, or a status and a message that say why it failed.
CREATE TYPE souviron_internal.outcome AS (entry bigint, key jsonb, stored bytea, failure text, message text);

-- What an apply or an undo would write, and the status that stands in the way, if any.
CREATE TYPE souviron_internal.replacement AS (geom bytea, obstacle text, message text);

-- How many rows a call has given their repair, and how many their original.
CREATE TYPE souviron_internal.tally AS (written bigint, put_back bigint);

-- What came of one try at some items: those that must be tried again, and the tally of the others.
CREATE TYPE souviron_internal.attempt AS (busy souviron_internal.item[], done souviron_internal.tally);
-- souviron_clean, souviron_plan, souviron_apply and souviron_undo, from the bottom up. An upgrade can load these files again.
--
-- The terms, each with one meaning:
--   run       a clean-up or a plan, as a row of souviron_runs
--   entry     a row of souviron_log. It is about one row of the user's table
--   job       one call of any of the four routines. An apply or an undo is a later job on an earlier run
--   item      a row that a job has yet to work on: its key, and the number of its entry
--   batch     the items that a job tries to finish in one transaction
--   transfer  a write of an entry's repair over its original, or the reverse, which is a put-back
--   place     where a version of a row is stored. It stands in for a key that is missing or cannot use its index

-- Looks up the table and its geometry column, or says why they cannot be cleaned.

-- The table, and then its partitions. pg_partition_tree would lock them, which is left to locking.sql.
CREATE OR REPLACE FUNCTION souviron_internal.table_tree(tbl regclass) RETURNS SETOF oid LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH RECURSIVE tree(member) AS (
        SELECT tbl::oid
        UNION ALL
        SELECT inhrelid FROM tree JOIN pg_inherits ON inhparent = member JOIN pg_class ON pg_class.oid = inhrelid WHERE relispartition
    )
    SELECT member FROM tree;
END;

-- The type under any domains, and its modifier.
CREATE OR REPLACE FUNCTION souviron_internal.base_type(INOUT type oid, INOUT modifier int)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    WHILE (SELECT typtype = 'd' FROM pg_type WHERE oid = type) LOOP
        SELECT typbasetype, typtypmod INTO type, modifier FROM pg_type WHERE oid = type;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.geometry_columns(tbl regclass)
RETURNS TABLE (name name, number smallint, modifier int, is_geography boolean) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT attname, attnum, base.modifier, base.type = souviron_internal.geography_type()
    FROM pg_attribute, souviron_internal.base_type(atttypid, atttypmod) base
    WHERE attrelid = tbl AND NOT attisdropped AND attgenerated = ''
      AND base.type IN (souviron_internal.geometry_type(), souviron_internal.geography_type())
    ORDER BY attnum;
END;

CREATE OR REPLACE FUNCTION souviron_internal.require_local_table(tbl regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    elsewhere constant text := 'Clean the table that holds the rows, on the server that holds it.';
BEGIN
    IF NOT EXISTS (SELECT FROM pg_class WHERE oid = tbl AND relkind IN ('r', 'p')) THEN
        RAISE wrong_object_type USING MESSAGE = format('%s is not a table', tbl), HINT = elsewhere;
    ELSIF EXISTS (SELECT FROM pg_class WHERE oid IN (SELECT souviron_internal.table_tree(tbl)) AND relkind = 'f') THEN
        RAISE wrong_object_type USING MESSAGE = format('table %s has foreign partitions', tbl), HINT = elsewhere;
    ELSIF to_regclass('pg_catalog.pg_dist_partition') IS NULL THEN
        RETURN;
    ELSIF EXISTS (SELECT FROM pg_catalog.pg_dist_partition WHERE logicalrelid = tbl AND partmethod <> 'n') THEN
        RAISE feature_not_supported
            USING MESSAGE = format('table %s is distributed by Citus, so its rows cannot be locked', tbl),
            HINT = format('Clean its shards: SELECT * FROM run_command_on_shards(%L, $call$CALL souviron_apply(souviron_plan(%%L))$call$).', tbl);
    END IF;
END $$;

-- The number of the column `col`, or for NULL of the only geometry column. A geography column is
-- taken for NULL only if there is no geometry column.
CREATE OR REPLACE FUNCTION souviron_internal.find_column(tbl regclass, col name) RETURNS smallint
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names name[];
    numbers smallint[];
BEGIN
    SELECT array_agg(name), array_agg(number) INTO names, numbers
    FROM souviron_internal.geometry_columns(tbl) WHERE col IS NULL OR name = col
    GROUP BY is_geography ORDER BY is_geography LIMIT 1;
    IF names IS NULL THEN
        RAISE undefined_column USING
            MESSAGE = format('table %s has no geometry column%s that can be updated', tbl, ' ' || quote_ident(col)),
            HINT = CASE WHEN lower(col) IN ('vertices', 'area', 'type')
                        THEN format('The second argument names the column. Did you mean keep => %L?', lower(col))
                        ELSE 'Columns of type bytea, and generated columns, cannot be cleaned.' END;
    ELSIF cardinality(names) > 1 THEN
        RAISE ambiguous_column USING
            MESSAGE = format('table %s has several geometry columns: %s', tbl, array_to_string(names, ', ')),
            HINT = 'Name one with col => ''...''.';
    END IF;
    RETURN numbers[1];
END $$;

-- The text column that most likely names a row for a person, among those that the caller may read.
CREATE OR REPLACE FUNCTION souviron_internal.name_column(tbl regclass) RETURNS name LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT attname FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
    WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped AND typcategory = 'S' AND has_column_privilege(tbl, attnum, 'SELECT')
    ORDER BY attname ~* '^name$' DESC,
             attname ~* 'name|naam|title|label|(^|_)(nom|nome|nombre|namn|navn|nm)($|_|\d)' DESC,
             -- The report shows the key anyway.
             EXISTS (SELECT FROM pg_index WHERE indrelid = tbl AND indisprimary AND attnum = ANY (indkey::smallint[])),
             attnum
    LIMIT 1;
END;

-- The table must be locked already, or its names could change before they are used.
CREATE OR REPLACE FUNCTION souviron_internal.describe_target(tbl regclass, column_number smallint)
RETURNS souviron_internal.target LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target souviron_internal.target;
BEGIN
    SELECT tbl, g.number, nspname, relname, g.name, g.modifier, g.is_geography, relkind = 'p',
           -- The triggers of foreign keys are internal, and change nothing in the row.
           EXISTS (SELECT FROM pg_trigger WHERE tgrelid IN (SELECT souviron_internal.table_tree(tbl)) AND NOT tgisinternal),
           souviron_internal.name_column(tbl)
    INTO target
    FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace, souviron_internal.geometry_columns(tbl) g
    WHERE pg_class.oid = tbl AND g.number = column_number;
    IF NOT FOUND THEN
        RAISE undefined_table USING MESSAGE = 'the table or its geometry column has been dropped during the call';
    END IF;
    RETURN target;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.require_writable(target souviron_internal.target) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rule name := (SELECT min(rulename::text) FROM pg_rewrite
                  WHERE ev_class = target.table_oid AND ev_type = '2' AND ev_enabled <> 'D');
BEGIN
    IF NOT has_column_privilege(target.table_oid, target.column_number, 'UPDATE') THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to update column %I of table %s', target.column_name, target.table_oid),
            HINT = 'Ask for UPDATE on that column. A plan or a dry run needs only SELECT.';
    ELSIF rule IS NOT NULL THEN
        RAISE feature_not_supported USING
            MESSAGE = format('table %s has the rule %I, which could do what the log does not show', target.table_oid, rule),
            HINT = format('Make the rule a trigger, or first run ALTER TABLE %s DISABLE RULE %I.',
                          target.table_oid, rule);
    END IF;
END $$;

-- NULL if one of the columns has been dropped.
CREATE OR REPLACE FUNCTION souviron_internal.column_names(tbl regclass, numbers smallint[]) RETURNS name[]
LANGUAGE sql STABLE
RETURN (SELECT coalesce(array_agg(attname ORDER BY place), '{}')
        FROM unnest(numbers) WITH ORDINALITY given(number, place)
        JOIN pg_attribute ON (attrelid, attnum) = (tbl::oid, number) AND NOT attisdropped
        HAVING count(*) = cardinality(numbers));

-- Leaves out a name that no column has.
CREATE OR REPLACE FUNCTION souviron_internal.column_numbers(tbl regclass, names name[]) RETURNS smallint[]
LANGUAGE sql STABLE
RETURN ARRAY(SELECT attnum FROM unnest(names) WITH ORDINALITY given(name, place)
             JOIN pg_attribute ON (attrelid, attname) = (tbl::oid, name) ORDER BY place);
-- What the stored version of a row says about where it came from. A run updates each row that it writes, so a version
-- that an INSERT has made is another row, or has been loaded again by a restore, a rewrite or a move between partitions.

CREATE OR REPLACE FUNCTION souviron_internal.is_inserted(tbl oid, ctid tid) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_is_inserted' LANGUAGE c STABLE STRICT;

-- A role with rights on some columns only cannot read the system columns.
CREATE OR REPLACE FUNCTION souviron_internal.can_read_row_versions(target souviron_internal.target) RETURNS boolean LANGUAGE sql STABLE
RETURN has_table_privilege(target.table_oid::oid, 'SELECT');

-- The age that a row of a logged transaction has now. Where that cannot be told, it is older than any row.
CREATE OR REPLACE FUNCTION souviron_internal.age_of(transaction xid8, cluster_id bigint) RETURNS int LANGUAGE sql
RETURN CASE WHEN cluster_id = souviron_internal.cluster_id()
                 AND pg_current_xact_id()::text::numeric - transaction::text::numeric BETWEEN 0 AND 2e9
            THEN age(xid(transaction)) ELSE 2147483647 END;
-- How a row is found again by a unique key, which the log keeps as jsonb.

-- Whether a job or a run knows its rows by a key. keyless.sql has the others.
CREATE OR REPLACE FUNCTION souviron_internal.has_key(job souviron_internal.job) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN (job).key.members <> '{}';

CREATE OR REPLACE FUNCTION souviron_internal.has_key(run @extschema@.souviron_runs) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN run.key_members <> '{}';

-- A value as JSON if that reads back as the same value, and else as a string of its text.
CREATE OR REPLACE FUNCTION souviron_internal.key_member(value anyelement) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET extra_float_digits = 3 SET IntervalStyle = iso_8601 SET DateStyle = ISO AS $$
BEGIN
    BEGIN
        IF format('%s', jsonb_populate_record(ROW(value), jsonb_build_object('f1', value)))
           = format('%s', ROW(value)) THEN
            RETURN to_jsonb(value);
        END IF;
    EXCEPTION WHEN data_exception OR syntax_error OR feature_not_supported OR internal_error THEN
        NULL;
    END;
    RETURN to_jsonb(format('%s', value));
END $$;

-- Whether a column always has a value, and one that a repair of the column `repaired` leaves alone.
CREATE OR REPLACE FUNCTION souviron_internal.can_be_in_key(tbl oid, number smallint, repaired smallint) RETURNS boolean
LANGUAGE sql STABLE
RETURN number <> repaired
   AND EXISTS (SELECT FROM pg_attribute WHERE (attrelid, attnum) = (tbl, number) AND attnotnull)
   AND NOT EXISTS (SELECT FROM pg_constraint
                   WHERE (conrelid, contype, conkey) = (tbl, 'n', ARRAY[number]) AND NOT convalidated)
   -- A generated column depends on its sources through its expression, or before PostgreSQL 15 directly.
   AND NOT EXISTS (
        SELECT FROM pg_attrdef JOIN pg_depend
        ON (classid, objid, objsubid) IN (('pg_attrdef'::regclass::oid, pg_attrdef.oid, 0),
                                         ('pg_class'::regclass::oid, tbl, number))
        WHERE (adrelid, adnum) = (tbl, number) AND (refobjid, refobjsubid) = (tbl, repaired));

-- The columns of the unique indexes that can serve as keys, each compared as its index compares it.
-- WITHOUT OVERLAPS makes no B-tree, and is left out.
CREATE OR REPLACE FUNCTION souviron_internal.key_candidates(tbl oid, repaired smallint)
RETURNS TABLE (index_oid oid, is_primary boolean, place int,
               name name, number smallint, type text, equals text, collate_clause text, is_leakproof boolean)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT i.indexrelid, i.indisprimary, n, a.attname, a.attnum,
           format('%s.%I', t.typnamespace::regnamespace, t.typname),
           format('OPERATOR(%s.%s)', o.oprnamespace::regnamespace, o.oprname),
           (SELECT format(' COLLATE %s.%I', collnamespace::regnamespace, collname) FROM pg_collation
            WHERE oid = i.indcollation[n]),
           (SELECT proleakproof FROM pg_proc WHERE oid = o.oprcode::oid)
    FROM pg_index i
    CROSS JOIN generate_series(0, i.indnkeyatts - 1) n
    JOIN pg_attribute a ON (a.attrelid, a.attnum) = (tbl, i.indkey[n])
    JOIN pg_type t ON t.oid = (souviron_internal.base_type(a.atttypid, a.atttypmod)).type
    JOIN pg_opclass class ON class.oid = i.indclass[n]
    JOIN pg_am method ON method.oid = class.opcmethod AND method.amname = 'btree'
    JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype, amopstrategy) = (opcfamily, opcintype, opcintype, 3)
    JOIN pg_operator o ON o.oid = amopopr
    WHERE i.indrelid = tbl AND i.indisunique AND i.indisvalid AND i.indpred IS NULL
      AND (SELECT bool_and(souviron_internal.can_be_in_key(tbl, i.indkey[m], repaired))
           FROM generate_series(0, i.indnkeyatts - 1) m);
END;

-- The best key, or NULL. With `wanted`, the key on just those columns, which the log calls `members`.
CREATE OR REPLACE FUNCTION souviron_internal.find_key(
    target souviron_internal.target, wanted smallint[] DEFAULT NULL, members name[] DEFAULT NULL)
RETURNS souviron_internal.key LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT array_agg(member ORDER BY place), array_agg(number ORDER BY place),
           format('pg_catalog.jsonb_build_object(%s)',
                  string_agg(format('%L, %s', member, packed), ', ' ORDER BY place)),
           format('pg_catalog.jsonb_to_record(wanted.key) k(%s)',
                  string_agg(format('%I %s', member, type), ', ' ORDER BY place)),
           string_agg(format('t.%I::%s %s %s%s', name, type, equals, unpacked, collate_clause), ' AND ' ORDER BY place),
           NOT bool_and(is_leakproof) AND row_security_active(target.table_oid::oid)
               AND souviron_internal.can_read_row_versions(target)
    FROM souviron_internal.key_candidates(target.table_oid, target.column_number),
         coalesce(members[array_position(wanted, number)], name) member,
         LATERAL (SELECT
             CASE WHEN type ~ '^pg_catalog\.(int[248]|"?numeric"?|text|"?varchar"?|uuid|jsonb)$'
                  THEN format('t.%I', name)
                  ELSE format('souviron_internal.key_member(t.%I::%s)', name, type) END AS packed,
             -- jsonb_to_record would read the JSON null as NULL.
             CASE WHEN type = 'pg_catalog.jsonb' THEN format('pg_catalog.jsonb_object_field(wanted.key, %L)', member)
                  ELSE format('k.%I', member) END AS unpacked) pieces
    GROUP BY index_oid, is_primary
    HAVING wanted IS NULL OR (array_agg(number) @> wanted AND array_agg(number) <@ wanted)
    ORDER BY is_primary DESC, count(*), index_oid LIMIT 1;
END;
-- Statements on the user's table.
--
-- Its triggers, policies and constraints must see the caller's search_path, so these statements run
-- under that path, and qualify every name and operator. That rules out IN, NULLIF, IS DISTINCT FROM
-- and CASE x WHEN, which look up "=". All other code runs under pg_catalog alone.

-- Puts the pieces in the places of their {names}. What a piece holds is never read as a name.
CREATE OR REPLACE FUNCTION souviron_internal.expand_template(template text, pieces jsonb) RETURNS text
LANGUAGE sql IMMUTABLE STRICT
RETURN (
    SELECT string_agg(CASE WHEN n % 2 = 1 THEN part ELSE pieces ->> part END, '' ORDER BY n)
    FROM regexp_split_to_table(template, '[{}]') WITH ORDINALITY split(part, n));

-- The statement for a template, in which the table is t and the rows to work on are `wanted`. For example,
--     SELECT t.{column} FROM {wanted}, {table} t WHERE {row_is_wanted}
-- becomes, without the qualifiers,
--     SELECT t.geom FROM unnest((SELECT $1)) wanted, jsonb_to_record(wanted.key) k(id int4), ONLY public.parcels t
--     WHERE t.id::int4 = k.id
-- For a key that needs a place, `row_is_wanted` asks for that place too, and `row_has_key` does not.
CREATE OR REPLACE FUNCTION souviron_internal.statement(
    job souviron_internal.job, template text, more_pieces jsonb DEFAULT '{}')
RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT souviron_internal.expand_template(template, more_pieces || jsonb_build_object(
        -- A key says nothing about the rows of inheritance children, so they are left out.
        'table', format('%s%I.%I', CASE WHEN NOT (job).target.is_partitioned THEN 'ONLY ' END,
                        (job).target.table_schema, (job).target.table_name),
        'column', quote_ident((job).target.column_name),
        -- The subquery hides the length of the array, so that the planner looks each row up.
        'wanted', concat('pg_catalog.unnest((SELECT $1)) wanted, ', (job).key.unpacked, place.unpacked),
        'key_of_row', concat('(', (job).key.of_row, place.of_row, ')'),
        'row_has_key', (job).key.matches,
        'row_is_wanted', concat((job).key.matches, place.matches)))
    FROM (SELECT) one_row LEFT JOIN (SELECT
        ', pg_catalog.jsonb_to_record(wanted.key) place(tableoid pg_catalog.oid, ctid pg_catalog.tid)' AS unpacked,
        ' OPERATOR(pg_catalog.||) pg_catalog.jsonb_build_object(''tableoid'', t.tableoid, ''ctid'', t.ctid)' AS of_row,
        ' AND t.ctid OPERATOR(pg_catalog.=) place.ctid AND t.tableoid OPERATOR(pg_catalog.=) place.tableoid' AS matches
    ) place ON (job).key.needs_place;
END;

-- The lock on the table keeps its own name, but not that of its schema.
CREATE OR REPLACE FUNCTION souviron_internal.require_same_name(target souviron_internal.target) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF to_regclass(format('%I.%I', target.table_schema, target.table_name)) IS DISTINCT FROM target.table_oid THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('schema %I has been renamed during the call', target.table_schema);
    END IF;
END $$;

-- Runs a statement under the caller's search_path, with `argument` as $1. The table's triggers are planned as usual.
CREATE OR REPLACE FUNCTION souviron_internal.execute_as_caller(
    job souviron_internal.job, statement text, argument anyelement)
RETURNS SETOF record LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto AS $$
BEGIN
    PERFORM pg_catalog.set_config('search_path', job.caller_path, true);
    RETURN QUERY EXECUTE statement USING argument;
    PERFORM souviron_internal.require_same_name(job.target);
END $$;

-- The same for a query. A STABLE function sees the snapshot of the statement that calls it, and a plan relies on that.
CREATE OR REPLACE FUNCTION souviron_internal.query_as_caller(job souviron_internal.job, query text, argument anyelement)
RETURNS SETOF record LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto AS $$
BEGIN
    PERFORM pg_catalog.set_config('search_path', job.caller_path, true);
    RETURN QUERY EXECUTE query USING argument;
    PERFORM souviron_internal.require_same_name(job.target);
END $$;
-- Reads the rows of some items, with or without locking them.

-- OFFSET 0 keeps the subquery whole, so that a geometry is decompressed once for its two uses.
-- A long text is no name, and is left out.
CREATE OR REPLACE FUNCTION souviron_internal.read_statement(job souviron_internal.job, condition text, locking text)
RETURNS text LANGUAGE sql STABLE
RETURN souviron_internal.statement(job, format($sql$
    SELECT entry, key, geom::pg_catalog.bytea, souviron_internal.fits_the_log(geom), name FROM (
        SELECT wanted.entry, {key_of_row} AS key, souviron_internal.detoasted(t.{column}) AS geom,
               CASE WHEN pg_catalog.octet_length({name}::pg_catalog.text) OPERATOR(pg_catalog.<=) 500 THEN {name}::pg_catalog.text END AS name
        FROM {wanted}, {table} t WHERE %s OFFSET 0 %s
    ) found
$sql$, condition, locking), jsonb_build_object('name', coalesce('t.' || quote_ident((job).target.name_column), 'NULL')));

-- The rows that are there.
CREATE OR REPLACE FUNCTION souviron_internal.read_rows(
    job souviron_internal.job, items souviron_internal.item[], condition text DEFAULT '{row_is_wanted}')
RETURNS souviron_internal.stored_row[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF cardinality(items) = 0 THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(SELECT (entry, key, geom, fits_the_log, name)::souviron_internal.stored_row
                 FROM souviron_internal.query_as_caller(job, souviron_internal.read_statement(job, condition, ''), items)
                     AS (entry bigint, key jsonb, geom bytea, fits_the_log boolean, name text));
END $$;

-- The rows that are there and can be locked, as they are once they are locked.
CREATE OR REPLACE FUNCTION souviron_internal.lock_rows(job souviron_internal.job, items souviron_internal.item[], skips_locked boolean)
RETURNS souviron_internal.stored_row[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    locking constant text := concat('FOR NO KEY UPDATE OF t', CASE WHEN skips_locked THEN ' SKIP LOCKED' END);
    statement constant text := souviron_internal.read_statement(job, '{row_is_wanted}', locking);
BEGIN
    RETURN ARRAY(SELECT (entry, key, geom, fits_the_log, name)::souviron_internal.stored_row
                 FROM souviron_internal.execute_as_caller(job, statement, items)
                     AS (entry bigint, key jsonb, geom bytea, fits_the_log boolean, name text));
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.items_of(rows souviron_internal.stored_row[])
RETURNS souviron_internal.item[] LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT (entry, key)::souviron_internal.item FROM unnest(rows));

CREATE OR REPLACE FUNCTION souviron_internal.items_without(items souviron_internal.item[], rows souviron_internal.stored_row[])
RETURNS souviron_internal.item[] LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT item FROM unnest(items) item WHERE entry NOT IN (SELECT entry FROM unnest(rows)));
-- A row's place: its tableoid and its ctid.
--
-- Under row security, an index cannot serve a comparison that is not leakproof, such as that of numeric. Each batch
-- would then read the whole table. So such a key carries its row's place while a call runs, and the log leaves that out.

CREATE OR REPLACE FUNCTION souviron_internal.without_place(key jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN key - '{tableoid,ctid}'::text[];

-- The key with the place that its row has after the updates of this transaction, if it has a place.
CREATE OR REPLACE FUNCTION souviron_internal.latest_place(key jsonb) RETURNS jsonb LANGUAGE sql
RETURN CASE WHEN NOT key ? 'ctid' THEN key ELSE coalesce((
    SELECT key - 'xmin' || jsonb_build_object('ctid', currtid2(oid::regclass::text, (key ->> 'ctid')::tid))
    FROM pg_class
    WHERE oid = (key ->> 'tableoid')::oid AND has_table_privilege(oid, 'SELECT') AND has_schema_privilege(relnamespace, 'USAGE')
), key) END;

-- The keys of the items that are there, with their places. It reads the table once, which a nested loop would not.
CREATE OR REPLACE FUNCTION souviron_internal.find_places(job souviron_internal.job, items souviron_internal.item[])
RETURNS TABLE (entry bigint, key jsonb) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    query constant text :=
        souviron_internal.statement(job, 'SELECT wanted.entry, {key_of_row} FROM {wanted}, {table} t WHERE {row_has_key}');
BEGIN
    RETURN QUERY SELECT * FROM souviron_internal.query_as_caller(job, query, items) AS (a bigint, b jsonb);
END $$;

-- The rows of the items, also of those that an update has moved since their place was noted.
CREATE OR REPLACE FUNCTION souviron_internal.find_rows(job souviron_internal.job, items souviron_internal.item[])
RETURNS souviron_internal.stored_row[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    in_place constant souviron_internal.stored_row[] := souviron_internal.read_rows(job, items);
    moved constant souviron_internal.item[] := ARRAY(
        SELECT item FROM unnest(souviron_internal.items_without(items, in_place)) item WHERE (job).key.needs_place AND key ? 'ctid');
BEGIN
    RETURN in_place || souviron_internal.read_rows(job, moved, '{row_has_key}');
END $$;
-- Asks whether the table would take a geometry, without writing it.

-- The CHECK constraints of a table, and those that its partitions add. Each comes with a test in SQL
-- of whether the row breaks it. A constraint on the whole row (column 0) cannot be evaluated here.
CREATE OR REPLACE FUNCTION souviron_internal.check_constraints(tbl regclass)
RETURNS TABLE (name name, is_broken text) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT conname, concat(
        format('(%s) IS FALSE', pg_get_expr(conbin, conrelid)),
        CASE WHEN conrelid <> tbl THEN format(' AND t.tableoid OPERATOR(pg_catalog.=) ANY (%L)',
                                              ARRAY(SELECT souviron_internal.table_tree(conrelid))) END)
    FROM pg_constraint
    WHERE conrelid IN (SELECT souviron_internal.table_tree(tbl)) AND (conrelid = tbl OR coninhcount = 0)
      AND contype = 'c' AND 0 <> ALL (conkey) AND pg_get_constraintdef(oid) NOT LIKE '% NOT ENFORCED';
END;

-- Whether anything that a dry run can evaluate may refuse a geometry of the right type.
CREATE OR REPLACE FUNCTION souviron_internal.has_checks(target souviron_internal.target) RETURNS boolean LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM souviron_internal.check_constraints(target.table_oid))
    OR EXISTS (SELECT FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
               WHERE attrelid = target.table_oid AND (attgenerated <> '' OR (attnum = target.column_number AND typtype = 'd')));

-- A query for the row t as it would be with wanted.new, in the columns that the caller may read.
-- The cast to the column's type applies its modifier, and the constraints of a domain.
CREATE OR REPLACE FUNCTION souviron_internal.updated_row(target souviron_internal.target) RETURNS text
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT format('SELECT *%s FROM (SELECT %s) stored',
        string_agg(format(', (%s)::%s AS %I', pg_get_expr(adbin, adrelid), type, attname), '')
            FILTER (WHERE attgenerated <> ''),
        string_agg(CASE attnum WHEN target.column_number
                   THEN format('souviron_internal.from_ewkb(wanted.new)::%s AS %I', type, attname)
                   ELSE format('t.%I', attname) END, ', ')
            FILTER (WHERE attgenerated = ''))
    FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum), format_type(atttypid, atttypmod) type
    WHERE attrelid = target.table_oid AND attnum > 0 AND NOT attisdropped
      AND has_column_privilege(attrelid, attnum, 'SELECT');
END;

CREATE OR REPLACE FUNCTION souviron_internal.raise_violation(constraint_name text) RETURNS boolean
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE check_violation USING MESSAGE = format('new row would violate check constraint "%s"', constraint_name);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.check_pieces(target souviron_internal.target, pattern text) RETURNS jsonb
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT jsonb_build_object(
        'updated_row', souviron_internal.updated_row(target),
        'tests', concat(string_agg(format('WHEN %s THEN %L ', is_broken, name), '' ORDER BY name), 'WHEN false THEN NULL'))
    FROM souviron_internal.check_constraints(target.table_oid) WHERE is_broken ILIKE pattern;
END;

-- A statement on writes that raises the error that their update would raise, as far as the constraints
-- whose text is like `pattern` go.
CREATE OR REPLACE FUNCTION souviron_internal.check_statement(job souviron_internal.job, pattern text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    pieces jsonb;
BEGIN
    -- The expressions are printed under the path that will read them, so each name keeps its meaning.
    SELECT printed INTO pieces FROM souviron_internal.execute_as_caller(
        job, format('SELECT souviron_internal.check_pieces($1, %L)', pattern), job.target) AS (printed jsonb);
    RETURN souviron_internal.statement(job, $sql$
        SELECT (SELECT coalesce(souviron_internal.raise_violation(CASE {tests} END), {column} IS NULL)
                FROM ({updated_row}) updated)
        FROM {wanted}, {table} t WHERE {row_is_wanted}
    $sql$, pieces);
END $$;
-- Whether the column takes a geometry as a Multi or as a single one.
--
-- A type modifier says so for every row. A constraint is tried on the very row and geometry that are to be written,
-- since its text could mean anything, and it may mean something else for another row.

CREATE OR REPLACE FUNCTION souviron_internal.takes_multi(target souviron_internal.target) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN CASE WHEN souviron_internal.declared_type(target.modifier) NOT ILIKE 'Geometry%'
            THEN souviron_internal.declared_type(target.modifier) ILIKE 'Multi%' END;

-- NULL if no constraint has a say in the type.
CREATE OR REPLACE FUNCTION souviron_internal.type_check(job souviron_internal.job) RETURNS text LANGUAGE sql
RETURN CASE WHEN job.takes_multi IS NULL AND souviron_internal.has_checks(job.target)
            THEN souviron_internal.check_statement(job, '%geometrytype%') END;

-- Whether a constraint on the type would refuse the geometry in this row, once it is in the form `as_multi`.
CREATE OR REPLACE FUNCTION souviron_internal.breaks_type_check(job souviron_internal.job, key jsonb, geom bytea, as_multi boolean DEFAULT NULL)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tried souviron_internal.write;
BEGIN
    tried.key := key;
    tried.new := souviron_internal.in_form(geom, as_multi);
    PERFORM FROM souviron_internal.execute_as_caller(job, job.type_check, ARRAY[tried]) AS (ignored boolean);
    RETURN false;
EXCEPTION
    WHEN check_violation THEN
        RETURN true;
    -- Any other error says nothing about the type. The write itself will meet it.
    WHEN OTHERS THEN
        RETURN false;
END $$;

-- The geometry, made Multi or single only if the column would not take it as it is in the place of `present`.
CREATE OR REPLACE FUNCTION souviron_internal.fitted(job souviron_internal.job, key jsonb, geom bytea, present bytea)
RETURNS bytea LANGUAGE sql
RETURN CASE
    WHEN job.takes_multi IS NOT NULL THEN souviron_internal.in_form(geom, job.takes_multi)
    WHEN job.type_check IS NULL OR souviron_internal.is_multi(geom) = souviron_internal.is_multi(present) THEN geom
    WHEN souviron_internal.breaks_type_check(job, key, geom)
         AND NOT souviron_internal.breaks_type_check(job, key, geom, NOT souviron_internal.is_multi(geom))
    THEN souviron_internal.in_form(geom, NOT souviron_internal.is_multi(geom))
    ELSE geom END;
-- The only way in which a role adds to the log. These functions run as the owner of the storage, touch
-- only the calling role's own runs, and never replace an original. They run no code of the user's.

-- The role that has called, which current_user no longer names inside these functions.
CREATE OR REPLACE FUNCTION souviron_internal.calling_role() RETURNS regrole
AS 'MODULE_PATHNAME', 'souviron_calling_role' LANGUAGE c STABLE;

-- Even a superuser, who sees all runs, must not write to a table what another role has logged.
CREATE OR REPLACE FUNCTION souviron_internal.own_run(id bigint) RETURNS souviron_internal.runs
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller constant name := pg_get_userbyid(souviron_internal.calling_role());
    run souviron_internal.runs;
BEGIN
    SELECT * INTO run FROM souviron_internal.runs WHERE run_id = id AND run_by = caller;
    IF NOT FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('role %I has no run %s', caller, coalesce(id::text, 'NULL')),
            HINT = format('souviron_runs lists the runs. Only the role that made a run can apply or undo it. After REASSIGN '
                          'OWNED, a superuser hands it over with UPDATE souviron_runs SET run_by = %L WHERE run_id = %s.', caller, id);
    END IF;
    RETURN run;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.is_own_coverage_plan(id bigint) RETURNS boolean
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN EXISTS (SELECT FROM souviron_internal.runs
               WHERE run_id = id AND run_by = pg_get_userbyid(souviron_internal.calling_role()) AND kind = 'coverage');

-- Locks a run until the transaction ends, so that its batches take turns, whichever sessions they are in.
CREATE OR REPLACE FUNCTION souviron_internal.lock_own_run(id bigint) RETURNS souviron_internal.runs
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM souviron_internal.runs
    WHERE run_id = id AND run_by = pg_get_userbyid(souviron_internal.calling_role()) FOR NO KEY UPDATE;
    RETURN souviron_internal.own_run(id);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.log_new_run(job souviron_internal.job) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target := job.target;
    key constant souviron_internal.key := job.key;
    sequence constant regclass := (SELECT format('%s.souviron_runs_run_id_seq', extnamespace::regnamespace)
                                   FROM pg_extension WHERE extname = 'souviron_postgis');
    id bigint;
BEGIN
    -- The sequence lags behind the runs that replication or a partial restore has brought.
    LOOP
        id := nextval(sequence) + souviron_internal.run_id_offset();
        EXIT WHEN NOT EXISTS (SELECT FROM souviron_internal.runs WHERE run_id = id)
              AND NOT EXISTS (SELECT FROM souviron_internal.log WHERE run_id = id);
    END LOOP;
    INSERT INTO souviron_internal.runs (
        run_id, run_by, table_schema, table_name, table_oid, column_name, column_number, takes_multi,
        key_columns, key_members, key_numbers, other_columns,
        kind, dry_run, label, rows_where, priority, max_area_change, keep, tolerance, grid_size, cut_antimeridian, is_geography,
        cluster_id, first_transaction, log_oids, table_file)
    VALUES (
        id, pg_get_userbyid(souviron_internal.calling_role()), target.table_schema, target.table_name,
        target.table_oid, target.column_name, target.column_number, job.takes_multi,
        key.members, key.members, key.numbers,
        CASE WHEN NOT souviron_internal.has_key(job) THEN souviron_internal.column_names(target.table_oid, key.numbers) END,
        CASE WHEN job.is_coverage THEN 'coverage' ELSE job.call END, job.dry_run AND job.call = 'clean', job.label, job.rows_where, job.priority,
        job.max_area_change, job.keep, job.tolerance, job.grid_size, job.cut_antimeridian, target.is_geography,
        souviron_internal.cluster_id(), pg_current_xact_id(), souviron_internal.log_oids(), pg_relation_filenode(target.table_oid));
    RETURN id;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.log_new_names(id bigint, target souviron_internal.target)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    UPDATE souviron_internal.runs
    SET table_schema = target.table_schema, table_name = target.table_name, column_name = target.column_name WHERE run_id = id;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.log_finished_run(id bigint, twins bigint[] DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    UPDATE souviron_internal.runs SET finished_at = clock_timestamp(), twin_shapes = twins WHERE run_id = id;
END $$;

-- The counts are committed with the rows, so an undo can tell whether the log is whole.
CREATE OR REPLACE FUNCTION souviron_internal.log_counts(id bigint, seen bigint, valid bigint, applied bigint, gone bigint)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    UPDATE souviron_internal.runs
    SET rows_seen = rows_seen + seen, rows_valid = rows_valid + valid, rows_applied = rows_applied + applied,
        rows_gone = rows_gone + gone
    WHERE run_id = id;
END $$;

-- Counts the rows of a batch that the scan has found valid, and that are therefore no items.
CREATE OR REPLACE FUNCTION souviron_internal.log_valid_rows(id bigint, batch souviron_internal.batch) RETURNS void LANGUAGE sql
BEGIN ATOMIC
    SELECT souviron_internal.log_counts(id, seen => valid, valid => valid, applied => 0, gone => 0)
    FROM (SELECT batch.size - cardinality(batch.items) AS valid) counted;
END;

-- A row of a dump must stay under 1 GB as hex. An undo can do with the hash of a larger geometry.
CREATE OR REPLACE FUNCTION souviron_internal.if_loggable(ewkb bytea) RETURNS bytea LANGUAGE sql IMMUTABLE
RETURN CASE WHEN length(ewkb) < 200 * 1024 * 1024 THEN ewkb END;

-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.log_repairs(
    id bigint, decisions souviron_internal.decision[], outcomes souviron_internal.outcome[])
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.lock_own_run(id);
    has_key constant boolean := souviron_internal.has_key(run);
BEGIN
    INSERT INTO souviron_internal.log (
        run_id, entry, row_key, row_name, status, planned_status, message, area_change, changes,
        accepted, applied, original, proposed, written, written_sha256)
    SELECT id, entry, CASE WHEN has_key THEN souviron_internal.without_place(latest_key) ELSE latest_key END, name,
           coalesce(failure, status), CASE WHEN failure IS NOT NULL THEN status END,
           coalesce(outcome.message, decision.message), area_change, changes,
           CASE WHEN run.kind <> 'clean' THEN is_to_write AND failure IS NULL ELSE stored IS NOT NULL END, stored IS NOT NULL,
           old, CASE WHEN new IS DISTINCT FROM stored THEN souviron_internal.if_loggable(new) END,
           souviron_internal.if_loggable(stored), sha256(stored)
    FROM unnest(decisions) decision LEFT JOIN unnest(outcomes) outcome USING (entry),
         LATERAL (SELECT coalesce(outcome.key, decision.key)) keyed(latest_key)
    WHERE status <> 'valid';
END $$;
-- How an apply or an undo changes the log. The rules of logging.sql hold here too, and a repair is never lost: it stays
-- in `proposed` unless `written` holds it.
--
-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.

-- An undo clears `accepted`, and stops any other call that works on the run.
CREATE OR REPLACE FUNCTION souviron_internal.log_transfer_start(id bigint, is_undo boolean)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    IF is_undo THEN
        UPDATE souviron_internal.runs SET undo_started_at = clock_timestamp() WHERE run_id = id;
        UPDATE souviron_internal.log SET accepted = false WHERE run_id = id AND accepted IS NOT FALSE;
    ELSE
        -- These entries have been loaded without triggers. Any update gives them today's form.
        UPDATE souviron_internal.log SET accepted = NULL WHERE run_id = id AND accepted IS NULL;
    END IF;
END $$;

-- A run counts as undone only if rows are back, and if all the others that it wrote have been deleted.
CREATE OR REPLACE FUNCTION souviron_internal.log_transfer_end(id bigint, is_undo boolean)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.lock_own_run(id);
    -- The first test ends at the first row that is still written.
    is_undone constant boolean := CASE
        WHEN EXISTS (SELECT FROM souviron_internal.log
                     WHERE run_id = id AND applied AND coalesce(undo_status, '') NOT IN ('restored', 'deleted')) THEN false
        ELSE (SELECT bool_or(undo_status = 'restored') AND count(*) = coalesce(run.rows_applied, count(*))
              FROM souviron_internal.log WHERE run_id = id AND applied) END;
BEGIN
    UPDATE souviron_internal.runs
    SET undone_at = CASE WHEN is_undone THEN coalesce(undone_at, clock_timestamp()) END,
        applied_at = CASE WHEN is_undo THEN applied_at ELSE clock_timestamp() END
    WHERE run_id = id;
END $$;

-- Logs the transfers from the original to the repair, and says how many have succeeded.
CREATE OR REPLACE FUNCTION souviron_internal.log_writes(
    id bigint, decisions souviron_internal.decision[], outcomes souviron_internal.outcome[])
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    first_entry bigint;
    last_entry bigint;
    all_written bigint;
    first_written bigint;
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    SELECT min(entry), max(entry) INTO first_entry, last_entry FROM unnest(decisions) WHERE NOT is_put_back;
    IF first_entry IS NULL THEN
        RETURN 0;
    END IF;
    WITH results AS MATERIALIZED (
        SELECT entry, outcome.key, stored, was_applied,
               coalesce(failure, status) AS obstacle, coalesce(outcome.message, decision.message) AS message
        FROM unnest(decisions) decision LEFT JOIN unnest(outcomes) outcome USING (entry) WHERE NOT is_put_back
    ), not_written AS (
        UPDATE souviron_internal.log SET status = obstacle, planned_status = coalesce(planned_status, status), message = results.message
        FROM results WHERE run_id = id AND log.entry BETWEEN first_entry AND last_entry AND log.entry = results.entry AND stored IS NULL
          -- Most batches have no such entry, and this test spares them a pass over the log.
          AND EXISTS (SELECT FROM results WHERE stored IS NULL)
    ), written AS (
        UPDATE souviron_internal.log
        SET applied = true, row_key = souviron_internal.without_place(key), message = results.message,
            -- Before 0.4.0, a failure left no trace of the row's own status.
            status = CASE WHEN coalesce(planned_status, status) IN ('rejected', 'locked') THEN 'repaired' ELSE coalesce(planned_status, status) END,
            planned_status = NULL, undo_status = NULL, undo_message = NULL,
            proposed = CASE WHEN coalesce(proposed, written) <> stored THEN coalesce(proposed, written) END,
            written = souviron_internal.if_loggable(stored), written_sha256 = sha256(stored)
        FROM results WHERE run_id = id AND log.entry BETWEEN first_entry AND last_entry AND log.entry = results.entry AND stored IS NOT NULL
        RETURNING was_applied
    )
    SELECT count(*), count(*) FILTER (WHERE NOT was_applied) INTO all_written, first_written FROM written;
    UPDATE souviron_internal.runs SET undone_at = NULL, rows_applied = rows_applied + first_written WHERE run_id = id AND all_written > 0;
    RETURN all_written;
END $$;

-- The same for the put-backs.
CREATE OR REPLACE FUNCTION souviron_internal.log_put_backs(
    id bigint, decisions souviron_internal.decision[], outcomes souviron_internal.outcome[])
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    has_key constant boolean := souviron_internal.has_key(souviron_internal.lock_own_run(id));
    first_entry bigint;
    last_entry bigint;
    restored bigint;
BEGIN
    SELECT min(entry), max(entry) INTO first_entry, last_entry FROM unnest(decisions) WHERE is_put_back;
    IF first_entry IS NULL THEN
        RETURN 0;
    END IF;
    WITH results AS (
        SELECT entry, coalesce(failure, status, 'restored') AS status, coalesce(outcome.message, decision.message) AS message,
               CASE WHEN has_key THEN souviron_internal.without_place(outcome.key) END AS latest_key,
               CASE WHEN overwrites_edit AND stored IS NOT NULL THEN old END AS edit
        FROM unnest(decisions) decision LEFT JOIN unnest(outcomes) outcome USING (entry) WHERE is_put_back
    ), logged AS (
        UPDATE souviron_internal.log
        SET undo_status = results.status, undo_message = results.message, row_key = coalesce(latest_key, row_key),
            overwritten = coalesce(overwritten, edit),
            overwritten_later = CASE WHEN edit <> overwritten THEN overwritten_later || edit ELSE overwritten_later END
        FROM results WHERE run_id = id AND log.entry BETWEEN first_entry AND last_entry AND log.entry = results.entry
        RETURNING undo_status
    )
    SELECT count(*) INTO restored FROM logged WHERE undo_status = 'restored';
    RETURN restored;
END $$;
-- How long a call waits for a lock.
--
-- PostgreSQL ends a deadlock by cancelling whichever session first looks for one, after deadlock_timeout, and that may
-- be the application's. So a call that holds rows waits for a small share of that time, and then lets go and tries again.

CREATE OR REPLACE FUNCTION souviron_internal.share_of_deadlock_timeout(share float8) RETURNS interval LANGUAGE sql STABLE
RETURN share * current_setting('deadlock_timeout')::interval;

-- The longest wait of a call that holds rows of the table.
CREATE OR REPLACE FUNCTION souviron_internal.brief_wait() RETURNS interval LANGUAGE sql STABLE
RETURN souviron_internal.share_of_deadlock_timeout(0.01);

-- The longest wait of a call that holds no row, and queues for one or for the table. It may hold the run and the table.
CREATE OR REPLACE FUNCTION souviron_internal.wait_in_line(job souviron_internal.job) RETURNS interval LANGUAGE sql STABLE
RETURN least(souviron_internal.share_of_deadlock_timeout(0.25), job.caller_lock_timeout);

-- The pause after a call has let go of its locks, in which a session that has waited for them can take them.
CREATE OR REPLACE FUNCTION souviron_internal.give_way() RETURNS void LANGUAGE sql
RETURN pg_sleep_for(2 * souviron_internal.brief_wait());

-- Limits each wait for a lock to `longest`, where NULL means no limit. The calling function must have a clause SET lock_timeout,
-- which ends the limit when that function returns.
CREATE OR REPLACE FUNCTION souviron_internal.limit_waits(longest interval) RETURNS text LANGUAGE sql
RETURN set_config('lock_timeout', coalesce(ceil(1000 * extract(epoch FROM longest)), 0)::text, true);

-- Under READ COMMITTED, a serialization failure only says that a row has moved to another partition, and another try finds it.
CREATE OR REPLACE FUNCTION souviron_internal.needs_new_transaction(state text) RETURNS boolean LANGUAGE sql STABLE
RETURN state = '40001' AND current_setting('transaction_isolation') <> 'read committed';

-- Whether a call that has let go of its own locks must end with an error, and not try again. If another session is still blocked
-- by ours, it needs a lock that our transaction took before the call. The call may be waiting for that very session, which is a deadlock.
CREATE OR REPLACE FUNCTION souviron_internal.must_give_up(job souviron_internal.job, waiting_since timestamptz) RETURNS boolean LANGUAGE sql
RETURN (clock_timestamp() > waiting_since + job.caller_lock_timeout) IS TRUE
    OR EXISTS (SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid)));
-- Writes to rows that this transaction has locked. A clean-up, an apply and an undo all write here.
--
-- A write counts only if the row then holds what was meant. Any other write is rolled back, with all
-- that its triggers did, so a row that is reported as not written has left no trace.

CREATE OR REPLACE FUNCTION souviron_internal.write_statement(job souviron_internal.job) RETURNS text LANGUAGE sql
RETURN CASE WHEN job.dry_run THEN souviron_internal.check_statement(job, '%') ELSE souviron_internal.statement(job, $sql$
    UPDATE {table} t SET {column} = souviron_internal.from_ewkb(wanted.new) FROM {wanted}
    WHERE {row_is_wanted}
      -- Only the trigger of another row can have changed a locked row since it was read.
      AND (NOT {has_triggers} OR coalesce(t.{column}::pg_catalog.bytea, '') OPERATOR(pg_catalog.=) coalesce(wanted.old, ''))
    RETURNING wanted.entry, {key_of_row}, t.{column}::pg_catalog.bytea
$sql$, jsonb_build_object('has_triggers', (job).target.has_triggers)) END;

-- The outcomes as the rows hold them now that their AFTER triggers have run too.
CREATE OR REPLACE FUNCTION souviron_internal.read_again(job souviron_internal.job, outcomes souviron_internal.outcome[])
RETURNS souviron_internal.outcome[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    items constant souviron_internal.item[] := ARRAY(
        SELECT (entry, souviron_internal.latest_place(key))::souviron_internal.item FROM unnest(outcomes));
    rows constant souviron_internal.stored_row[] := souviron_internal.find_rows(job, items);
BEGIN
    IF cardinality(rows) < cardinality(items) THEN
        RAISE 'a trigger moved or deleted the row';
    END IF;
    RETURN ARRAY(SELECT (entry, key, geom, NULL, NULL)::souviron_internal.outcome FROM unnest(rows));
END $$;

-- Raises an error if a trigger has stored what will not do, and else notes the repairs that it has changed.
-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.checked_outcomes(
    job souviron_internal.job, writes souviron_internal.write[], outcomes souviron_internal.outcome[])
RETURNS souviron_internal.outcome[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    surface constant text := CASE WHEN (job).target.is_geography THEN 'sphere' ELSE 'plane' END;
    differing record;
BEGIN
    FOR differing IN
        SELECT outcome.ordinality AS place, outcome.stored, meant.old, meant.is_put_back
        FROM unnest(writes) meant JOIN unnest(outcomes) WITH ORDINALITY outcome USING (entry)
        WHERE outcome.stored IS DISTINCT FROM meant.new
    LOOP
        IF differing.stored IS NOT DISTINCT FROM differing.old THEN
            RAISE 'a trigger kept the old geometry';
        ELSIF differing.is_put_back THEN
            RAISE 'a trigger stored another geometry than the original';
        ELSIF (souviron_internal.repair(differing.stored, 'area', -1, surface, 0)).status IS DISTINCT FROM 'valid' THEN
            RAISE 'a trigger stored another geometry, which is not valid';
        END IF;
        outcomes[differing.place].message := 'a trigger changed the repair';
    END LOOP;
    RETURN outcomes;
END $$;

-- Writes all the rows in one statement, or raises an error.
CREATE OR REPLACE FUNCTION souviron_internal.write_all(job souviron_internal.job, writes souviron_internal.write[])
RETURNS souviron_internal.outcome[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    outcomes souviron_internal.outcome[];
BEGIN
    IF job.dry_run THEN
        PERFORM FROM souviron_internal.execute_as_caller(job, job.write_statement, writes) AS (ignored boolean);
        RETURN '{}';
    ELSIF (job).target.has_triggers AND (job).key.needs_place THEN
        -- The trigger of a row that has been written already may have moved these.
        writes := ARRAY(SELECT (entry, souviron_internal.latest_place(key), old, new, is_put_back)::souviron_internal.write FROM unnest(writes));
    END IF;
    outcomes := ARRAY(SELECT (entry, key, stored, NULL, NULL)::souviron_internal.outcome
                      FROM souviron_internal.execute_as_caller(job, job.write_statement, writes)
                          AS (entry bigint, key jsonb, stored bytea));
    IF cardinality(outcomes) < cardinality(writes) THEN
        RAISE 'a trigger skipped the update';
    ELSIF NOT (job).target.has_triggers THEN
        RETURN outcomes;
    END IF;
    RETURN souviron_internal.checked_outcomes(job, writes, souviron_internal.read_again(job, outcomes));
END $$;

-- Calls write_all so that no trigger can swallow a lock timeout. A timeout may then have any SQLSTATE, so ask has_timed_out.
CREATE OR REPLACE FUNCTION souviron_internal.write_all_or_time_out(job souviron_internal.job, writes souviron_internal.write[])
RETURNS souviron_internal.outcome[] AS 'MODULE_PATHNAME', 'souviron_write_all_or_time_out' LANGUAGE c VOLATILE STRICT;

CREATE OR REPLACE FUNCTION souviron_internal.last_lock_timeout() RETURNS timestamptz
AS 'MODULE_PATHNAME', 'souviron_last_lock_timeout' LANGUAGE c VOLATILE;

-- Whether a write has waited too long. A trigger that raises lock_not_available by itself has not, and will do so at every try.
CREATE OR REPLACE FUNCTION souviron_internal.has_timed_out(since timestamptz) RETURNS boolean LANGUAGE sql
RETURN souviron_internal.last_lock_timeout() >= since;

CREATE OR REPLACE FUNCTION souviron_internal.refuse_table(job souviron_internal.job, tbl regclass, state text, reason text, hint text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE USING ERRCODE = state,
        MESSAGE = format('no row of table %s can be %s: %s', tbl, CASE WHEN job.dry_run THEN 'read' ELSE 'updated' END, reason),
        HINT = coalesce(nullif(hint, ''), 'Remove the cause, and call again. What was done so far is kept, with its log.');
END $$;

-- An error that comes even when no row is written is a fault of the table, and ends the call.
CREATE OR REPLACE FUNCTION souviron_internal.require_working_table(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = 0 AS $$
DECLARE
    started constant timestamptz := clock_timestamp();
    hint text;
BEGIN
    PERFORM souviron_internal.limit_waits(souviron_internal.brief_wait());
    PERFORM souviron_internal.write_all_or_time_out(job, '{}');
    -- This takes back whatever the statement's triggers have done.
    RAISE SQLSTATE 'SV000';
EXCEPTION
    WHEN SQLSTATE 'SV000' OR deadlock_detected THEN
        RETURN;
    WHEN OTHERS OR assert_failure THEN
        -- A trigger that has to wait is no fault. The batches will try until it gets its lock.
        IF NOT souviron_internal.has_timed_out(started) THEN
            GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
            PERFORM souviron_internal.refuse_table(job, (job).target.table_oid, SQLSTATE, SQLERRM, hint);
        END IF;
END $$;

-- Writes the rows together. If that fails, it tries them by hundreds, and a hundred that fails row by row.
-- A wait that has run out is raised, so that the batch lets its rows go.
CREATE OR REPLACE FUNCTION souviron_internal.write_rows(
    job souviron_internal.job, writes souviron_internal.write[], is_first_try boolean DEFAULT true)
RETURNS SETOF souviron_internal.outcome LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    group_size constant int := CASE WHEN cardinality(writes) > 100 THEN 100 ELSE 1 END;
    started constant timestamptz := clock_timestamp();
    failed souviron_internal.outcome;
BEGIN
    BEGIN
        RETURN QUERY SELECT * FROM unnest(souviron_internal.write_all_or_time_out(job, writes));
        RETURN;
    EXCEPTION
        -- These are the server's trouble, not the row's.
        WHEN insufficient_resources OR operator_intervention OR system_error OR data_corrupted OR index_corrupted
            OR deadlock_detected THEN
            RAISE;
        WHEN OTHERS OR assert_failure THEN
            IF souviron_internal.has_timed_out(started) THEN
                RAISE lock_not_available USING MESSAGE = SQLERRM;
            ELSIF souviron_internal.needs_new_transaction(SQLSTATE) THEN
                RAISE;
            END IF;
            failed := (writes[1].entry, NULL, NULL, CASE SQLSTATE WHEN '55P03' THEN 'locked' ELSE 'rejected' END, SQLERRM);
    END;
    IF is_first_try THEN
        PERFORM souviron_internal.require_working_table(job);
    END IF;
    IF cardinality(writes) = 1 THEN
        RETURN NEXT failed;
        RETURN;
    END IF;
    FOR start IN 1..cardinality(writes) BY group_size LOOP
        RETURN QUERY SELECT * FROM souviron_internal.write_rows(job, writes[start:start + group_size - 1], false);
    END LOOP;
END $$;
-- The locks on the run and on the table, with which each transaction of a call starts.
--
-- They are taken together or not at all. A call that held some while it waited for the rest could deadlock with a
-- migration, such as one that creates an index and then alters the table.

-- Takes the lock that an UPDATE takes, or else that of a SELECT. Until the transaction ends, the table cannot be altered.
-- Unlike LOCK TABLE, this function goes by OID, and needs no right on the whole table. Without `may_queue` it does not wait,
-- and gives false if the lock is not free.
CREATE OR REPLACE FUNCTION souviron_internal.lock_table(tbl regclass, for_writing boolean, may_queue boolean) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_lock_table_in_mode' LANGUAGE c VOLATILE STRICT;

-- A transaction that has read a table, as a plan does, must not queue for a stronger lock on it. If the session in front
-- asked for a stronger lock too, PostgreSQL would cancel that session at once, however brief our wait is.
CREATE OR REPLACE FUNCTION souviron_internal.lock_table_tree(tbl regclass, for_writing boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    member oid;
BEGIN
    FOR member IN SELECT souviron_internal.table_tree(tbl) LOOP
        CONTINUE WHEN souviron_internal.lock_table(member, for_writing, may_queue => false);
        IF for_writing AND EXISTS (SELECT FROM pg_locks WHERE pid = pg_backend_pid() AND relation = member) THEN
            RAISE lock_not_available;
        END IF;
        PERFORM souviron_internal.lock_table(member, for_writing, may_queue => true);
    END LOOP;
END $$;

-- Locks the run and the table. A job that is about to start a run has only the table to lock.
CREATE OR REPLACE FUNCTION souviron_internal.lock_run_and_table(job souviron_internal.job, tbl regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = 0 AS $$
DECLARE
    first_try constant timestamptz := clock_timestamp();
BEGIN
    PERFORM souviron_internal.limit_waits(souviron_internal.wait_in_line(job));
    LOOP
        -- When this block fails, it lets go of every lock that it has taken.
        BEGIN
            PERFORM souviron_internal.lock_own_run(job.run_id) WHERE job.run_id IS NOT NULL;
            PERFORM souviron_internal.lock_table_tree(tbl, for_writing => NOT job.dry_run);
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            IF souviron_internal.must_give_up(job, first_try) THEN
                PERFORM souviron_internal.refuse_table(
                    job, tbl, '55P03', 'another session holds a lock on the table or on the run', 'Call again later, or raise lock_timeout.');
            END IF;
        END;
        PERFORM souviron_internal.give_way();
    END LOOP;
END $$;

-- Locks the table, and only then asks what it and its column are called, and whether the job can work on it.
CREATE OR REPLACE FUNCTION souviron_internal.locked_target(job souviron_internal.job, tbl regclass, column_number smallint)
RETURNS souviron_internal.target LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target souviron_internal.target;
BEGIN
    PERFORM souviron_internal.lock_run_and_table(job, tbl);
    target := souviron_internal.describe_target(tbl, column_number);
    PERFORM souviron_internal.require_local_table(tbl);
    IF NOT job.dry_run THEN
        PERFORM souviron_internal.require_writable(target);
    END IF;
    RETURN target;
END $$;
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
-- The original of a row that has been made Multi or single, relabelled or reprojected since a run wrote it.

-- NULL if the geometry cannot be transformed.
CREATE OR REPLACE FUNCTION souviron_internal.try_transform(ewkb bytea, srid int) RETURNS bytea
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN souviron_internal.transformed(ewkb, srid);
EXCEPTION WHEN internal_error OR data_exception THEN
    RETURN NULL;
END $$;

-- What the run wrote. Where the log has only its hash, as before 0.3.0, a repair that has this hash is
-- the same geometry. NULL if today's library makes no such repair.
CREATE OR REPLACE FUNCTION souviron_internal.written_by_run(logged @extschema@.souviron_log) RETURNS bytea
LANGUAGE sql STABLE
RETURN coalesce(logged.written, (
    SELECT repair.geom FROM unnest('{vertices,area,type}'::text[]) keep,
                            souviron_internal.repair(souviron_internal.as_ewkb(logged.original), keep, -1, 'plane', 0) repair
    WHERE sha256(repair.geom) = logged.written_sha256 LIMIT 1));

-- For a row whose SRID is not the logged one, and which is not merely relabelled.
CREATE OR REPLACE FUNCTION souviron_internal.reprojected_original(present bytea, logged @extschema@.souviron_log)
RETURNS souviron_internal.replacement LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    srid constant int := souviron_internal.srid_of(present);
    is_multi constant boolean := souviron_internal.is_multi(present);
    written constant bytea := souviron_internal.written_by_run(logged);
    reprojected constant bytea := souviron_internal.try_transform(logged.original, srid);
    relabelled constant bytea := souviron_internal.relabelled(logged.original, srid);
    result souviron_internal.replacement;
BEGIN
    IF souviron_internal.in_form(souviron_internal.try_transform(written, srid), is_multi) = present THEN
        result.geom := souviron_internal.in_form(reprojected, nullif(is_multi, souviron_internal.is_multi(written)));
        RETURN result;
    END IF;
    -- The row does not say how its SRID came to change, but it lies near the right answer.
    result.geom := CASE WHEN souviron_internal.box_distance(reprojected, present)
                           < souviron_internal.box_distance(relabelled, present) THEN reprojected ELSE relabelled END;
    IF written IS NULL THEN
        result.obstacle := 'unproved';
        result.message := 'the row has another SRID now, and the log holds only a hash of what the run wrote';
    ELSE
        result.obstacle := 'edited';
    END IF;
    RETURN result;
END $$;

-- The original, converted as the row has been since the run: made Multi or single, relabelled or reprojected.
-- A conversion counts as proved if it turns what the run wrote into what the row holds.
CREATE OR REPLACE FUNCTION souviron_internal.converted_original(
    job souviron_internal.job, key jsonb, present bytea, logged @extschema@.souviron_log)
RETURNS souviron_internal.replacement LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    old_srid constant int := souviron_internal.srid_of(logged.original);
    srid constant int := coalesce(souviron_internal.srid_of(present), old_srid);
    is_multi boolean;
    with_old_srid bytea;
    result souviron_internal.replacement;
BEGIN
    is_multi := souviron_internal.is_multi(present);
    with_old_srid := souviron_internal.relabelled(present, old_srid);
    result.geom := souviron_internal.relabelled(logged.original, srid);
    IF sha256(with_old_srid) = logged.written_sha256 THEN
        NULL;
    ELSIF sha256(souviron_internal.in_form(with_old_srid, NOT is_multi)) = logged.written_sha256 THEN
        result.geom := souviron_internal.in_form(result.geom, is_multi);
    ELSIF srid = old_srid THEN
        result.obstacle := 'edited';
    ELSE
        result := souviron_internal.reprojected_original(present, logged);
    END IF;
    IF result.geom IS NULL THEN
        RETURN (NULL, 'rejected', format('the original cannot be transformed to SRID %s', srid))::souviron_internal.replacement;
    END IF;
    result.geom := souviron_internal.fitted(job, key, result.geom, present);
    RETURN result;
EXCEPTION WHEN internal_error OR data_exception THEN
    -- PostGIS has failed on this row, which must not end the undo.
    RETURN (NULL, 'rejected', SQLERRM)::souviron_internal.replacement;
END $$;
-- What an apply or an undo decides for each row. Both make the table agree with `accepted`, by one rule: write B where
-- the row still holds A.

-- The kinds of fault that a coverage plan leaves. A row that is logged only for such a fault has the kind as its status.
CREATE OR REPLACE FUNCTION souviron_internal.is_fault_that_stays(kind text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN kind IN ('invalid', 'wide_overlap', 'blocked');

-- Before 0.4.0, a run logged no repair that it did not write, and only its status says whether there is one.
CREATE OR REPLACE FUNCTION souviron_internal.has_proposal(logged @extschema@.souviron_log) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN logged.proposed IS NOT NULL OR logged.applied
    OR NOT (coalesce(logged.planned_status, logged.status) IN ('collapsed', 'unsupported', 'antimeridian')
            OR souviron_internal.is_fault_that_stays(coalesce(logged.planned_status, logged.status)));

-- The repair that such a run would make today.
CREATE OR REPLACE FUNCTION souviron_internal.repaired_again(logged @extschema@.souviron_log, run @extschema@.souviron_runs)
RETURNS bytea LANGUAGE sql STABLE
RETURN (SELECT geom FROM souviron_internal.as_ewkb(logged.original) original, souviron_internal.repair_for_run(
            original, run.keep, run.takes_multi, run.tolerance, run.grid_size,
            run.cut_antimeridian AND souviron_internal.crosses_antimeridian(original), run.is_geography)
        WHERE status IN ('repaired', 'made_multi'));

-- What an apply writes for an accepted entry, or NULL if there is nothing to write.
CREATE OR REPLACE FUNCTION souviron_internal.proposal(logged @extschema@.souviron_log, run @extschema@.souviron_runs)
RETURNS bytea LANGUAGE sql STABLE
RETURN CASE WHEN logged.proposed IS NOT NULL THEN logged.proposed
            WHEN logged.applied THEN souviron_internal.written_by_run(logged)
            WHEN souviron_internal.has_proposal(logged) THEN souviron_internal.repaired_again(logged, run) END;

-- Whether a call has to work on an entry. An undo only ever puts back.
CREATE OR REPLACE FUNCTION souviron_internal.is_pending(logged @extschema@.souviron_log, call text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN CASE WHEN souviron_internal.is_written(logged.applied, logged.undo_status) THEN NOT logged.accepted
            ELSE logged.accepted AND call = 'apply' AND souviron_internal.has_proposal(logged) END;

-- Why the row of an item has not been found.
CREATE OR REPLACE FUNCTION souviron_internal.why_not_found(job souviron_internal.job, key jsonb, may_be_hidden boolean)
RETURNS souviron_internal.replacement LANGUAGE sql IMMUTABLE
RETURN CASE
    WHEN NOT souviron_internal.has_key(job) AND key ? 'is_unproved'
    THEN (NULL, 'unproved', 'a row holds what the run wrote, but its other columns differ')::souviron_internal.replacement
    WHEN NOT souviron_internal.has_key(job)
    THEN (NULL, 'unidentified', 'no row can be shown to be the one that the run wrote')::souviron_internal.replacement
    WHEN may_be_hidden THEN (NULL, 'hidden', 'row security hides the row, or it is deleted')::souviron_internal.replacement
    ELSE (NULL, 'deleted', NULL)::souviron_internal.replacement END;

-- The repair, if the row still holds its original. The column may have been made Multi or single since, as the advice
-- for made_multi says. Any other conversion would give a geometry that nobody has reviewed.
CREATE OR REPLACE FUNCTION souviron_internal.repair_for_row(
    job souviron_internal.job, key jsonb, present bytea, original bytea, proposal bytea)
RETURNS souviron_internal.replacement LANGUAGE sql
RETURN CASE
    WHEN proposal IS NULL
    THEN (NULL, 'rejected', 'the log holds no repair, and this version cannot make the same again')::souviron_internal.replacement
    WHEN present = original OR present = souviron_internal.fitted(job, key, original, present)
    THEN (souviron_internal.fitted(job, key, proposal, present), NULL, NULL)::souviron_internal.replacement
    ELSE (NULL, 'edited', 'the row no longer holds the geometry that was repaired')::souviron_internal.replacement END;

-- Whether the column surely takes `new` as it is, in a row that holds `present`.
CREATE OR REPLACE FUNCTION souviron_internal.needs_no_fitting(new bytea, present bytea, takes_any_form boolean) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN takes_any_form OR souviron_internal.is_multi(new) = souviron_internal.is_multi(present);

-- A decision for each item that is still pending, also for those whose rows were not found. Its status is NULL
-- unless something stands in the way.
-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.decide_transfers(
    job souviron_internal.job, items souviron_internal.item[], rows souviron_internal.stored_row[])
RETURNS souviron_internal.decision[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    run constant @extschema@.souviron_runs := (SELECT own FROM @extschema@.souviron_runs own WHERE run_id = job.run_id);
    may_be_hidden constant boolean := row_security_active((job).target.table_oid);
    -- Without a key, an edit leaves nothing by which the row could be known.
    forces constant boolean := job.force AND souviron_internal.has_key(job);
    takes_any_form constant boolean := job.takes_multi IS NULL AND job.type_check IS NULL;
    first_entry bigint;
    last_entry bigint;
BEGIN
    SELECT min(entry), max(entry) INTO first_entry, last_entry FROM unnest(items);
    RETURN ARRAY(
        WITH compared AS MATERIALIZED (
            SELECT entry, stored.key, stored.geom AS present, NOT accepted AS is_put_back, applied, fits_the_log, CASE
                WHEN stored.key IS NULL THEN souviron_internal.why_not_found(job, item.key, may_be_hidden)
                -- The next two cases are shortcuts for nearly all rows. The last two would give the same answers.
                WHEN accepted AND fits_the_log AND stored.geom = original AND proposed IS NOT NULL
                     AND souviron_internal.needs_no_fitting(proposed, stored.geom, takes_any_form)
                THEN (proposed, NULL, NULL)::souviron_internal.replacement
                WHEN NOT accepted AND sha256(stored.geom) = written_sha256
                     AND souviron_internal.needs_no_fitting(original, stored.geom, takes_any_form)
                THEN (original, NULL, NULL)::souviron_internal.replacement
                WHEN accepted THEN souviron_internal.repair_for_row(
                    job, stored.key, CASE WHEN fits_the_log THEN stored.geom END, original, souviron_internal.proposal(logged, run))
                ELSE souviron_internal.converted_original(job, stored.key, stored.geom, logged) END AS replacement
            FROM @extschema@.souviron_log logged JOIN unnest(items) item USING (entry) LEFT JOIN unnest(rows) stored USING (entry)
            WHERE run_id = job.run_id AND entry BETWEEN first_entry AND last_entry AND souviron_internal.is_pending(logged, job.call)
        ), judged AS (
            SELECT *, (is_put_back AND present = (replacement).geom) IS TRUE AS is_back_already,
                   (forces AND fits_the_log AND (replacement).obstacle IN ('edited', 'unproved')) IS TRUE AS is_forced
            FROM compared
        ), decided AS (
            SELECT *, (replacement).obstacle IS NOT NULL AND NOT is_back_already AND NOT is_forced AS is_left FROM judged
        )
        SELECT (entry, key, present, (replacement).geom, NOT is_left AND NOT is_back_already,
                CASE WHEN is_left THEN (replacement).obstacle END, CASE WHEN is_left THEN (replacement).message END,
                NULL, NULL, NULL, is_put_back, is_forced, applied)::souviron_internal.decision
        FROM decided);
END $$;
-- Tables without a key.
--
-- While a call runs, a row is known by its place: one version of it in one file. VACUUM FULL or a restore
-- moves every row, so an undo first looks for the rows that hold the geometries that the run wrote.

-- The columns that tell rows with one geometry apart.
CREATE OR REPLACE FUNCTION souviron_internal.other_columns(target souviron_internal.target) RETURNS smallint[]
LANGUAGE sql STABLE
RETURN ARRAY(SELECT attnum FROM pg_attribute
             WHERE attrelid = target.table_oid AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
               AND attnum <> target.column_number ORDER BY attnum);

CREATE OR REPLACE FUNCTION souviron_internal.row_hash(columns record) RETURNS text
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3
SET IntervalStyle = iso_8601 SET DateStyle = ISO SET TimeZone = UTC SET bytea_output = hex SET lc_monetary = 'C' AS $$
BEGIN
    RETURN encode(sha256(convert_to(columns::text, getdatabaseencoding())), 'hex');
END $$;

-- SQL for the hash of the other columns of the row t. Those that have been dropped are left out.
CREATE OR REPLACE FUNCTION souviron_internal.hash_of_others(tbl regclass, numbers smallint[]) RETURNS text
LANGUAGE sql STABLE
RETURN (SELECT format('souviron_internal.row_hash(ROW(%s))',
                      string_agg(format('t.%I', attname), ', ' ORDER BY array_position(numbers, attnum)))
        FROM pg_attribute WHERE attrelid = tbl AND attnum = ANY (numbers) AND NOT attisdropped);

-- A rewrite keeps xmin and hands out each ctid anew, so the file is part of the place.
CREATE OR REPLACE FUNCTION souviron_internal.key_by_place(target souviron_internal.target, others smallint[])
RETURNS souviron_internal.key LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT '{}'::name[], others,
           format($sql$pg_catalog.jsonb_build_object(
                           'tableoid', t.tableoid, 'file', pg_catalog.pg_relation_filenode(t.tableoid), 'ctid', t.ctid,
                           'xmin', t.xmin, 'shape', souviron_internal.shape_hash(t.%I), 'others', %s)$sql$,
                  target.column_name, souviron_internal.hash_of_others(target.table_oid, others)),
           'pg_catalog.jsonb_to_record(wanted.key)
            k(tableoid pg_catalog.oid, file pg_catalog.oid, ctid pg_catalog.tid, xmin pg_catalog.xid)',
           't.ctid OPERATOR(pg_catalog.=) k.ctid AND t.tableoid OPERATOR(pg_catalog.=) k.tableoid
            AND pg_catalog.pg_relation_filenode(k.tableoid) OPERATOR(pg_catalog.=) k.file
            AND (t.xmin OPERATOR(pg_catalog.=) k.xmin) IS NOT FALSE',
           false;
END;

-- Eight bytes of a hash are enough to pair rows, since each write compares the whole geometry once more.
CREATE OR REPLACE FUNCTION souviron_internal.short_hash(hash text) RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN hashtextextended(hash, 0);

-- The rows that the run can have written. A row that is older than the run can only look the same.
CREATE OR REPLACE FUNCTION souviron_internal.rows_since(job souviron_internal.job, run souviron_internal.runs)
RETURNS TABLE (shape bigint, others bigint, place text) LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    max_age constant int := souviron_internal.age_of(run.first_transaction, run.cluster_id);
    list_rows constant text := souviron_internal.statement(job, $sql$
        SELECT souviron_internal.short_hash(souviron_internal.shape_hash(t.{column})), souviron_internal.short_hash({others}),
               pg_catalog.concat_ws(' ', t.tableoid, pg_catalog.pg_relation_filenode(t.tableoid), t.ctid, t.xmin)
        FROM {table} t WHERE pg_catalog.age(t.xmin) OPERATOR(pg_catalog.<=) $1 AND t.{column} IS NOT NULL
    $sql$, jsonb_build_object('others', souviron_internal.hash_of_others((job).target.table_oid, (job).key.numbers)));
BEGIN
    RETURN QUERY SELECT * FROM souviron_internal.execute_as_caller(job, list_rows, max_age) AS (a bigint, b bigint, c text);
END $$;

-- The shapes that the run has written and that some other row holds too. Once such a twin's other columns have changed,
-- nothing tells it from the repaired row.
CREATE OR REPLACE FUNCTION souviron_internal.find_twin_shapes(job souviron_internal.job) RETURNS bigint[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    written constant bigint[] := ARRAY(
        SELECT souviron_internal.short_hash(row_key ->> 'shape') FROM @extschema@.souviron_log WHERE run_id = job.run_id AND applied);
    list_rows constant text := souviron_internal.statement(job, $sql$
        SELECT souviron_internal.short_hash(souviron_internal.shape_hash(t.{column})), souviron_internal.short_hash({others})
        FROM {table} t WHERE souviron_internal.short_hash(souviron_internal.shape_hash(t.{column})) OPERATOR(pg_catalog.=) ANY ($1)
    $sql$, jsonb_build_object('others', souviron_internal.hash_of_others((job).target.table_oid, (job).key.numbers)));
BEGIN
    IF written = '{}' THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(SELECT DISTINCT shape FROM (
        SELECT * FROM souviron_internal.query_as_caller(job, list_rows, written) AS held(shape bigint, others bigint)
        EXCEPT ALL
        SELECT souviron_internal.short_hash(row_key ->> 'shape'), souviron_internal.short_hash(row_key ->> 'others')
        FROM @extschema@.souviron_log WHERE run_id = job.run_id AND applied) twins);
END $$;

-- Whether the row at a place is surely not the one that the run updated in `written_file`. In any other file, it may
-- have been loaded again.
CREATE OR REPLACE FUNCTION souviron_internal.is_newcomer(place jsonb, written_file oid) RETURNS boolean LANGUAGE sql STABLE
RETURN CASE WHEN (place ->> 'file')::oid = written_file
            THEN souviron_internal.is_inserted((place ->> 'tableoid')::oid, (place ->> 'ctid')::tid) ELSE false END;

-- The key for a place that rows_since has given. Text takes less room while the rows are sorted.
CREATE OR REPLACE FUNCTION souviron_internal.key_of_place(place text) RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN jsonb_object('{tableoid,file,ctid,xmin}', string_to_array(place, ' '));

-- The SRID that the rows have now, going by any one of them. A wrong answer can only keep a row from being found.
CREATE OR REPLACE FUNCTION souviron_internal.present_srid(job souviron_internal.job) RETURNS int
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    query constant text := souviron_internal.statement(job, $sql$
        SELECT souviron_internal.srid_of(t.{column}::pg_catalog.bytea) FROM {table} t WHERE t.{column} IS NOT NULL LIMIT $1
    $sql$);
BEGIN
    RETURN (SELECT srid FROM souviron_internal.query_as_caller(job, query, 1) AS (srid int));
END $$;

-- The shape hash of an entry's row if it has been reprojected to `srid`.
CREATE OR REPLACE FUNCTION souviron_internal.reprojected_shape(logged @extschema@.souviron_log, srid int) RETURNS text
LANGUAGE sql STABLE
RETURN souviron_internal.shape_hash(souviron_internal.from_ewkb(
    souviron_internal.try_transform(souviron_internal.written_by_run(logged), srid)));

-- The entries to put back, each with the place of its row, or with a key that has no place if that is in doubt.
CREATE OR REPLACE FUNCTION souviron_internal.locate_rows(job souviron_internal.job, run souviron_internal.runs)
RETURNS TABLE (entry bigint, key jsonb, bytes int) LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_column
DECLARE
    srid constant int := souviron_internal.present_srid(job);
    -- A run that was cut short, or is older than 0.4.0, has not looked for twins.
    knows_twins constant boolean := run.twin_shapes IS NOT NULL;
    is_same_cluster constant boolean := run.cluster_id = souviron_internal.cluster_id();
BEGIN
    -- Entries and rows are listed together. An entry has no place, and a row has no entry.
    RETURN QUERY
    WITH listed AS (
        SELECT souviron_internal.short_hash(shape) AS shape, souviron_internal.short_hash(row_key ->> 'others') AS others,
               NULL AS place, entry, souviron_internal.short_hash(md5(original)) AS original, length(original) AS bytes,
               souviron_internal.short_hash(row_key ->> 'shape') IN (SELECT unnest(run.twin_shapes)) AS has_twin,
               CASE WHEN is_same_cluster THEN (row_key ->> 'file')::oid END AS written_file
        FROM @extschema@.souviron_log logged, unnest(
            CASE WHEN souviron_internal.srid_of(original) <> srid
                 THEN ARRAY[row_key ->> 'shape', souviron_internal.reprojected_shape(logged, srid)]
                 ELSE ARRAY[row_key ->> 'shape'] END) shape
        WHERE run_id = job.run_id AND souviron_internal.is_pending(logged, job.call)
        UNION ALL
        SELECT shape, others, place, NULL, NULL, NULL, NULL, NULL FROM souviron_internal.rows_since(job, run)
    -- Rows that agree in the geometry and in all other columns are alike, so they are paired in turn.
    ), paired_by_all AS (
        SELECT shape, max(place) AS place, max(entry) AS entry, max(original) AS original, max(bytes) AS bytes,
               bool_or(has_twin) AS has_twin, max(written_file) AS written_file
        FROM (SELECT *, row_number() OVER (PARTITION BY shape, others, place IS NULL) AS turn FROM listed) turns
        GROUP BY shape, others, turn
    -- The others are paired by the geometry alone, but only if it had no twin, and every way to do so gives the same result.
    ), unpaired AS (
        SELECT *, row_number() OVER (PARTITION BY shape, place IS NULL) AS turn,
               count(entry) OVER alike = count(place) OVER alike AND NOT bool_or(has_twin) OVER alike
               AND min(original) OVER alike = max(original) OVER alike AS is_certain
        FROM paired_by_all WHERE place IS NULL OR entry IS NULL WINDOW alike AS (PARTITION BY shape)
    ), paired AS (
        SELECT entry, place, bytes, true AS is_proved FROM paired_by_all WHERE place IS NOT NULL AND entry IS NOT NULL
        UNION ALL
        SELECT max(entry), max(place) FILTER (WHERE is_certain), max(bytes),
               job.force OR (knows_twins AND NOT souviron_internal.is_newcomer(souviron_internal.key_of_place(max(place)), max(written_file)))
        FROM unpaired GROUP BY shape, turn HAVING max(entry) IS NOT NULL
    )
    -- An entry that is listed under two shapes must have found one row in all.
    SELECT entry, CASE WHEN count(DISTINCT place) <> 1 THEN '{}'
                       WHEN NOT bool_or(is_proved) FILTER (WHERE place IS NOT NULL) THEN '{"is_unproved": true}'
                       ELSE souviron_internal.key_of_place(max(place)) END,
           max(bytes)
    FROM paired GROUP BY entry;
END $$;
-- Finds a run's table, column and key as they are now, and says how sure that is.

-- Finds the column by its name, which survives a restore, or else by its numbers, which survive a rename. `doubt` says why
-- it may not be the column of the run. Without a doubt the table may still have another file, as after a restore or a TRUNCATE.
CREATE OR REPLACE FUNCTION souviron_internal.column_of_run(
    run souviron_internal.runs, OUT tbl regclass, OUT column_number smallint, OUT doubt text, OUT is_same_file boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    by_name constant regclass := souviron_internal.table_named(run.table_schema, run.table_name);
    -- In another cluster the OID means nothing. 0.1.0 did not log the cluster.
    by_oid constant regclass := (SELECT oid FROM pg_class WHERE oid = run.table_oid AND relkind IN ('r', 'p')
                                 AND (run.cluster_id = souviron_internal.cluster_id()) IS NOT FALSE
                                 AND EXISTS (SELECT FROM souviron_internal.geometry_columns(run.table_oid)));
    is_same_database constant boolean := (run.cluster_id, run.log_oids) = (souviron_internal.cluster_id(), souviron_internal.log_oids());
    renamed name;
BEGIN
    tbl := coalesce(by_name, by_oid);
    IF tbl IS NULL THEN
        RAISE undefined_table USING
            MESSAGE = format('table %I.%I of run %s does not exist', run.table_schema, run.table_name, run.run_id),
            HINT = 'If it has a new name, update table_schema and table_name in souviron_runs.';
    END IF;
    SELECT name INTO renamed FROM souviron_internal.geometry_columns(tbl)
    WHERE tbl = by_oid AND number = run.column_number AND name <> run.column_name;
    IF EXISTS (SELECT FROM souviron_internal.geometry_columns(tbl) WHERE name = run.column_name) THEN
        column_number := souviron_internal.find_column(tbl, run.column_name);
    ELSE
        column_number := souviron_internal.find_column(tbl, coalesce(renamed, run.column_name));
    END IF;

    doubt := CASE
        WHEN by_name <> by_oid THEN format('the table that it cleaned is now called %s', by_oid)
        WHEN by_oid IS NULL AND is_same_database THEN 'the table that it cleaned has been dropped, and this is another of that name'
        WHEN by_name IS NULL AND run.cluster_id IS NULL THEN 'only its OID says that this is the same table'
        WHEN tbl = by_oid AND column_number <> run.column_number
        THEN 'the column that it cleaned ' || coalesce('is now called ' || quote_ident(renamed), 'has been replaced by another of that name') END;
    is_same_file := doubt IS NULL AND by_oid IS NOT NULL AND (run.table_file = pg_relation_filenode(tbl)) IS NOT FALSE;
END $$;

-- A key column is followed through a rename, since its old name may now be that of another.
CREATE OR REPLACE FUNCTION souviron_internal.key_of_run(run souviron_internal.runs, target souviron_internal.target)
RETURNS souviron_internal.key LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    has_same_numbers constant boolean := target.table_oid = run.table_oid AND run.cluster_id = souviron_internal.cluster_id();
    named constant smallint[] := souviron_internal.column_numbers(target.table_oid, run.key_columns);
    key souviron_internal.key;
BEGIN
    IF NOT souviron_internal.has_key(run) THEN
        RETURN souviron_internal.key_by_place(target, souviron_internal.column_numbers(target.table_oid, run.other_columns));
    ELSIF has_same_numbers AND run.key_numbers IS NOT NULL AND run.key_columns = run.key_members THEN
        key := souviron_internal.find_key(target, run.key_numbers, run.key_members);
    END IF;
    IF key IS NULL AND cardinality(named) = cardinality(run.key_members) THEN
        key := souviron_internal.find_key(target, named, run.key_members);
    END IF;
    IF key IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s has no usable key on %s', target.table_oid,
                             array_to_string(run.key_columns, ', ')),
            HINT = 'If the key has new names, update key_columns in souviron_runs. It needs a unique index and NOT NULL.';
    ELSIF EXISTS (SELECT FROM @extschema@.souviron_log
                  WHERE run_id = run.run_id AND NOT row_key ?& run.key_members::text[]) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the log of run %s does not call its key %s', run.run_id,
                             array_to_string(run.key_members, ', ')),
            HINT = 'Update row_key in souviron_log to these names.';
    END IF;
    RETURN key;
END $$;
-- Sets up a job, and checks all that can be checked before its first write.

-- Only a procedure can ask this for itself.
CREATE OR REPLACE FUNCTION souviron_internal.can_commit() RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_can_commit' LANGUAGE c VOLATILE;

-- The names of the settings that SET LOCAL has set, with spaces between them.
CREATE OR REPLACE FUNCTION souviron_internal.local_settings() RETURNS text
AS 'MODULE_PATHNAME', 'souviron_local_settings' LANGUAGE c VOLATILE;

CREATE OR REPLACE FUNCTION souviron_internal.require_rights_on_log() RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    unreadable constant text := (
        SELECT string_agg(inhparent::regclass::text, ', ' ORDER BY inhparent) FROM pg_inherits
        WHERE inhrelid IN ('souviron_internal.runs'::regclass, 'souviron_internal.log'::regclass) AND NOT has_table_privilege(inhparent, 'SELECT'));
    caller constant name := pg_get_userbyid(souviron_internal.calling_role());
BEGIN
    IF unreadable IS NOT NULL THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied to read the log: %s', unreadable),
            HINT = format('A run could be neither reviewed nor undone. Ask for GRANT SELECT ON %s TO %I.', unreadable, current_user);
    ELSIF caller <> current_user THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('role %I would work on the table, but the run would belong to %I', current_user, caller),
            HINT = 'Call it outside any SECURITY DEFINER function.';
    END IF;
END $$;

-- A job on a coverage does all its work in one transaction, and so never commits.
CREATE OR REPLACE FUNCTION souviron_internal.new_job(call text, caller_path text, can_commit boolean, is_coverage boolean DEFAULT false)
RETURNS souviron_internal.job LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    job souviron_internal.job;
BEGIN
    IF call IN ('clean', 'undo') AND NOT can_commit AND NOT is_coverage THEN
        RAISE active_sql_transaction USING MESSAGE = format('souviron_%s cannot run inside a transaction block', call),
            HINT = 'It commits each batch. Send the CALL on its own, with autocommit on. souviron_plan and souviron_apply work in a block too.';
    END IF;
    PERFORM souviron_internal.require_rights_on_log();
    SELECT call, caller_path, can_commit AND NOT is_coverage, nullif(current_setting('lock_timeout')::interval, '0'), call = 'plan', false, is_coverage
    INTO job.call, job.caller_path, job.commits, job.caller_lock_timeout, job.dry_run, job.force, job.is_coverage;
    RETURN job;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.require_batch_size(batch_size int) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF batch_size < 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('batch_size is %s: it must be 1 or more', batch_size);
    END IF;
END $$;

-- The first commit drops what SET LOCAL has set. The rest of the call would run as another role, or for another tenant,
-- whom a policy commonly knows by a setting such as app.tenant.
CREATE OR REPLACE FUNCTION souviron_internal.require_lasting_settings(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    dropped constant text := (
        SELECT string_agg(name, ', ' ORDER BY name) FROM string_to_table(souviron_internal.local_settings(), ' ') name
        WHERE name IN ('role', 'session_authorization') OR (name LIKE '%.%' AND row_security_active((job).target.table_oid)));
BEGIN
    IF job.commits AND dropped IS NOT NULL THEN
        RAISE invalid_transaction_state USING
            MESSAGE = format('souviron_%s commits each batch, and the first commit would drop the SET LOCAL of %s', job.call, dropped),
            HINT = 'Use SET ROLE and SET without LOCAL. Or run souviron_plan and souviron_apply between BEGIN and COMMIT, where nothing is dropped.';
    END IF;
END $$;

-- Builds the statements for the job's target and key.
CREATE OR REPLACE FUNCTION souviron_internal.with_statements(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    job.takes_multi := souviron_internal.takes_multi(job.target);
    job.type_check := souviron_internal.type_check(job);
    job.write_statement := souviron_internal.write_statement(job);
END $$;

-- Completes a job that has its target and its key, and tries the table.
CREATE OR REPLACE FUNCTION souviron_internal.ready_to_start(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.require_lasting_settings(job);
    job := souviron_internal.with_statements(job);
    PERFORM souviron_internal.require_working_table(job);
    PERFORM souviron_internal.warn_if_log_is_published();
END $$;

-- Locks the run and the table for this transaction. Anything may have been renamed since the last one,
-- so the statements are built anew, from the numbers of the table and its columns.
CREATE OR REPLACE FUNCTION souviron_internal.resume(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target :=
        souviron_internal.locked_target(job, (job).target.table_oid, (job).target.column_number);
    run constant souviron_internal.runs := souviron_internal.own_run(job.run_id);
    key souviron_internal.key := job.key;
BEGIN
    IF job.call <> 'undo' AND run.undo_started_at IS DISTINCT FROM job.undo_started_at THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('run %s has been stopped by souviron_undo', job.run_id),
            HINT = 'That undo puts back what this call has written so far.';
    END IF;
    key := CASE WHEN souviron_internal.has_key(job) THEN souviron_internal.find_key(target, key.numbers, key.members)
                ELSE souviron_internal.key_by_place(target, key.numbers) END;
    IF key.members IS NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s has lost its key during the call', target.table_oid);
    END IF;
    -- The items have been listed with their places or without, whatever has become of row security since.
    key.needs_place := (job).key.needs_place;
    job.target := target;
    job.key := key;
    job := souviron_internal.with_statements(job);
    IF job.call = 'clean' AND (run.table_schema, run.table_name, run.column_name) <> (target.table_schema, target.table_name, target.column_name) THEN
        PERFORM souviron_internal.log_new_names(job.run_id, target);
        RAISE WARNING 'run % follows a rename, and goes on in column % of %', job.run_id, quote_ident(target.column_name), target.table_oid;
    END IF;
END $$;
-- Transactions and row locks, for a clean-up, an apply and an undo alike. Each batch locks the run and the table,
-- locks and reads its rows, decides, writes, and logs. waiting.sql says why it never waits long.
--
-- A procedure that commits cannot have a SET clause. So these qualify what they declare, and all else
-- in them runs after next_transaction has set the search_path.

-- `bytes` is the size of the geometries that the transaction will hold.
CREATE OR REPLACE PROCEDURE souviron_internal.next_transaction(bytes bigint DEFAULT 0) LANGUAGE plpgsql AS $$
BEGIN
    COMMIT;
    -- A locked row must be read as it is now, whatever the session's default is.
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
    SET LOCAL search_path = pg_catalog, pg_temp;
    -- A deferred constraint must fail where its row can be told, not at the commit.
    SET CONSTRAINTS ALL IMMEDIATE;
    -- Compiling the statements of each batch anew costs more than it saves.
    SET LOCAL jit = off;
    -- Each row is looked up once, so a cache of the lookups would only cost time.
    SET LOCAL enable_memoize = off;
    -- Room for the repairs and their accounts, or for the keys of the rows to work on, without a temporary file.
    PERFORM set_config('work_mem', least(128 * 1024 + 16 * bytes / 1024, 2000000)::text, true);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.sum_of(a souviron_internal.tally, b souviron_internal.tally)
RETURNS souviron_internal.tally LANGUAGE sql IMMUTABLE
RETURN (coalesce(a.written, 0) + coalesce(b.written, 0), coalesce(a.put_back, 0) + coalesce(b.put_back, 0))::souviron_internal.tally;

-- Decides, writes and logs the items, of which `rows` are those that were found.
-- With a `failure`, the rows are not locked, and that status is logged in the place of each write.
-- A custom plan would hold each array as a constant, and copy all its geometries several times.
CREATE OR REPLACE FUNCTION souviron_internal.work_on_rows(
    job souviron_internal.job, items souviron_internal.item[], rows souviron_internal.stored_row[],
    failure text DEFAULT NULL, reason text DEFAULT NULL)
RETURNS souviron_internal.tally LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    is_transfer constant boolean := job.call IN ('apply', 'undo');
    decisions constant souviron_internal.decision[] :=
        CASE WHEN is_transfer THEN souviron_internal.decide_transfers(job, items, rows) ELSE souviron_internal.decide_repairs(job, rows) END;
    -- A write needs the old geometry only to see what a trigger has done.
    writes constant souviron_internal.write[] := ARRAY(
        SELECT (entry, key, CASE WHEN (job).target.has_triggers THEN old END, new, is_put_back)::souviron_internal.write
        FROM unnest(decisions) WHERE is_to_write AND (SELECT NOT job.dry_run OR souviron_internal.has_checks(job.target)));
    outcomes souviron_internal.outcome[] := '{}';
    done souviron_internal.tally;
BEGIN
    IF failure IS NOT NULL THEN
        outcomes := ARRAY(SELECT (entry, NULL, NULL, failure, reason)::souviron_internal.outcome FROM unnest(writes));
    ELSIF cardinality(writes) > 0 THEN
        outcomes := ARRAY(SELECT outcome FROM souviron_internal.write_rows(job, writes) outcome);
    END IF;
    IF is_transfer THEN
        done.written := souviron_internal.log_writes(job.run_id, decisions, outcomes);
        done.put_back := souviron_internal.log_put_backs(job.run_id, decisions, outcomes);
    ELSE
        done.written := (SELECT count(stored) FROM unnest(outcomes));
        PERFORM souviron_internal.log_repairs(job.run_id, decisions, outcomes);
        PERFORM souviron_internal.log_counts(
            job.run_id, seen => cardinality(items), gone => cardinality(items) - cardinality(rows), applied => done.written,
            valid => (SELECT count(*) FROM unnest(decisions) WHERE status = 'valid'));
    END IF;
    RETURN done;
END $$;

-- Works on the items whose rows it can lock or that are gone, and gives back the others. It raises an error if a wait runs out.
-- A call that commits skips locked rows, and stands in line only for an item on its own. One that does not commit needs
-- all the rows, and one that is overdue hardly waits.
CREATE OR REPLACE FUNCTION souviron_internal.work_on_free_rows(job souviron_internal.job, items souviron_internal.item[], is_overdue boolean)
RETURNS souviron_internal.attempt LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan SET lock_timeout = 0 AS $$
DECLARE
    stands_in_line constant boolean := job.commits AND NOT is_overdue AND cardinality(items) = 1;
    skips_locked constant boolean := job.commits AND NOT is_overdue AND cardinality(items) > 1;
    brief constant interval := CASE WHEN is_overdue THEN '1 ms' ELSE souviron_internal.brief_wait() END;
    locked souviron_internal.stored_row[];
    unlocked souviron_internal.stored_row[] := '{}';
    forbidden souviron_internal.stored_row[] := '{}';
    attempt souviron_internal.attempt;
BEGIN
    PERFORM souviron_internal.limit_waits(CASE WHEN stands_in_line THEN souviron_internal.wait_in_line(job) ELSE brief END);
    locked := CASE WHEN job.dry_run THEN souviron_internal.read_rows(job, items) ELSE souviron_internal.lock_rows(job, items, skips_locked) END;
    PERFORM souviron_internal.limit_waits(brief);
    IF cardinality(locked) < cardinality(items) THEN
        unlocked := souviron_internal.find_rows(job, souviron_internal.items_without(items, locked));
    END IF;
    -- If we can read a row where it was, but a lock that waits does not get it, row security forbids the update.
    IF cardinality(unlocked) > 0 AND NOT skips_locked AND NOT job.dry_run THEN
        forbidden := ARRAY(SELECT stored FROM unnest(unlocked) stored
                           WHERE (entry, coalesce(key ->> 'ctid', '')) IN (SELECT entry, coalesce(key ->> 'ctid', '') FROM unnest(items)));
        attempt.done := souviron_internal.work_on_rows(
            job, souviron_internal.items_of(forbidden), forbidden, 'rejected', 'the row cannot be locked for update');
    END IF;
    attempt.done := souviron_internal.sum_of(
        attempt.done, souviron_internal.work_on_rows(job, souviron_internal.items_without(items, unlocked), locked));
    attempt.busy := souviron_internal.items_without(souviron_internal.items_of(unlocked), forbidden);
    RETURN attempt;
END $$;

-- One try. If a wait runs out, it lets go of every row, and after the last try it logs them as locked.
CREATE OR REPLACE FUNCTION souviron_internal.try_items(
    job souviron_internal.job, items souviron_internal.item[], is_overdue boolean, is_last_try boolean)
RETURNS souviron_internal.attempt LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    job := souviron_internal.resume(job);
    BEGIN
        RETURN souviron_internal.work_on_free_rows(job, items, is_overdue);
    EXCEPTION WHEN lock_not_available OR deadlock_detected OR serialization_failure THEN
        IF is_last_try THEN
            RETURN ('{}', souviron_internal.work_on_rows(job, items, souviron_internal.find_rows(job, items), 'locked', SQLERRM))
                ::souviron_internal.attempt;
        END IF;
        RETURN (items, NULL)::souviron_internal.attempt;
    END;
END $$;

-- Rows go together where they can. A try that leaves rows busy is followed by one with half of those, and any other by
-- one with twice as many. The batch is overdue once the caller's lock_timeout has passed since its first try. It then
-- gives up on each busy row that is on its own, and after so many tries on all that are left.
CREATE OR REPLACE PROCEDURE souviron_internal.work_on_batch(
    job souviron_internal.job, items souviron_internal.item[], bytes bigint, INOUT done souviron_internal.tally)
LANGUAGE plpgsql AS $$
DECLARE
    max_overdue_tries constant int := 100;
    overdue_tries int := 0;
    deadline pg_catalog.timestamptz;
    size int := pg_catalog.cardinality(items);
    attempt souviron_internal.attempt;
    is_busy boolean;
BEGIN
    WHILE size > 0 LOOP
        CALL souviron_internal.next_transaction(bytes);
        IF clock_timestamp() > deadline THEN
            overdue_tries := overdue_tries + 1;
        END IF;
        IF overdue_tries > max_overdue_tries THEN
            size := cardinality(items);
        END IF;
        attempt := souviron_internal.try_items(job, items[:size], is_overdue => overdue_tries > 0,
                                               is_last_try => overdue_tries > 0 AND (size = 1 OR overdue_tries > max_overdue_tries));
        is_busy := cardinality(attempt.busy) > 0;
        done := souviron_internal.sum_of(done, attempt.done);
        deadline := coalesce(deadline, clock_timestamp() + job.caller_lock_timeout);
        IF is_busy AND size = 1 THEN
            CALL souviron_internal.next_transaction();
            PERFORM souviron_internal.give_way();
        END IF;
        items := attempt.busy || items[size + 1:];
        size := CASE WHEN is_busy THEN (cardinality(attempt.busy) + 1) / 2 ELSE least(2 * size, cardinality(items)) END;
    END LOOP;
END $$;
-- Works through the pending entries of a run: in committed batches, or at once inside the caller's transaction.

-- The pending entries, or else all that have ever been written, in batches that are bounded in rows and in bytes.
CREATE OR REPLACE FUNCTION souviron_internal.entry_batches(job souviron_internal.job, batch_size int, takes_all_applied boolean DEFAULT false)
RETURNS SETOF souviron_internal.batch LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
BEGIN
    RETURN QUERY
    WITH keyed AS (
        SELECT entry, row_key AS key, length(original) AS bytes FROM @extschema@.souviron_log logged
        WHERE souviron_internal.has_key(job) AND run_id = job.run_id
          AND CASE WHEN takes_all_applied THEN applied ELSE souviron_internal.is_pending(logged, job.call) END
    ), places AS (
        SELECT * FROM souviron_internal.find_places(job, ARRAY(SELECT (entry, key)::souviron_internal.item FROM keyed))
        WHERE (job).key.needs_place
    ), entries AS (
        SELECT entry, coalesce(places.key, keyed.key) AS key, bytes FROM keyed LEFT JOIN places USING (entry)
        UNION ALL
        SELECT * FROM souviron_internal.locate_rows(job, souviron_internal.own_run(job.run_id)) WHERE NOT souviron_internal.has_key(job)
    ), numbered AS (
        SELECT *, (row_number() OVER by_entry - 1) / batch_size AS by_rows,
               (sum(bytes) OVER by_entry - bytes) / souviron_internal.max_batch_bytes() AS by_bytes
        FROM entries WINDOW by_entry AS (ORDER BY entry)
    )
    SELECT array_agg((entry, key)::souviron_internal.item), sum(bytes), count(*), (sum(count(*)) OVER ())::bigint, 0::bigint
    FROM numbered GROUP BY by_rows, by_bytes ORDER BY by_rows, by_bytes;
END $$;

CREATE OR REPLACE PROCEDURE souviron_internal.transfer_in_batches(
    job souviron_internal.job, batch_size int, pause interval, INOUT done souviron_internal.tally)
LANGUAGE plpgsql AS $$
DECLARE
    started constant pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    batch souviron_internal.batch;
    seen bigint := 0;
BEGIN
    CALL souviron_internal.next_transaction();
    FOR batch IN SELECT * FROM souviron_internal.entry_batches(souviron_internal.resume(job), batch_size) LOOP
        CALL souviron_internal.work_on_batch(job, batch.items, batch.bytes, done);
        CALL souviron_internal.next_transaction();
        seen := seen + batch.size;
        RAISE NOTICE '% of run %: %', job.call, job.run_id, souviron_internal.progress(seen, batch.total, started);
        PERFORM pg_sleep_for(pause) WHERE seen < batch.total;
    END LOOP;
END $$;

-- Inside the caller's transaction, rows can be let go only by taking back every batch. So each try is all or nothing.
-- The settings are those of next_transaction, for a batch of the largest size.
CREATE OR REPLACE FUNCTION souviron_internal.transfer_at_once(job souviron_internal.job, batch_size int)
RETURNS souviron_internal.tally LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_memoize = off SET work_mem = '256MB' AS $$
DECLARE
    try_started timestamptz;
    first_failure timestamptz;
    batch souviron_internal.batch;
    attempt souviron_internal.attempt;
    done souviron_internal.tally;
BEGIN
    job := souviron_internal.resume(job);
    PERFORM souviron_internal.log_transfer_start(job.run_id, is_undo => false);
    LOOP
        try_started := clock_timestamp();
        done := NULL;
        -- The rows must be locked in this very block. A session that waits for an inner block that has ended is
        -- not woken when this one fails.
        BEGIN
            FOR batch IN SELECT * FROM souviron_internal.entry_batches(job, batch_size) LOOP
                -- A row that is locked raises an error here, so the busy ones have only moved.
                attempt.busy := batch.items;
                WHILE cardinality(attempt.busy) > 0 LOOP
                    attempt := souviron_internal.work_on_free_rows(job, attempt.busy, is_overdue => false);
                    done := souviron_internal.sum_of(done, attempt.done);
                END LOOP;
            END LOOP;
            RETURN done;
        EXCEPTION WHEN lock_not_available OR deadlock_detected OR serialization_failure THEN
            IF souviron_internal.needs_new_transaction(SQLSTATE) THEN
                RAISE;
            END IF;
            first_failure := coalesce(first_failure, clock_timestamp());
        END;
        IF souviron_internal.must_give_up(job, first_failure) THEN
            RAISE lock_not_available USING MESSAGE = format('another session holds a lock that run %s needs, so no row was written', job.run_id),
                HINT = CASE WHEN job.is_coverage THEN 'Try again, or raise lock_timeout.'
                       ELSE 'Try again, or call souviron_apply outside a transaction block, where it writes the other rows meanwhile.' END;
        END IF;
        -- The rows are free for at least as long as they were held.
        PERFORM pg_sleep_for(clock_timestamp() - try_started);
    END LOOP;
END $$;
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
-- What to do about the rows that a call has left.

CREATE OR REPLACE FUNCTION souviron_internal.advice_on_area(job souviron_internal.job, largest_change float8) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    call constant text := format('CALL souviron_clean(%L, %L', (job).target.table_oid, (job).target.column_name);
    other_arguments constant text :=
        concat(', tolerance => ' || job.tolerance, CASE WHEN job.cut_antimeridian THEN ', cut_antimeridian => true' END);
    enough text := quote_literal('Infinity');
    advice text;
    caution text;
BEGIN
    IF largest_change < 1e6 THEN
        enough := trim_scale(floor(100 * largest_change::numeric + 1) / 100);
    END IF;
    IF largest_change >= 1 THEN
        caution := ' That limit lets guesses through too.';
    END IF;
    IF job.keep = 'vertices' THEN
        advice := format('%s, keep => ''area''%s) keeps the area where edges cross. ', call, other_arguments);
    END IF;
    RETURN format('%sIf their changes are right, %s, max_area_change => %s, keep => %L%s) writes them.%s',
                  advice, call, enough, job.keep, other_arguments, caution);
END $$;

-- The clauses of an ALTER TABLE that turn the CHECKs on the column's type, such as AddGeometryColumn makes, into
-- checks for the Multi types. A CHECK that names no single type, such as NOT LIKE 'MULTI%', is only dropped.
CREATE OR REPLACE FUNCTION souviron_internal.widened_type_checks(target souviron_internal.target) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH type_checks AS (
        SELECT conname, pg_get_constraintdef(oid) AS narrow FROM pg_constraint
        WHERE conrelid = target.table_oid AND contype = 'c' AND pg_get_constraintdef(oid) ILIKE '%geometrytype%'
          AND conkey && souviron_internal.column_numbers(target.table_oid, ARRAY[target.column_name])
    ), with_multi_types AS (
        -- GeometryType() gives names such as POLYGON, and ST_GeometryType() such as ST_Polygon.
        SELECT conname, narrow, regexp_replace(regexp_replace(
            replace(replace(narrow, '''CURVEPOLYGON', '''MULTISURFACE'), '''ST_CurvePolygon', '''ST_MultiSurface'),
            '''(POINT|LINESTRING|POLYGON)', '''MULTI\1', 'g'), '''ST_(Point|LineString|Polygon)', '''ST_Multi\1', 'g') AS wide
        FROM type_checks
    )
    SELECT string_agg(concat(format(', DROP CONSTRAINT %I', conname),
                             CASE WHEN wide <> narrow THEN format(', ADD CONSTRAINT %I %s', conname, wide) END), '' ORDER BY conname)
    FROM with_multi_types;
END;

CREATE OR REPLACE FUNCTION souviron_internal.advice_on_column(target souviron_internal.target, call text) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT format('Run ALTER TABLE %s ALTER %I TYPE %s USING ST_Multi(%I%s)%s, and %s again.',
                  target.table_oid, target.column_name,
                  replace(replace(declared, '(Polygon', '(MultiPolygon'), '(CurvePolygon', '(MultiSurface'),
                  target.column_name, CASE WHEN target.is_geography THEN '::geometry' END,
                  souviron_internal.widened_type_checks(target), call)
    FROM format_type(CASE WHEN target.is_geography THEN souviron_internal.geography_type() ELSE souviron_internal.geometry_type() END,
                     nullif(target.modifier, -1)) declared;
END;

-- Whether a run has held a row back, or a dry run would have.
CREATE OR REPLACE FUNCTION souviron_internal.is_held_back(status text, applied boolean, message text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN NOT applied AND (status NOT IN ('repaired', 'made_multi') OR message IS NOT NULL);

CREATE OR REPLACE FUNCTION souviron_internal.plan_with_cut(target souviron_internal.target) RETURNS text LANGUAGE sql STABLE
RETURN format('SELECT souviron_plan(%L, %L, cut_antimeridian => true)', target.table_oid, target.column_name);

-- Why a clean-up or a plan has held rows back with a status, and the next thing to do.
CREATE OR REPLACE FUNCTION souviron_internal.advice(job souviron_internal.job, status text, are_guesses boolean, largest_change float8)
RETURNS text LANGUAGE sql STABLE
RETURN CASE
    WHEN status = 'guess' THEN 'they can be read in two ways. Look at each, and accept it or correct it by hand.'
    WHEN status = 'area_change_too_large' AND job.call = 'plan'
    THEN 'their repairs are past max_area_change. Look at each, and accept those that are right.'
    WHEN status = 'area_change_too_large' AND are_guesses
    THEN 'a ring or a point can be read in two ways, and souviron_log.changes says where. Look at each row. '
         'Correct it by hand, or accept the guesses with max_area_change => ''Infinity''.'
    WHEN status = 'area_change_too_large' THEN souviron_internal.advice_on_area(job, largest_change)
    WHEN status = 'made_multi'
    THEN concat('their areas lie apart', ', or only a neck thinner than the tolerance of ' || nullif(job.tolerance, 0) || ' joins them',
                '. ', souviron_internal.advice_on_column(job.target, job.call))
    WHEN status = 'antimeridian' AND job.call = 'plan'
    THEN 'they may only look broken because they cross the antimeridian. Accept the cut that is proposed for each, or plan again with cut_antimeridian => true.'
    WHEN status = 'antimeridian'
    THEN format('they may only look broken because they cross the antimeridian. CALL souviron_clean(%L, %L, keep => %L, cut_antimeridian => true) cuts them there.',
                (job).target.table_oid, (job).target.column_name, job.keep)
    -- A tolerance and a grid also take valid rows, which nobody should be told to delete.
    WHEN status = 'collapsed' AND (job.tolerance > 0 OR job.grid_size > 0)
    THEN format('nothing is left of them with %s. Keep those that are valid, or try a smaller value.',
                concat_ws(' and ', 'a tolerance of ' || nullif(job.tolerance, 0), 'a grid of ' || nullif(job.grid_size, 0)))
    WHEN status = 'collapsed' THEN 'they have no area or length. Delete them, set them to NULL, or draw them again.'
    WHEN status = 'unsupported' THEN 'souviron_log.message says why.'
    WHEN status = 'rejected'
    THEN format('souviron_log.message has the error. Correct or disable that constraint or trigger, and %s again.', job.call)
    WHEN status = 'locked' THEN 'another session held a lock for too long. Clean again later, or raise lock_timeout.'
    WHEN status = 'gone' THEN 'they were deleted or moved during the run, and may still be invalid. Clean again.'
END;

-- The next thing to do about accepted rows that an apply has not written.
CREATE OR REPLACE FUNCTION souviron_internal.advice_on_write(status text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE status
    WHEN 'edited' THEN 'A row that has been edited needs a new plan, if it is still invalid.'
    WHEN 'deleted' THEN 'No row has the key of a deleted one any more.'
    WHEN 'hidden' THEN 'Row security may hide rows from this role.'
    WHEN 'locked' THEN 'Another session held a lock for too long. Apply again later.'
    WHEN 'rejected' THEN 'Correct or disable the constraint or trigger that message names, and apply again.'
    ELSE format('A row with the status %s has no repair to write.', status) END;

CREATE OR REPLACE FUNCTION souviron_internal.advice_on_names(run_id bigint) RETURNS text LANGUAGE sql IMMUTABLE
RETURN format('If its keys still stand for the same features, say so with UPDATE souviron_runs SET table_name = table_name, '
              'column_name = column_name WHERE run_id = %s, or set other names there. Rows that are marked as restored are '
              'tried again once you set their undo_status to NULL.', run_id);

-- The next thing to do about rows that have not been put back.
CREATE OR REPLACE FUNCTION souviron_internal.advice_on_put_back(run_id bigint, status text, may_force boolean) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE
    WHEN status IN ('edited', 'unproved') AND NOT may_force
    THEN 'Nothing proves that these are the rows of the run, so no edit is overwritten. ' || souviron_internal.advice_on_names(run_id)
    WHEN status = 'edited' THEN format('CALL souviron_undo(%s, force => true) puts the whole run back, and overwrites the edits.', run_id)
    WHEN status = 'unproved'
    THEN format('If the unproved rows are those of the run, and their shapes have not been edited, '
                'CALL souviron_undo(%s, force => true) restores them.', run_id)
    WHEN status = 'unidentified' THEN 'Without a key, only the geometry that the run wrote identifies a row. '
                                      'If the table was rewritten during this call, undo again.'
    WHEN status = 'locked' THEN 'Another session held a lock for too long. Undo again later.'
    WHEN status = 'hidden' THEN 'Row security may hide rows from this role.'
    WHEN status = 'rejected' THEN 'Disable the constraint or trigger that undo_message names, and undo again.' END;
-- The NOTICEs and WARNINGs with which a call says what it has done.

CREATE OR REPLACE FUNCTION souviron_internal.progress(done bigint, total bigint, since timestamptz)
RETURNS text LANGUAGE sql STRICT
RETURN format('%s of %s rows done, %s rows/s', done, total,
              round(done / greatest(extract(epoch FROM clock_timestamp() - since), 0.001)));

-- The commonest reasons why a run could not repair rows, each on a line of its own.
CREATE OR REPLACE FUNCTION souviron_internal.commonest_refusals(run bigint) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT string_agg(format(E'\n  %s: %s', count, message), '' ORDER BY count DESC, message)
        FROM (SELECT message, count(*) FROM @extschema@.souviron_log WHERE run_id = run AND status = 'unsupported'
              GROUP BY message ORDER BY count DESC, message LIMIT 3) reasons);
END $$;

-- The end of a clean-up or a plan. `crossing` is the number of valid rows that seem to cross the antimeridian.
CREATE OR REPLACE FUNCTION souviron_internal.announce_run(job souviron_internal.job, crossing bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.own_run(job.run_id);
    counted record;
    counts text[] := ARRAY[format('%s valid', run.rows_valid)];
    next_steps text;
    rows_left bigint := 0;
    about_rows_left text;
    about_crossing text;
BEGIN
    FOR counted IN
        SELECT status, souviron_internal.is_held_back(status, applied, message) AS is_left,
               status = 'area_change_too_large' AND souviron_internal.is_guess(changes) AS are_guesses,
               count(*), max(area_change) AS largest_change
        FROM @extschema@.souviron_log WHERE run_id = job.run_id GROUP BY 1, 2, 3
        UNION ALL SELECT 'gone', true, false, run.rows_gone, NULL WHERE run.rows_gone > 0
        ORDER BY 2, 1, 3
    LOOP
        counts := counts || format('%s %s%s', counted.count, counted.status,
                                   CASE WHEN counted.are_guesses THEN ' (guesses, left)' WHEN counted.is_left THEN ' (left)' END);
        CONTINUE WHEN NOT counted.is_left;
        rows_left := rows_left + counted.count;
        next_steps := format(E'%s\n%s %s%s: %s%s', next_steps, counted.count, counted.status,
                             CASE WHEN counted.are_guesses THEN ', each a guess' END,
                             souviron_internal.advice(job, counted.status, counted.are_guesses, counted.largest_change),
                             CASE WHEN counted.status = 'unsupported' THEN souviron_internal.commonest_refusals(job.run_id) END);
    END LOOP;

    RAISE NOTICE 'run %: %', job.run_id, array_to_string(counts, ', ') USING HINT = format(
        'SELECT souviron_report(%1$s) gives an HTML page with pictures, and souviron_changes(%1$s) a layer. ', job.run_id) || CASE
        WHEN job.call = 'plan' THEN format('No row has been changed yet. CALL souviron_apply(%s) writes the accepted ones.', job.run_id)
        WHEN job.dry_run THEN 'This was a dry run: no row was changed. It cannot foresee what a trigger, an index or a foreign key would reject.'
        ELSE format('souviron_log lists the rows. CALL souviron_undo(%s) puts them back.', job.run_id) END;
    IF crossing > 0 THEN
        about_crossing := format(
            '%s of the valid rows seem to cross the antimeridian, and run %s leaves them as they are. %s proposes a cut for each%s.',
            crossing, job.run_id, souviron_internal.plan_with_cut(job.target),
            CASE WHEN NOT souviron_internal.has_key(run) THEN ', once the table has a key' END);
    END IF;
    IF rows_left > 0 THEN
        about_rows_left := CASE WHEN job.call = 'plan'
            THEN format('run %s holds back %s of its rows%s', job.run_id, rows_left, next_steps)
            ELSE format('run %s %s %s of its rows invalid%s%s', job.run_id, CASE WHEN job.dry_run THEN 'would leave' ELSE 'left' END,
                        rows_left, CASE WHEN job.tolerance IS NOT NULL THEN ' or with slivers' END, next_steps) END;
        RAISE WARNING USING MESSAGE = concat_ws(E'\n', about_rows_left, about_crossing), HINT = format(
            'SELECT row_key, status, message FROM souviron_log WHERE run_id = %s AND NOT %s',
            job.run_id, CASE WHEN job.call = 'plan' THEN 'accepted' ELSE 'applied' END);
    ELSIF crossing > 0 THEN
        RAISE WARNING USING MESSAGE = about_crossing;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.warn_if_log_is_incomplete(run souviron_internal.runs, logged bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    remedy constant text := 'Rows that are not in the log stay as they are. Restore the log from a backup, and undo again.';
BEGIN
    IF logged <> run.rows_applied THEN
        RAISE WARNING 'the log of run % is incomplete: it holds % rows, and the run changed %',
            run.run_id, logged, run.rows_applied USING HINT = remedy;
    ELSIF logged = 0 AND run.rows_applied IS NULL THEN
        RAISE WARNING 'the log of run % may be incomplete: version 0.1.0 did not count the rows that it changed',
            run.run_id USING HINT = remedy;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.rows_ever_written(run bigint) RETURNS bigint LANGUAGE sql STABLE
RETURN (SELECT count(*) FROM @extschema@.souviron_log WHERE run_id = run AND applied);

-- Why an apply or an undo has had nothing to do.
CREATE OR REPLACE FUNCTION souviron_internal.why_no_transfer(call text, run souviron_internal.runs) RETURNS text LANGUAGE sql STABLE
RETURN CASE
    WHEN call = 'apply' AND (SELECT NOT bool_or(accepted) FROM @extschema@.souviron_log WHERE run_id = run.run_id)
    THEN 'no row is accepted in souviron_log, and none was waiting to be put back'
    WHEN call = 'apply' THEN 'no row was waiting to be written or put back'
    WHEN souviron_internal.rows_ever_written(run.run_id) > 0 THEN 'an earlier call had put its rows back, so this one changed none'
    WHEN run.rows_applied = 0 THEN 'it had changed no row' ELSE 'its log holds no changed row' END;

-- The end of an apply or an undo. It counts what this call has done, and the rows that still disagree with `accepted`.
CREATE OR REPLACE FUNCTION souviron_internal.announce_transfers(job souviron_internal.job, done souviron_internal.tally)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.own_run(job.run_id);
    counts text[] := ARRAY[nullif(done.written, 0) || ' written', nullif(done.put_back, 0) || ' restored'];
    counted record;
    not_written bigint := 0;
    not_put_back bigint := 0;
    advice_on_writes text := 'souviron_log has the reason in status.';
    advice_on_put_backs text := 'souviron_log has the reason in undo_status, and still holds the original.';
BEGIN
    FOR counted IN
        SELECT accepted, CASE WHEN accepted THEN status ELSE coalesce(undo_status, 'untried') END AS reason, count(*)
        FROM @extschema@.souviron_log logged
        WHERE run_id = job.run_id AND accepted <> souviron_internal.is_written(applied, undo_status)
          -- A coverage plan is accepted as a whole, also where it has only noted a fault.
          AND (NOT job.is_coverage OR souviron_internal.has_proposal(logged))
        GROUP BY 1, 2 ORDER BY 1, 2
    LOOP
        counts := counts || format('%s %s (skipped)', counted.count, counted.reason);
        IF counted.accepted THEN
            not_written := not_written + counted.count;
            advice_on_writes := concat_ws(' ', advice_on_writes, souviron_internal.advice_on_write(counted.reason));
        ELSE
            not_put_back := not_put_back + counted.count;
            advice_on_put_backs := concat_ws(' ', advice_on_put_backs, souviron_internal.advice_on_put_back(
                job.run_id, counted.reason, may_force => counted.reason IN ('edited', 'unproved') AND souviron_internal.may_force(job)));
        END IF;
    END LOOP;

    RAISE NOTICE '% of run %: %', job.call, job.run_id,
        coalesce(nullif(array_to_string(counts, ', '), ''), souviron_internal.why_no_transfer(job.call, run));
    IF not_written > 0 THEN
        RAISE WARNING '% of the accepted rows of run % were not written', not_written, job.run_id USING HINT = advice_on_writes;
    END IF;
    IF not_put_back > 0 THEN
        RAISE WARNING '% of the rows of run % were not put back', not_put_back, job.run_id USING HINT = advice_on_put_backs;
    END IF;
    IF job.call = 'undo' THEN
        PERFORM souviron_internal.warn_if_log_is_incomplete(run, souviron_internal.rows_ever_written(job.run_id));
    END IF;
END $$;
-- Starts the run of a clean-up or a plan.

CREATE OR REPLACE FUNCTION souviron_internal.require_tolerance(tolerance float8) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT (tolerance >= 0 AND tolerance < 'Infinity') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('tolerance is %s: it must be finite, and 0 or more', tolerance);
    END IF;
END $$;

-- The job with the settings of its repairs, for a clean-up or a plan.
CREATE OR REPLACE FUNCTION souviron_internal.with_settings(
    INOUT job souviron_internal.job, keep text, max_area_change float8, tolerance float8, grid_size float8, cut_antimeridian boolean)
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF max_area_change < 0 OR max_area_change = 'NaN' THEN
        RAISE invalid_parameter_value USING MESSAGE = format('max_area_change is %s: it must be 0 or more', max_area_change);
    END IF;
    PERFORM souviron_internal.require_tolerance(tolerance);
    -- The repair itself knows the choices of keep, and what a grid may be.
    PERFORM souviron_internal.repair('', keep, -1, 'plane', grid_size);
    SELECT lower(keep), max_area_change, tolerance, grid_size, cut_antimeridian
    INTO job.keep, job.max_area_change, job.tolerance, job.grid_size, job.cut_antimeridian;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.warn_of_rows_not_seen(target souviron_internal.target) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT target.is_partitioned AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = target.table_oid) THEN
        RAISE WARNING 'the tables that inherit from % are not cleaned with it', target.table_oid
            USING HINT = 'Clean each on its own.';
    END IF;
    IF row_security_active(target.table_oid) THEN
        RAISE WARNING 'row security is active on %, so only the rows that this role can see are cleaned',
            target.table_oid;
    END IF;
END $$;

-- Completes the job of a clean-up or a plan, tries the table, and only then records the run.
CREATE OR REPLACE FUNCTION souviron_internal.start_run(INOUT job souviron_internal.job, tbl regclass, col name)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target := souviron_internal.locked_target(job, tbl, souviron_internal.find_column(tbl, col));
BEGIN
    IF job.is_coverage THEN
        PERFORM souviron_internal.require_coverage_columns(target, job.priority);
    ELSIF target.is_geography AND (job.tolerance IS NOT NULL OR job.cut_antimeridian) THEN
        RAISE feature_not_supported USING
            MESSAGE = format('column %I is a geography, so it takes neither tolerance nor cut_antimeridian', target.column_name),
            HINT = 'Leave both out. The sphere has no seam to cut, and its repair removes what is thinner than 0.3 mm.';
    ELSIF target.is_geography AND job.grid_size > 0 THEN
        RAISE feature_not_supported USING MESSAGE = format('column %I is a geography, so it takes no grid_size', target.column_name);
    END IF;
    job.target := target;
    job.key := souviron_internal.find_key(target);
    IF (job).key.members IS NULL AND job.call = 'plan' THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s has no key, so a plan could not name its rows', tbl),
            HINT = format('Give it a primary key, or a unique index on columns that are NOT NULL. %s works without one.',
                          CASE WHEN job.is_coverage THEN 'souviron_coverage_clean' ELSE 'souviron_clean' END);
    ELSIF (job).key.members IS NULL THEN
        job.key := souviron_internal.key_by_place(target, souviron_internal.other_columns(target));
    END IF;
    job := souviron_internal.ready_to_start(job);
    PERFORM souviron_internal.warn_of_rows_not_seen(target);
    job.run_id := souviron_internal.log_new_run(job);
END $$;
-- souviron_clean: finds the invalid rows of a table, and repairs them batch by batch.

CREATE OR REPLACE FUNCTION souviron_internal.start_clean(
    INOUT job souviron_internal.job, tbl regclass, col name, batch_size int, max_area_change float8, dry_run boolean,
    keep text, tolerance float8, cut_antimeridian boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF num_nulls(tbl, batch_size, max_area_change, dry_run, keep, cut_antimeridian) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'only the arguments col and tolerance of souviron_clean may be NULL',
            HINT = 'For no limit on the change of area, pass max_area_change => ''Infinity''.';
    END IF;
    PERFORM souviron_internal.require_batch_size(batch_size);
    job := souviron_internal.with_settings(job, keep, max_area_change, tolerance, 0, cut_antimeridian);
    job.dry_run := dry_run;
    IF tolerance IS NOT NULL THEN
        job.keep := 'area';
    END IF;
    job := souviron_internal.start_run(job, tbl, col);
END $$;

CREATE OR REPLACE PROCEDURE @extschema@.souviron_clean(
    tbl regclass, col name DEFAULT NULL, batch_size int DEFAULT 10000,
    max_area_change float8 DEFAULT 0.05, dry_run boolean DEFAULT false, keep text DEFAULT 'vertices',
    tolerance float8 DEFAULT NULL, cut_antimeridian boolean DEFAULT false)
LANGUAGE plpgsql AS $$
DECLARE
    table_as_named constant pg_catalog.text := tbl;
    started constant pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    job souviron_internal.job := souviron_internal.new_job('clean', pg_catalog.current_setting('search_path'), souviron_internal.can_commit());
    batch souviron_internal.batch;
    done souviron_internal.tally;
    seen bigint := 0;
    crossing bigint := 0;
BEGIN
    job := souviron_internal.start_clean(job, tbl, col, batch_size, max_area_change, dry_run, keep, tolerance, cut_antimeridian);
    CALL souviron_internal.next_transaction();
    RAISE NOTICE 'run %: % column % of %', job.run_id,
        CASE WHEN dry_run THEN 'dry run on' ELSE 'cleaning' END, quote_ident((job).target.column_name), table_as_named;

    FOR batch IN SELECT * FROM souviron_internal.scan_table(souviron_internal.resume(job), batch_size) LOOP
        CALL souviron_internal.work_on_batch(job, batch.items, batch.bytes, done);
        PERFORM souviron_internal.log_valid_rows(job.run_id, batch);
        IF cardinality(batch.items) = 0 THEN
            -- Only a count is at stake in this commit, so it need not wait for the disk.
            SET LOCAL synchronous_commit = off;
        END IF;
        CALL souviron_internal.next_transaction();
        seen := seen + batch.size;
        crossing := crossing + batch.crossing;
        RAISE NOTICE 'run %: %', job.run_id, souviron_internal.progress(seen, batch.total, started);
    END LOOP;

    job := souviron_internal.resume(job);
    PERFORM souviron_internal.log_finished_run(
        job.run_id, twins => CASE WHEN NOT souviron_internal.has_key(job) THEN souviron_internal.find_twin_shapes(job) END);
    PERFORM souviron_internal.announce_run(job, crossing);
    -- Commit, so that our SET LOCALs do not leak into the caller.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_clean(regclass, name, int, float8, boolean, text, float8, boolean) IS
'Repairs the invalid geometries of a table in committed batches, and logs each one. Leaves those whose area would change by more than max_area_change. With a tolerance, also removes slivers.';
-- souviron_plan: logs a repair for each row that needs one, and writes none.

CREATE OR REPLACE FUNCTION souviron_internal.parse_sql(sql text) RETURNS void
AS 'MODULE_PATHNAME', 'souviron_parse_sql' LANGUAGE c VOLATILE STRICT;

-- A text that parses bare has balanced parentheses. If it also parses within them, it is one expression and no more.
CREATE OR REPLACE FUNCTION souviron_internal.require_one_condition(rows_where text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.parse_sql('SELECT WHERE ' || rows_where);
    PERFORM souviron_internal.parse_sql('SELECT WHERE (' || rows_where || E'\n)');
EXCEPTION WHEN syntax_error THEN
    RAISE syntax_error USING MESSAGE = format('rows_where is not one SQL condition: %s', SQLERRM),
        HINT = 'Write what would follow WHERE, with no semicolon, such as county = ''Ash''.';
END $$;

-- Tries the condition on no row. Inside the scan, a $1 would get the scan's own parameter, and an error would quote all of it.
CREATE OR REPLACE FUNCTION souviron_internal.require_working_condition(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    trial constant text := souviron_internal.statement(
        job, E'SELECT FROM {table} WHERE ({rows_where}\n) LIMIT 0', jsonb_build_object('rows_where', coalesce(job.rows_where, 'true')));
BEGIN
    PERFORM pg_catalog.set_config('search_path', job.caller_path, true);
    EXECUTE trial;
END $$;

-- Logs one batch, and gives the number of its valid rows that seem to cross the antimeridian.
CREATE OR REPLACE FUNCTION souviron_internal.plan_batch(
    job souviron_internal.job, batch souviron_internal.batch, rows souviron_internal.stored_row[])
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF cardinality(batch.items) > 0 THEN
        PERFORM souviron_internal.work_on_rows(job, batch.items, rows);
    END IF;
    PERFORM souviron_internal.log_valid_rows(job.run_id, batch);
    RETURN batch.crossing;
END $$;

-- The settings are those of next_transaction, for a batch of the largest size.
CREATE OR REPLACE FUNCTION souviron_internal.make_plan(
    job souviron_internal.job, tbl regclass, col name, rows_where text, keep text, max_area_change float8,
    tolerance float8, grid_size float8, cut_antimeridian boolean, label text)
RETURNS bigint LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_memoize = off SET work_mem = '256MB' AS $$
DECLARE
    crossing bigint;
BEGIN
    IF num_nulls(tbl, keep, max_area_change, grid_size, cut_antimeridian) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'only the arguments col, rows_where, tolerance and label of souviron_plan may be NULL',
            HINT = 'For no limit on the change of area, pass max_area_change => ''Infinity''. For no grid, pass grid_size => 0.';
    END IF;
    PERFORM souviron_internal.require_one_condition(rows_where);
    job := souviron_internal.with_settings(job, keep, max_area_change, tolerance, grid_size, cut_antimeridian);
    SELECT rows_where, label INTO job.rows_where, job.label;
    job := souviron_internal.start_run(job, tbl, col);
    PERFORM souviron_internal.require_working_condition(job);

    -- The scan and each read are STABLE, so they all see the snapshot of this one statement.
    SELECT sum(souviron_internal.plan_batch(job, batch, souviron_internal.read_rows(job, batch.items))) INTO crossing
    FROM souviron_internal.scan_table(job, souviron_internal.default_batch_size()) batch;

    PERFORM souviron_internal.log_finished_run(job.run_id);
    PERFORM souviron_internal.announce_run(job, crossing);
    RETURN job.run_id;
END $$;

-- It has no SET clause, which would hide the caller's search_path.
CREATE OR REPLACE FUNCTION @extschema@.souviron_plan(
    tbl regclass, col name DEFAULT NULL, rows_where text DEFAULT NULL, keep text DEFAULT 'area', max_area_change float8 DEFAULT 0.05,
    tolerance float8 DEFAULT NULL, grid_size float8 DEFAULT 0, cut_antimeridian boolean DEFAULT false, label text DEFAULT NULL)
RETURNS bigint LANGUAGE sql VOLATILE
RETURN souviron_internal.make_plan(souviron_internal.new_job('plan', current_setting('search_path'), false),
                                   tbl, col, rows_where, keep, max_area_change, tolerance, grid_size, cut_antimeridian, label);
COMMENT ON FUNCTION @extschema@.souviron_plan(regclass, name, text, text, float8, float8, float8, boolean, text) IS
'Logs a repair for each row of a table that needs one, accepts the safe ones, and returns the run_id. Changes no row.';
-- souviron_apply and souviron_undo. An undo is an apply that first clears `accepted`.

-- Completes the job from its run, and tries the table.
CREATE OR REPLACE FUNCTION souviron_internal.start_transfers(INOUT job souviron_internal.job, run souviron_internal.runs)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    found_column constant record := souviron_internal.column_of_run(run);
BEGIN
    job.target := souviron_internal.locked_target(job, found_column.tbl, found_column.column_number);
    SELECT run.run_id, run.undo_started_at INTO job.run_id, job.undo_started_at;
    job.key := souviron_internal.key_of_run(run, job.target);
    job := souviron_internal.ready_to_start(job);
    IF found_column.doubt IS NOT NULL THEN
        RAISE WARNING 'run % is looked for in %, but %, so no edit is overwritten', run.run_id, found_column.tbl, found_column.doubt
            USING HINT = souviron_internal.advice_on_names(run.run_id);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.start_apply(INOUT job souviron_internal.job, run_id bigint, batch_size int, pause interval)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.runs;
BEGIN
    IF num_nulls(run_id, batch_size, pause) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'no argument of souviron_apply may be NULL';
    ELSIF NOT (pause >= '0' AND isfinite(pause)) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('pause is %s: it must be finite, and 0 or more', pause);
    END IF;
    PERFORM souviron_internal.require_batch_size(batch_size);
    run := souviron_internal.own_run(run_id);
    IF run.dry_run THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('run %s was a dry run, which cannot be applied', run_id),
            HINT = 'souviron_plan makes a run that you can review and then apply.';
    ELSIF NOT souviron_internal.has_key(run) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('run %s cannot be applied, since its table had no key', run_id),
            HINT = 'souviron_undo still works. Give the table a primary key, and call souviron_plan.';
    END IF;
    job := souviron_internal.start_transfers(job, run);
END $$;

-- Clears `accepted`, and stops any call that is writing the run. A reviewer's open transaction may hold an entry.
CREATE OR REPLACE FUNCTION souviron_internal.start_undo(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = 0 AS $$
DECLARE
    first_try constant timestamptz := clock_timestamp();
BEGIN
    LOOP
        BEGIN
            -- The undo holds nothing yet, so it can keep its place in the queue behind a live batch.
            PERFORM souviron_internal.limit_waits(job.caller_lock_timeout);
            PERFORM souviron_internal.lock_own_run(job.run_id);
            PERFORM souviron_internal.limit_waits(souviron_internal.brief_wait());
            PERFORM souviron_internal.log_transfer_start(job.run_id, is_undo => true);
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            IF souviron_internal.must_give_up(job, first_try) THEN
                RAISE lock_not_available USING MESSAGE = format('another session holds the log of run %s, so nothing was undone', job.run_id);
            END IF;
        END;
        PERFORM souviron_internal.give_way();
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.finish_transfers(job souviron_internal.job, done souviron_internal.tally) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    job := souviron_internal.resume(job);
    PERFORM souviron_internal.log_transfer_end(job.run_id, is_undo => job.call = 'undo');
    PERFORM souviron_internal.announce_transfers(job, done);
END $$;

CREATE OR REPLACE PROCEDURE @extschema@.souviron_apply(run_id bigint, batch_size int DEFAULT 10000, pause interval DEFAULT '0')
LANGUAGE plpgsql AS $$
DECLARE
    job souviron_internal.job := souviron_internal.new_job(
        'apply', pg_catalog.current_setting('search_path'), souviron_internal.can_commit(), souviron_internal.is_own_coverage_plan(run_id));
    done souviron_internal.tally;
BEGIN
    job := souviron_internal.start_apply(job, run_id, batch_size, pause);
    IF job.is_coverage THEN
        PERFORM souviron_internal.transfer_whole(job, batch_size, force => false);
        RETURN;
    ELSIF NOT job.commits THEN
        PERFORM souviron_internal.finish_transfers(job, souviron_internal.transfer_at_once(job, batch_size));
        RETURN;
    END IF;
    CALL souviron_internal.next_transaction();
    PERFORM souviron_internal.log_transfer_start(job.run_id, is_undo => false);
    CALL souviron_internal.transfer_in_batches(job, batch_size, pause, done);
    PERFORM souviron_internal.finish_transfers(job, done);
    -- Commit, so that our SET LOCALs do not leak into the caller.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_apply(bigint, int, interval) IS
'Makes the table agree with souviron_log.accepted: writes the accepted repairs of a run, and puts back the others. Leaves rows that were edited since.';

CREATE OR REPLACE PROCEDURE @extschema@.souviron_undo(run_id bigint, force boolean DEFAULT false) LANGUAGE plpgsql AS $$
DECLARE
    job souviron_internal.job := souviron_internal.new_job(
        'undo', pg_catalog.current_setting('search_path'), souviron_internal.can_commit(), souviron_internal.is_own_coverage_plan(run_id));
    run constant souviron_internal.runs := souviron_internal.own_run(run_id);
    done souviron_internal.tally;
BEGIN
    IF run.dry_run THEN
        RAISE NOTICE 'run % was a dry run, so there is nothing to undo', run.run_id;
        RETURN;
    END IF;
    job := souviron_internal.start_transfers(job, run);
    IF job.is_coverage THEN
        PERFORM souviron_internal.transfer_whole(job, souviron_internal.default_batch_size(), force IS TRUE);
        RETURN;
    END IF;
    CALL souviron_internal.next_transaction();
    PERFORM souviron_internal.start_undo(job);
    IF force THEN
        CALL souviron_internal.next_transaction();
        job.force := souviron_internal.may_force(souviron_internal.resume(job));
    END IF;
    CALL souviron_internal.transfer_in_batches(job, souviron_internal.default_batch_size(), '0', done);
    PERFORM souviron_internal.finish_transfers(job, done);
    -- Commit, so that our SET LOCALs do not leak into the caller.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_undo(bigint, boolean) IS
'Puts back the geometries that one run changed. Skips and reports those edited since, unless forced.';
-- souviron_changes and souviron_report, which only read the log. An upgrade can load these files again.

-- What a run has made of each row, or would have.

CREATE OR REPLACE FUNCTION souviron_internal.visible_run(id bigint) RETURNS @extschema@.souviron_runs
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run @extschema@.souviron_runs;
BEGIN
    SELECT * INTO run FROM @extschema@.souviron_runs WHERE run_id = id;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('role %I has no run %s', current_user, id), HINT = 'souviron_runs lists the runs.';
    END IF;
    RETURN run;
END $$;

-- PostGIS cannot read back all that it can write.
CREATE OR REPLACE FUNCTION souviron_internal.can_be_read(ewkb bytea) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN souviron_internal.from_ewkb(ewkb) IS NOT NULL;
EXCEPTION WHEN internal_error OR data_exception THEN
    RETURN false;
END $$;

-- What the run wrote, or else what an apply would write. NULL if there is no repair, or if that of an earlier release
-- can no longer be proved.
CREATE OR REPLACE FUNCTION souviron_internal.result_of(logged @extschema@.souviron_log, run @extschema@.souviron_runs)
RETURNS bytea LANGUAGE sql STABLE
RETURN CASE WHEN souviron_internal.is_written(logged.applied, logged.undo_status) AND logged.written IS NOT NULL THEN logged.written
            ELSE souviron_internal.proposal(logged, run) END;
-- Text, numbers and pictures as HTML.

CREATE OR REPLACE FUNCTION souviron_internal.escaped(utf8 bytea, is_ascii_only boolean) RETURNS text
AS 'MODULE_PATHNAME', 'souviron_escaped' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

-- All that a user can name goes through here. The page says that it is UTF-8, so unless the server and the client
-- both use UTF-8, it is written in ASCII, which no conversion changes.
CREATE OR REPLACE FUNCTION souviron_internal.html(content text) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    encoding constant name := getdatabaseencoding();
    is_ascii_only constant boolean := encoding <> 'UTF8' OR pg_client_encoding() <> 'UTF8';
BEGIN
    RETURN souviron_internal.escaped(convert_to(content, 'UTF8'), is_ascii_only);
EXCEPTION WHEN character_not_in_repertoire OR untranslatable_character OR undefined_function THEN
    -- The library shows each byte that is not UTF-8 as a replacement character.
    RETURN souviron_internal.escaped(convert_to(content, encoding), is_ascii_only);
END $$;

-- A number with so many significant digits, or more if it has more before its point.
CREATE OR REPLACE FUNCTION souviron_internal.rounded(number float8, digits int) RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN number = 0 THEN '0'
            WHEN abs(number) NOT BETWEEN 1e-9 AND 1e15 THEN trim(to_char(number, '9.99EEEE'))
            ELSE trim_scale(round(number::numeric, greatest(0, digits - 1 - floor(log(abs(number)))::int)))::text END;

CREATE OR REPLACE FUNCTION souviron_internal.pictures(before bytea, after bytea, x float8, y float8, unit text) RETURNS text
AS 'MODULE_PATHNAME', 'souviron_pictures_in_unit' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;

-- `bounds` is west, south, east and north.
CREATE OR REPLACE FUNCTION souviron_internal.outline_on_map(ewkb bytea, bounds float8[]) RETURNS text
AS 'MODULE_PATHNAME', 'souviron_outline_on_map' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;

-- A dot for each X and Y, over the SVG of `outlines`. The first dots get the labels.
CREATE OR REPLACE FUNCTION souviron_internal.map(
    outlines text, bounds float8[], unit text, x float8[], y float8[], needs_attention boolean[], labels bigint[])
RETURNS text AS 'MODULE_PATHNAME', 'souviron_map' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
-- Measures the rows of a run, and ranks them by what a person should look at first.

-- The measures of a geometry, or NULLs where PostGIS fails on it or finds no number.
CREATE OR REPLACE FUNCTION souviron_internal.try_measure(
    ewkb bytea, is_geography boolean, OUT area float8, OUT perimeter float8, OUT bounds float8[])
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- PostgreSQL takes NaN to be larger than any number. No sum of numbers below this overflows.
    largest constant float8 := 1e100;
    parsed record;
    measures float8[];
BEGIN
    -- With the geometry in a variable, measures() is inlined. Otherwise this block would plan it anew for each row.
    SELECT souviron_internal.from_ewkb(ewkb) AS geom INTO parsed;
    measures := souviron_internal.measures(parsed.geom, is_geography);
    area := CASE WHEN abs(measures[1]) < largest THEN measures[1] END;
    perimeter := CASE WHEN measures[2] < largest THEN measures[2] END;
    bounds := measures[3:];
    IF (greatest(abs(bounds[1]), abs(bounds[2]), abs(bounds[3]), abs(bounds[4])) < largest) IS NOT TRUE THEN
        bounds := NULL;
    END IF;
EXCEPTION WHEN internal_error OR data_exception THEN
    RETURN;
END $$;

-- A share to nine decimals. What lies beyond them is rounding, and must not decide a rank.
CREATE OR REPLACE FUNCTION souviron_internal.without_noise(share float8) RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN round(1e9 * share) / 1e9;

-- How much a measure has changed, as a share of the larger value.
CREATE OR REPLACE FUNCTION souviron_internal.share_changed(before float8, after float8) RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN coalesce(souviron_internal.without_noise(abs(after - before) / nullif(greatest(abs(before), abs(after)), 0)), 0);

-- Where a row stands:
--   not_put_back  an undo or an apply has failed to put its original back
--   not_written   it is accepted, but an apply has failed to write it
--   held_back     it is neither accepted nor written, or a dry run would have left it
--   written, put_back, to_write, to_put_back
CREATE OR REPLACE FUNCTION souviron_internal.standing(logged @extschema@.souviron_log, is_dry_run boolean) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE
    WHEN souviron_internal.is_written(logged.applied, logged.undo_status)
    THEN CASE WHEN logged.undo_status IS NOT NULL THEN 'not_put_back' WHEN NOT logged.accepted THEN 'to_put_back' ELSE 'written' END
    WHEN is_dry_run
    THEN CASE WHEN souviron_internal.is_held_back(logged.status, logged.applied, logged.message) THEN 'held_back' ELSE 'to_write' END
    WHEN logged.accepted AND souviron_internal.has_proposal(logged)
    THEN CASE WHEN logged.planned_status IS NOT NULL THEN 'not_written' ELSE 'to_write' END
    WHEN logged.applied THEN 'put_back' ELSE 'held_back' END;

CREATE OR REPLACE FUNCTION souviron_internal.needs_attention(standing text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN standing IN ('not_put_back', 'not_written', 'held_back');

-- The groups of rows in a report, in the order in which a person should look at them.
CREATE OR REPLACE FUNCTION souviron_internal.group_titles() RETURNS text[] LANGUAGE sql IMMUTABLE
RETURN ARRAY['Rows that have failed', 'Held-back rows with a repair', 'Rows whose area changes by over 1%',
             'Held-back rows without a repair', 'Other rows'];

CREATE OR REPLACE FUNCTION souviron_internal.group_number(standing text, has_result boolean, area_share float8) RETURNS int
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN standing IN ('not_put_back', 'not_written') THEN 1
            WHEN standing = 'held_back' AND has_result THEN 2
            WHEN area_share > 0.01 THEN 3
            WHEN standing = 'held_back' THEN 4
            ELSE 5 END;

-- Every entry of a run, with its rank in a report that shows the first `max_rows`. Only numbers are sorted, and no geometry.
CREATE OR REPLACE FUNCTION souviron_internal.ranked_entries(run @extschema@.souviron_runs, max_rows int)
RETURNS TABLE (rank bigint, group_number int, entry bigint, standing text, area_before float8, area_after float8,
               srid int, bounds float8[], x float8, y float8)
LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH measured AS MATERIALIZED (
        SELECT entry, souviron_internal.standing(logged, run.dry_run) AS standing, result IS NOT NULL AS has_result,
               status = 'guess' OR souviron_internal.is_guess(changes) AS is_guess,
               before.area AS area_before, after.area AS area_after, souviron_internal.srid_of(original.ewkb) AS srid, before.bounds,
               souviron_internal.share_changed(before.area, after.area) AS area_share,
               souviron_internal.without_noise(least(area_change, 1)) AS moved_share,
               souviron_internal.share_changed(before.perimeter, after.perimeter) AS perimeter_share,
               -- A row that has no change with a place is marked at its middle.
               coalesce((changes -> 0 ->> 'x')::float8, (before.bounds[1] + before.bounds[3]) / 2) AS x,
               coalesce((changes -> 0 ->> 'y')::float8, (before.bounds[2] + before.bounds[4]) / 2) AS y
        FROM @extschema@.souviron_log logged, souviron_internal.as_ewkb(logged.original) original(ewkb),
             souviron_internal.result_of(logged, run) result,
             souviron_internal.try_measure(original.ewkb, run.is_geography) before, souviron_internal.try_measure(result, run.is_geography) after
        WHERE logged.run_id = run.run_id
    ), grouped AS (
        SELECT *, row_number() OVER (PARTITION BY group_number ORDER BY is_guess DESC, greatest(area_share, moved_share) DESC,
                                                                        area_share DESC, perimeter_share DESC, entry) AS rank_in_group
        FROM measured, souviron_internal.group_number(standing, has_result, area_share) group_number
    -- The groups take turns at the rows that are shown, so that a long group hides no other. The last one gets what is left.
    ), chosen AS (
        SELECT *, row_number() OVER (ORDER BY group_number = cardinality(souviron_internal.group_titles()), rank_in_group, group_number)
                  <= max_rows AS is_shown
        FROM grouped
    )
    SELECT row_number() OVER (ORDER BY is_shown DESC, group_number, rank_in_group),
           group_number, entry, standing, area_before, area_after, srid, bounds, x, y
    FROM chosen;
END;
-- One row of the report: what it is, where it stands, what to do next, and its pictures.

-- As much of the job as the advice needs. The table may be gone.
CREATE OR REPLACE FUNCTION souviron_internal.job_of(run @extschema@.souviron_runs) RETURNS souviron_internal.job
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target souviron_internal.target;
    job souviron_internal.job;
BEGIN
    target.table_oid := coalesce(souviron_internal.table_named(run.table_schema, run.table_name), run.table_oid);
    target.column_name := run.column_name;
    target.is_geography := run.is_geography;
    target.modifier := (SELECT modifier FROM souviron_internal.geometry_columns(target.table_oid) WHERE name = run.column_name);
    SELECT run.kind, run.run_id, run.dry_run, run.keep, run.tolerance, run.grid_size, run.cut_antimeridian
    INTO job.call, job.run_id, job.dry_run, job.keep, job.tolerance, job.grid_size, job.cut_antimeridian;
    job.target := target;
    RETURN job;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.can_be_applied(run @extschema@.souviron_runs) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN NOT run.dry_run AND souviron_internal.has_key(run);

CREATE OR REPLACE FUNCTION souviron_internal.standing_in_words(standing text, is_dry_run boolean) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE WHEN standing = 'to_write' AND is_dry_run THEN 'would be written'
            WHEN standing = 'to_write' THEN 'accepted, not yet written'
            WHEN standing = 'not_written' THEN 'accepted, but could not be written'
            WHEN standing = 'to_put_back' THEN 'written, but no longer accepted'
            WHEN standing = 'held_back' AND is_dry_run THEN 'would be held back'
            ELSE replace(standing, '_', ' ') END;

CREATE OR REPLACE FUNCTION souviron_internal.next_step(job souviron_internal.job, logged @extschema@.souviron_log, standing text) RETURNS text
LANGUAGE sql STABLE
RETURN CASE
    WHEN standing = 'not_put_back' AND logged.undo_status IN ('edited', 'unproved')
    THEN format('The row has been edited since the run, or may have been. CALL souviron_undo(%s) says whether force may overwrite the row.',
                job.run_id)
    WHEN standing = 'not_put_back' THEN souviron_internal.advice_on_put_back(job.run_id, logged.undo_status, may_force => false)
    WHEN standing = 'not_written' THEN souviron_internal.advice_on_write(logged.status)
    WHEN standing = 'held_back' AND logged.status <> 'unsupported'
    THEN 'Such rows are held back: ' || souviron_internal.advice(job, logged.status, souviron_internal.is_guess(logged.changes), logged.area_change)
    WHEN standing = 'to_write' AND job.dry_run THEN 'If the repair is right, call souviron_clean again without dry_run.'
    WHEN standing = 'to_write' THEN format('If the repair is right, CALL souviron_apply(%s) writes it.', job.run_id)
    WHEN standing = 'to_put_back'
    THEN format('CALL souviron_undo(%1$s) puts the whole run back, and souviron_apply(%1$s) all that is not accepted.', job.run_id)
    WHEN standing = 'written' THEN format('Nothing, if the repair is right. CALL souviron_undo(%s) puts the whole run back.', job.run_id) END;

-- The statement that accepts just this row, or takes just this row back. A key that the page might cut short or
-- re-encode gives way to the number of the entry.
CREATE OR REPLACE FUNCTION souviron_internal.review_statement(logged @extschema@.souviron_log, accepts boolean) RETURNS text LANGUAGE sql STABLE
RETURN format('UPDATE souviron_log SET accepted = %s WHERE run_id = %s AND %s;', accepts::text, logged.run_id,
              CASE WHEN length(logged.row_key::text) <= 200 AND logged.row_key::text COLLATE "C" ~ '^[ -~]*$'
                   THEN format('row_key = %L', logged.row_key) ELSE format('entry = %s', logged.entry) END);

CREATE OR REPLACE FUNCTION souviron_internal.areas_in_words(before float8, after float8, unit text) RETURNS text LANGUAGE sql STABLE
RETURN concat(
    coalesce(souviron_internal.rounded(before, 6), 'none'), ' before', ', ' || souviron_internal.rounded(after, 6) || ' after',
    CASE WHEN after IS NULL OR before IS NULL OR before <= 0 THEN NULL
         WHEN souviron_internal.share_changed(before, after) = 0 THEN ' (the same)'
         ELSE format(' (%s%s%%)', CASE WHEN after > before THEN '+' END, souviron_internal.rounded(100 * (after - before) / before, 3)) END,
    CASE WHEN unit = 'degrees' THEN ', in square degrees' ELSE ', in ' || unit || '&sup2;' END, '.',
    CASE WHEN before < 0 THEN ' An area is negative where the inner rings are larger than their shell.' END);

CREATE OR REPLACE FUNCTION souviron_internal.area_unit(run @extschema@.souviron_runs, srid int) RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN run.is_geography THEN 'm' ELSE souviron_internal.unit_of(srid) END;

CREATE OR REPLACE FUNCTION souviron_internal.changes_in_words(logged @extschema@.souviron_log) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT concat(
        ' Changes: ' || souviron_internal.html(string_agg(format('%s %s', count, kind), ', ' ORDER BY count DESC, kind)) || '.',
        CASE WHEN logged.changes @> '[{"kind": "ambiguous"}]' THEN ' The repair is a guess: a ring could be either area or a hole.'
             WHEN logged.changes @> '[{"kind": "not_finite"}]' THEN ' The repair is a guess: it drops a point that is not finite.'
             WHEN souviron_internal.is_guess(logged.changes) OR coalesce(logged.planned_status, logged.status) = 'guess'
             THEN ' The repair is a guess: an edge may or may not be meant to cross the antimeridian.'
             WHEN logged.area_change > 0
             THEN format(' Ground gained or lost: %s%% of the result.',
                         souviron_internal.rounded(100 * least(logged.area_change, 1e9), 3)) END)
    FROM (SELECT change ->> 'kind' AS kind, count(*) FROM jsonb_array_elements(logged.changes) change GROUP BY 1) counted
    WHERE kind NOT IN ('more', 'unsupported');
END;

-- The place of the change that a close-up shows: a guess, or else the largest. NaN if no change has a place.
CREATE OR REPLACE FUNCTION souviron_internal.main_change(changes jsonb, OUT x float8, OUT y float8) LANGUAGE sql IMMUTABLE
BEGIN ATOMIC
    SELECT coalesce(x, 'NaN'), coalesce(y, 'NaN') FROM (SELECT) one_row LEFT JOIN (
        SELECT (change ->> 'x')::float8 AS x, (change ->> 'y')::float8 AS y
        FROM jsonb_array_elements(changes) WITH ORDINALITY listed(change, number) WHERE change ->> 'x' IS NOT NULL AND change ->> 'y' IS NOT NULL
        ORDER BY change ->> 'kind' IN ('ambiguous', 'not_finite') DESC, (change ->> 'area')::float8 DESC, number LIMIT 1
    ) main ON true;
END;

CREATE OR REPLACE FUNCTION souviron_internal.report_on_row(
    job souviron_internal.job, run @extschema@.souviron_runs, logged @extschema@.souviron_log, rank bigint, area_before float8, area_after float8)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    original constant bytea := souviron_internal.as_ewkb(logged.original);
    result constant bytea := souviron_internal.result_of(logged, run);
    srid constant int := souviron_internal.srid_of(original);
    standing constant text := souviron_internal.standing(logged, run.dry_run);
    main_change constant record := souviron_internal.main_change(logged.changes);
    accepts constant boolean := standing IN ('held_back', 'put_back');
    does_not_fit constant boolean := standing = 'held_back' AND logged.status IN ('made_multi', 'rejected');
    can_be_reviewed constant boolean :=
        souviron_internal.can_be_applied(run) AND result IS NOT NULL AND standing IN ('held_back', 'put_back', 'to_write', 'written');
BEGIN
    RETURN concat(
        format('<section class="%s"><h3>%s. %s<code>%s</code> <span>%s</span></h3>',
               CASE WHEN souviron_internal.needs_attention(standing) THEN 'left' ELSE 'done' END, rank,
               souviron_internal.html(nullif(logged.row_name, '')) || ' ',
               souviron_internal.html(logged.row_key::text), souviron_internal.html(logged.status)),
        '<p><b>This row:</b> ', souviron_internal.standing_in_words(standing, run.dry_run),
        CASE WHEN standing = 'not_put_back'
             THEN concat(' (', souviron_internal.html(logged.undo_status), ': ' || souviron_internal.html(logged.undo_message), ')') END,
        '.', ' Message: ' || souviron_internal.html(logged.message), '</p>',
        '<p><b>Area:</b> ', souviron_internal.areas_in_words(area_before, area_after, souviron_internal.area_unit(run, srid)),
        souviron_internal.changes_in_words(logged),
        CASE WHEN result IS NOT NULL AND logged.proposed IS NULL AND NOT logged.applied
             THEN ' The log holds no repair, so this one is made by the installed version.' END, '</p>',
        '<p><b>Next:</b> ' || souviron_internal.html(souviron_internal.next_step(job, logged, standing)) || '</p>',
        souviron_internal.pictures(original, coalesce(result, ''), main_change.x, main_change.y, coalesce(souviron_internal.unit_of(srid), '')),
        CASE WHEN can_be_reviewed THEN format(
            '<p>To %s just this row%s, run this, and then CALL souviron_apply(%s):</p><pre>%s</pre>',
            CASE WHEN accepts THEN 'accept' WHEN standing = 'written' THEN 'take back' ELSE 'leave out' END,
            CASE WHEN does_not_fit THEN ' once the table would take it' END,
            run.run_id, souviron_internal.html(souviron_internal.review_statement(logged, accepts))) END,
        E'</section>\n');
END $$;
-- souviron_report: a run as one HTML page, with no script and no link.

CREATE OR REPLACE FUNCTION souviron_internal.settings_in_words(run @extschema@.souviron_runs) RETURNS text LANGUAGE sql STABLE
RETURN concat(
    souviron_internal.html(concat(format('Started %s by %s, with ', date_trunc('second', run.started_at), run.run_by), CASE run.kind
        WHEN 'coverage' THEN concat('tolerance => ', run.tolerance, ' and priority => ' || quote_literal(run.priority), '.')
        ELSE concat(format('keep => %L', run.keep), ', tolerance => ' || run.tolerance, ', grid_size => ' || nullif(run.grid_size, 0),
                    CASE WHEN run.cut_antimeridian THEN ', cut_antimeridian => true' END,
                    format(' and max_area_change => %s.', run.max_area_change)) END)),
    ' Its label is <i>' || souviron_internal.html(run.label) || '</i>.',
    ' It took only the rows where <code>' || souviron_internal.html(run.rows_where) || '</code>.',
    CASE WHEN run.finished_at IS NULL THEN ' It has not finished.' END);

-- What has become of the table. The entries say that, since before 0.4.0 an undo set undone_at even if it restored nothing.
CREATE OR REPLACE FUNCTION souviron_internal.outcome_in_words(run @extschema@.souviron_runs) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT concat(
        CASE WHEN ever_written = 0 AND coalesce(run.rows_applied, 0) = 0 THEN 'No row has been changed.'
             ELSE format('Rows written: %s.', ever_written) END,
        CASE WHEN ever_written <> run.rows_applied THEN format(' <b>The log is incomplete: the run changed %s.</b>', run.rows_applied) END,
        ' Put back since: ' || nullif(put_back, 0) || '.',
        ' <b>Not put back, though that was tried: ' || nullif(not_put_back, 0) || '.</b>',
        CASE WHEN put_back > 0 AND put_back + deleted = ever_written THEN ' Undone ' || date_trunc('second', run.undone_at) || '.' END)
    FROM (SELECT count(*) AS ever_written, count(*) FILTER (WHERE undo_status = 'restored') AS put_back,
                 count(*) FILTER (WHERE undo_status <> 'restored') AS not_put_back, count(*) FILTER (WHERE undo_status = 'deleted') AS deleted
          FROM @extschema@.souviron_log WHERE run_id = run.run_id AND applied) counted;
END;

CREATE OR REPLACE FUNCTION souviron_internal.report_on_counts(run @extschema@.souviron_runs) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH logged AS (
        SELECT status, souviron_internal.standing(entry, run.dry_run) AS standing, nullif(undo_status, 'restored') AS reason, count(*)
        FROM (SELECT log AS entry, status, undo_status FROM @extschema@.souviron_log log WHERE run_id = run.run_id) entries GROUP BY 1, 2, 3
    ), counted AS (
        SELECT status, concat(souviron_internal.standing_in_words(standing, run.dry_run), ': ' || reason) AS standing, count FROM logged
        UNION ALL VALUES ('valid', 'not touched', run.rows_valid), ('gone', 'deleted or moved during the run', run.rows_gone)
    )
    SELECT concat('<table><tr><th>status<th>where they stand<th>rows',
                  string_agg(format('<tr><td>%s<td>%s<td>%s', souviron_internal.html(status), souviron_internal.html(standing), count),
                             '' ORDER BY count DESC, status, standing), '</table>')
    FROM counted WHERE count > 0;
END;

CREATE OR REPLACE FUNCTION souviron_internal.group_heading(group_number int, size bigint, shown bigint) RETURNS text LANGUAGE sql STABLE
RETURN concat(format('<h2>%s: %s</h2>', (souviron_internal.group_titles())[group_number], size),
              CASE WHEN shown < size THEN format('<p><b>Not shown: %s.</b> Raise max_rows to see them.</p>', size - shown) END, E'\n');

-- The total area, the map and the rows. They share one ranking, which reads every geometry of the run.
CREATE OR REPLACE FUNCTION souviron_internal.report_on_rows(run @extschema@.souviron_runs, max_rows int) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    job constant souviron_internal.job := souviron_internal.job_of(run);
    max_labels constant int := 10;
BEGIN
    RETURN (
        WITH ranked AS MATERIALIZED (
            SELECT * FROM souviron_internal.ranked_entries(run, max_rows)
        -- Coordinates and areas in different SRIDs cannot be put together, so the total and the map go by the commonest.
        ), mapped AS MATERIALIZED (
            SELECT * FROM ranked WHERE srid = (SELECT mode() WITHIN GROUP (ORDER BY srid) FROM ranked)
        ), total AS (
            SELECT sum(area_before) AS area_before, sum(area_after) AS area_after FROM mapped
            WHERE standing IN ('written', 'to_write') AND area_before IS NOT NULL AND area_after IS NOT NULL
        ), map AS (
            SELECT min(srid) AS srid, count(*) < (SELECT count(*) FROM ranked) AS has_other_srids,
                   ARRAY[min(bounds[1]), min(bounds[2]), max(bounds[3]), max(bounds[4])] AS bounds,
                   array_agg(coalesce(x, 'NaN') ORDER BY rank) AS x, array_agg(coalesce(y, 'NaN') ORDER BY rank) AS y,
                   array_agg(souviron_internal.needs_attention(standing) ORDER BY rank) AS needs_attention,
                   array_agg(rank ORDER BY rank) FILTER (WHERE rank <= least(max_rows, max_labels)) AS labels
            FROM mapped
        ), shown AS MATERIALIZED (
            SELECT rank, souviron_internal.report_on_row(job, run, logged, rank, area_before, area_after) AS section,
                   CASE WHEN ranked.srid = map.srid AND ranked.bounds IS NOT NULL
                        THEN souviron_internal.outline_on_map(souviron_internal.as_ewkb(original), map.bounds) END AS outline
            FROM map, ranked JOIN @extschema@.souviron_log logged USING (entry) WHERE run_id = run.run_id AND rank <= max_rows
        ), groups AS (
            SELECT group_number, concat(souviron_internal.group_heading(group_number, size => count(*), shown => count(section)),
                                        string_agg(section, '' ORDER BY rank) FILTER (WHERE section IS NOT NULL)) AS html
            FROM ranked LEFT JOIN shown USING (rank) GROUP BY group_number
        )
        SELECT concat(
            CASE WHEN area_after IS NOT NULL THEN concat(
                '<p><b>Area of the rows that are written or to be written:</b> ',
                souviron_internal.areas_in_words(area_before, area_after, souviron_internal.area_unit(run, srid)), '</p>') END,
            CASE WHEN bounds[1] IS NOT NULL THEN concat(
                '<h2>Where the faults lie</h2><p>A dot for each logged row, orange if it is held back or has failed. ',
                'The first rows below are numbered, where there is room.',
                CASE WHEN has_other_srids THEN format(' The map and the total leave out the rows whose SRID is not %s.', srid) END, '</p>',
                souviron_internal.map((SELECT coalesce(string_agg(outline, '' ORDER BY rank), '') FROM shown), bounds,
                                      coalesce(souviron_internal.unit_of(srid), ''), x, y, needs_attention, coalesce(labels, '{}'))) END,
            format('<p>This page shows %s of %s logged rows. ', (SELECT count(*) FROM shown), (SELECT count(*) FROM ranked)),
            'An orange ring marks the main change of each. Areas are those of ST_Area, which subtracts a twisted loop and counts ',
            E'an overlap twice. So the area can change where a row keeps its ground.</p>\n',
            (SELECT string_agg(html, '' ORDER BY group_number) FROM groups))
        FROM total, map);
END $$;

CREATE OR REPLACE FUNCTION @extschema@.souviron_report(run_id bigint, max_rows int DEFAULT 100) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp SET jit = off SET row_security = on AS $$
DECLARE
    page constant text := $html$<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>%1$s</title>
<style>
body { font: 15px/1.45 sans-serif; color: #222; background: #fff; max-width: 62em; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
table { border-collapse: collapse } th, td { text-align: left; padding: .2em 1.5em .2em 0; border-bottom: 1px solid #ddd }
section { border-left: 4px solid #0072b2; padding-left: 1em; margin: 2em 0; break-inside: avoid } section.left { border-color: #d55e00 }
h3, section p, pre { margin: .3em 0 } h3 span { font-weight: normal } pre { background: #f4f4f4; padding: .4em; white-space: pre-wrap }
figure { display: inline-block; margin: .4em .6em 0 0; text-align: center } svg { border: 1px solid #ddd }
td:first-child { white-space: nowrap } table + table { margin-top: 1.5em } ul { margin: .3em 0; list-style: square } li::marker { font-size: 1.5em; line-height: 0 }
.row1::marker { color: #0072b2 } .row2::marker { color: #009e73 } .row3::marker { color: #cc79a7 }
.row4::marker { color: #8c7b00 } .row5::marker { color: #56b4e9 } .row6::marker { color: #555555 }
text { font-size: 12px; fill: #222; stroke: #fff; stroke-width: 3px; paint-order: stroke }
</style></head><body>
<h1>%1$s</h1><p>%2$s</p><p>%3$s</p>
%4$s
%5$s</body></html>$html$;
    run constant @extschema@.souviron_runs := souviron_internal.visible_run(run_id);
    title constant text := format('%s %s on %I.%I (%I)', CASE WHEN run.dry_run THEN 'Dry run' WHEN run.kind = 'plan' THEN 'Plan'
                                                               WHEN run.kind = 'coverage' THEN 'Coverage plan' ELSE 'Run' END,
                                  run.run_id, run.table_schema, run.table_name, run.column_name);
BEGIN
    IF max_rows < 0 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('max_rows is %s: it must be 0 or more', max_rows);
    END IF;
    RETURN format(page, souviron_internal.html(title), souviron_internal.settings_in_words(run), souviron_internal.outcome_in_words(run),
                  souviron_internal.report_on_counts(run),
                  CASE WHEN run.kind = 'coverage' THEN souviron_internal.report_on_coverage(run, max_rows)
                       ELSE souviron_internal.report_on_rows(run, max_rows) END);
END $$;
COMMENT ON FUNCTION @extschema@.souviron_report(bigint, int) IS
'A run as one HTML page: its counts, a map, and pictures of the rows that a person should look at first.';
-- The faults of a table's coverage, and its plan. An upgrade can load these files again.
--
-- A coverage plan has an entry for each row that it changes. Each fault is an element of `changes` in the entry of one of its
-- rows, so a fault that stays may need an entry without a repair. A *neighbour* is a row at a fault that the plan does not change.

-- Which rows of a table form the coverage, in which order, and what may become of them.

CREATE OR REPLACE FUNCTION souviron_internal.require_coverage_arguments(routine text, tbl regclass, tolerance float8) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF num_nulls(tbl, tolerance) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = format('the arguments tbl and tolerance of %s must not be NULL', routine);
    END IF;
    PERFORM souviron_internal.require_tolerance(tolerance);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.require_coverage_columns(target souviron_internal.target, priority name) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF target.is_geography THEN
        RAISE feature_not_supported USING MESSAGE = format('column %I is a geography, but a coverage is fitted in the plane', target.column_name),
            HINT = 'Copy it to a geometry column, with ::geometry or ST_Transform().';
    ELSIF priority IS NOT NULL AND souviron_internal.column_numbers(target.table_oid, ARRAY[priority]) = '{}' THEN
        RAISE undefined_column USING MESSAGE = format('table %s has no column %I', target.table_oid, priority),
            HINT = 'priority names a column. Rows with a larger value there keep their borders.';
    END IF;
END $$;

-- A job that only reads, and has no run. Its table needs no key.
CREATE OR REPLACE FUNCTION souviron_internal.job_for_faults(caller_path text, tbl regclass, tolerance float8, col name)
RETURNS souviron_internal.job LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    job souviron_internal.job;
BEGIN
    PERFORM souviron_internal.require_coverage_arguments('souviron_coverage_faults', tbl, tolerance);
    SELECT caller_path, nullif(current_setting('lock_timeout')::interval, '0'), true INTO job.caller_path, job.caller_lock_timeout, job.dry_run;
    job.target := souviron_internal.locked_target(job, tbl, souviron_internal.find_column(tbl, col));
    PERFORM souviron_internal.require_coverage_columns(job.target, NULL);
    job.key := souviron_internal.find_key(job.target);
    IF (job).key.members IS NULL THEN
        job.key := souviron_internal.key_by_place(job.target, '{}');
    END IF;
    RETURN souviron_internal.with_statements(job);
END $$;

-- The query that the library reads. In its subquery, rows_where sees the table under its own name, and the line break ends a comment.
CREATE OR REPLACE FUNCTION souviron_internal.coverage_query(job souviron_internal.job) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key_columns text := (
        SELECT string_agg(quote_ident(name), ', ' ORDER BY place)
        FROM unnest(souviron_internal.column_names((job).target.table_oid, (job).key.numbers)) WITH ORDINALITY key(name, place));
    key_of_row text := (job).key.of_row;
BEGIN
    IF NOT souviron_internal.has_key(job) THEN
        key_columns := 'tableoid, ctid';
        key_of_row := concat('pg_catalog.jsonb_build_object(''ctid'', t.ctid', CASE WHEN (job).target.is_partitioned THEN ', ''tableoid'', t.tableoid' END, ')');
    END IF;
    RETURN souviron_internal.statement(job, $sql$
        SELECT {key} AS "the key", t.{column}, "is locked"
        FROM (SELECT {key_columns}, {column}, ({rows_where}
              ) IS NOT TRUE AS "is locked" {priority} FROM {table}) t
        ORDER BY {by_priority} {key_columns}
    $sql$, jsonb_build_object(
        'key', key_of_row, 'key_columns', key_columns, 'rows_where', coalesce(job.rows_where, 'true'),
        'priority', coalesce(', ' || quote_ident(job.priority) || ' AS "its priority"', ''),
        'by_priority', CASE WHEN job.priority IS NULL THEN '' ELSE '"its priority" DESC NULLS LAST,' END));
END $$;

-- Whether the column refuses a MultiPolygon in the place of a Polygon. A constraint on the type is tried on one row.
CREATE OR REPLACE FUNCTION souviron_internal.stays_single(job souviron_internal.job) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    single_row constant text := souviron_internal.statement(job, $sql$
        SELECT {key_of_row}, t.{column}::pg_catalog.bytea FROM {table} t
        WHERE NOT souviron_internal.is_multi(t.{column}::pg_catalog.bytea) LIMIT $1
    $sql$);
BEGIN
    IF job.type_check IS NULL THEN
        RETURN job.takes_multi IS FALSE;
    END IF;
    RETURN EXISTS (SELECT FROM souviron_internal.query_as_caller(job, single_row, 1) AS (key jsonb, geom bytea)
                   WHERE souviron_internal.breaks_type_check(job, key, geom, as_multi => true));
END $$;

-- The items with their places, if the key needs those to find its rows quickly.
CREATE OR REPLACE FUNCTION souviron_internal.with_places(job souviron_internal.job, items souviron_internal.item[])
RETURNS souviron_internal.item[] LANGUAGE sql STABLE
RETURN CASE WHEN (job).key.needs_place
            THEN ARRAY(SELECT (entry, key)::souviron_internal.item FROM souviron_internal.find_places(job, items)) ELSE items END;

-- Items for rows that have no entry.
CREATE OR REPLACE FUNCTION souviron_internal.items_for_keys(job souviron_internal.job, keys jsonb[])
RETURNS souviron_internal.item[] LANGUAGE sql STABLE
RETURN souviron_internal.with_places(job, ARRAY(SELECT (NULL, wanted)::souviron_internal.item FROM unnest(keys) wanted));

-- The hash of each geometry that the rows with these keys have now.
CREATE OR REPLACE FUNCTION souviron_internal.shapes_now(job souviron_internal.job, keys jsonb[])
RETURNS TABLE (key jsonb, shape text) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    query constant text := souviron_internal.statement(job, $sql$
        SELECT souviron_internal.without_place(wanted.key), souviron_internal.shape_hash(t.{column}) FROM {wanted}, {table} t WHERE {row_is_wanted}
    $sql$);
BEGIN
    RETURN QUERY SELECT * FROM souviron_internal.query_as_caller(job, query, souviron_internal.items_for_keys(job, keys)) AS (a jsonb, b text);
END $$;
-- Turns what the library has found into the decisions that a plan logs. All of this is STABLE, and so sees one snapshot.

-- The repair, the faults and the neighbours of each row that gets an entry. `staying` is the kind of its gravest fault that stays.
CREATE OR REPLACE FUNCTION souviron_internal.coverage_entries(job souviron_internal.job)
RETURNS TABLE (entry bigint, key jsonb, bytes bigint, new bytea, staying text, changes jsonb)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
#variable_conflict use_column
DECLARE
    -- A sea may have more faults than a jsonb can hold. The smallest are then only counted.
    max_faults constant int := 20000;
    repair constant text := format(
        'SELECT geom::pg_catalog.bytea, kind, row_keys, width, area, x, y, unchanged, entry, key, bytes
         FROM souviron_internal.coverage_repair($1, %L, %L)', job.tolerance, souviron_internal.stays_single(job));
BEGIN
    RETURN QUERY
    WITH found AS MATERIALIZED (
        SELECT *, souviron_internal.is_fault_that_stays(kind) AS stays
        FROM souviron_internal.query_as_caller(job, repair, souviron_internal.coverage_query(job)) AS (
            geom bytea, kind text, row_keys jsonb[], width float8, area float8, x float8, y float8,
            unchanged jsonb[], entry bigint, key jsonb, bytes bigint)
    ), placed AS (
        SELECT *, row_number() OVER (PARTITION BY entry ORDER BY kind IS NULL, stays DESC, area DESC, x, y, kind) AS place FROM found
    ), entries AS (
        SELECT entry, (array_agg(key) FILTER (WHERE place = 1))[1] AS key, min(bytes) + sum(length(geom)) AS bytes,
               (array_agg(geom) FILTER (WHERE kind IS NULL))[1] AS new,
               (array_agg(kind ORDER BY kind = 'invalid' DESC, kind = 'wide_overlap' DESC) FILTER (WHERE stays))[1] AS staying,
               jsonb_agg(jsonb_build_object('kind', kind, 'rows', row_keys, 'x', x, 'y', y, 'width', width, 'area', area,
                                            'geom', encode(geom, 'hex')) ORDER BY place)
                   FILTER (WHERE kind IS NOT NULL AND place <= max_faults) AS faults,
               CASE WHEN count(kind) > max_faults THEN jsonb_build_array(jsonb_build_object(
                   'kind', 'more', 'count', count(kind) - max_faults, 'area', sum(area) FILTER (WHERE place > max_faults))) END AS more
        FROM placed GROUP BY entry
    ), neighbours AS (
        SELECT entry, jsonb_agg(jsonb_build_object('kind', 'neighbour', 'row_key', neighbour, 'is_fitted_to', is_fitted_to) ORDER BY neighbour) AS listed
        FROM (SELECT entry, neighbour, bool_or(NOT stays) AS is_fitted_to FROM found, unnest(unchanged) neighbour
              WHERE neighbour <> key GROUP BY 1, 2) distinct_neighbours
        GROUP BY entry
    )
    SELECT entry, key, bytes, new, staying, coalesce(faults, '[]') || coalesce(more, '[]') || coalesce(listed, '[]')
    FROM entries LEFT JOIN neighbours USING (entry) ORDER BY entry;
END $$;

-- The keys of the neighbours that some `changes` name.
CREATE OR REPLACE FUNCTION souviron_internal.neighbours_in(changes jsonb) RETURNS TABLE (key jsonb, shape text, is_fitted_to boolean)
LANGUAGE sql IMMUTABLE
BEGIN ATOMIC
    SELECT change -> 'row_key', change ->> 'shape', change -> 'is_fitted_to' = 'true'
    FROM jsonb_array_elements(changes) change WHERE change ->> 'kind' = 'neighbour';
END;

-- Adds what only the table has: each row's geometry and name, and a hash of each neighbour's geometry.
CREATE OR REPLACE FUNCTION souviron_internal.with_originals(job souviron_internal.job, decisions souviron_internal.decision[])
RETURNS souviron_internal.decision[] LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    rows constant souviron_internal.stored_row[] := souviron_internal.read_rows(
        job, souviron_internal.with_places(job, ARRAY(SELECT (entry, key)::souviron_internal.item FROM unnest(decisions))));
    shapes constant jsonb := (
        SELECT jsonb_object_agg(key::text, shape) FROM souviron_internal.shapes_now(
            job, ARRAY(SELECT DISTINCT neighbour.key FROM unnest(decisions), souviron_internal.neighbours_in(changes) neighbour)));
BEGIN
    RETURN souviron_internal.completed_decisions(decisions, rows, shapes);
END $$;

-- `shapes` has the hash for each key. The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.completed_decisions(
    decisions souviron_internal.decision[], rows souviron_internal.stored_row[], shapes jsonb)
RETURNS souviron_internal.decision[] LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan SET enable_nestloop = off AS $$
BEGIN
    RETURN ARRAY(
        SELECT (entry, stored.key, geom, new, is_to_write,
                CASE WHEN souviron_internal.is_multi(new) AND NOT souviron_internal.is_multi(geom) THEN 'made_multi' ELSE status END, message,
                CASE WHEN is_to_write THEN abs(1 - souviron_internal.area_of(geom) / nullif(souviron_internal.area_of(new), 0)) ELSE 0 END,
                (SELECT coalesce(jsonb_agg(CASE WHEN change ->> 'kind' = 'neighbour'
                                                THEN change || jsonb_build_object('shape', shapes -> (change -> 'row_key')::text)
                                                ELSE change END ORDER BY place), '[]')
                 FROM jsonb_array_elements(changes) WITH ORDINALITY listed(change, place)),
                stored.name, false, false, false)::souviron_internal.decision
        FROM unnest(decisions) JOIN unnest(rows) stored USING (entry));
END $$;

-- The decisions, in batches that are bounded in rows and in bytes.
CREATE OR REPLACE FUNCTION souviron_internal.coverage_decisions(job souviron_internal.job)
RETURNS TABLE (decisions souviron_internal.decision[]) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    listed record;
    batch souviron_internal.decision[] := '{}';
    bytes bigint := 0;
BEGIN
    FOR listed IN SELECT * FROM souviron_internal.coverage_entries(job) LOOP
        batch := batch || (listed.entry, listed.key, NULL, listed.new, listed.new IS NOT NULL,
                           CASE WHEN listed.new IS NULL THEN listed.staying ELSE 'repaired' END,
                           NULL, NULL, listed.changes, NULL, false, false, false)::souviron_internal.decision;
        bytes := bytes + listed.bytes + pg_column_size(listed.changes);
        IF cardinality(batch) >= souviron_internal.default_batch_size() OR bytes >= souviron_internal.max_batch_bytes() THEN
            RETURN QUERY SELECT souviron_internal.with_originals(job, batch);
            SELECT '{}', 0 INTO batch, bytes;
        END IF;
    END LOOP;
    RETURN QUERY SELECT souviron_internal.with_originals(job, batch) WHERE cardinality(batch) > 0;
END $$;

-- The faults of a plan, each with its place in the `changes` of its entry. Those that are only counted have the kind 'more'.
CREATE OR REPLACE FUNCTION souviron_internal.faults_of_run(id bigint)
RETURNS TABLE (entry bigint, place int, kind text, stays boolean, count bigint, width float8, area float8, x float8, y float8)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT entry, (ordinality - 1)::int, kind, souviron_internal.is_fault_that_stays(kind), coalesce(count, 1), width, area, x, y
    FROM @extschema@.souviron_log,
         ROWS FROM (jsonb_to_recordset(changes) AS (kind text, count bigint, width float8, area float8, x float8, y float8)) WITH ORDINALITY fault
    WHERE run_id = id AND kind <> 'neighbour';
END;
-- souviron_plan_coverage: logs the repair of a table's coverage, and writes no row.

-- One row that could not be written would stop the whole plan, so none is stored with such a row.
CREATE OR REPLACE FUNCTION souviron_internal.require_writable_repairs(job souviron_internal.job, decisions souviron_internal.decision[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    writes constant souviron_internal.write[] := ARRAY(
        SELECT (entry, key, NULL, new, false)::souviron_internal.write FROM unnest(decisions)
        WHERE is_to_write AND (SELECT souviron_internal.has_checks(job.target)));
    refused record;
BEGIN
    SELECT entry, 'the repair is too large for the log' AS message INTO refused
    FROM unnest(decisions) WHERE is_to_write AND souviron_internal.if_loggable(new) IS NULL LIMIT 1;
    IF refused IS NULL AND cardinality(writes) > 0 THEN
        SELECT entry, message INTO refused FROM souviron_internal.write_rows(job, writes) LIMIT 1;
    END IF;
    IF refused IS NOT NULL THEN
        RAISE check_violation USING
            MESSAGE = format('row %s could not take its repair, so there is no plan: %s',
                             (SELECT souviron_internal.without_place(key) FROM unnest(decisions) WHERE entry = refused.entry), refused.message),
            HINT = 'A coverage is written whole or not at all. Correct the constraint, or leave that row and its neighbours out with rows_where.';
    END IF;
END $$;

-- Logs one batch, and gives the number of its entries.
CREATE OR REPLACE FUNCTION souviron_internal.plan_coverage_batch(job souviron_internal.job, decisions souviron_internal.decision[])
RETURNS int LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    PERFORM souviron_internal.require_writable_repairs(job, decisions);
    PERFORM souviron_internal.log_repairs(job.run_id, decisions, '{}');
    RETURN cardinality(decisions);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.advice_on_fault(kind text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE kind
    WHEN 'invalid' THEN 'No neighbour is fitted to an invalid row. Repair it with souviron_plan, and then plan the coverage again.'
    WHEN 'wide_overlap' THEN 'The rows overlap by more than the tolerance, or one lies inside the other. Correct or delete one, or raise the tolerance.'
    WHEN 'blocked' THEN 'The fault lies next to an invalid row, or its repair would take half of a row, split one that must stay a Polygon, or reach too far. '
                        'Repair invalid rows and merge sliver rows first, or correct the border by hand.' END;

CREATE OR REPLACE FUNCTION souviron_internal.announce_coverage_plan(id bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rows_seen constant bigint := (souviron_internal.own_run(id)).rows_seen;
    rows_to_write constant bigint := (SELECT count(*) FROM @extschema@.souviron_log WHERE run_id = id AND accepted);
    repaired text;
    faults_left bigint;
    next_steps text;
BEGIN
    SELECT string_agg(format('%s %s', count, kind), ', ' ORDER BY kind DESC) FILTER (WHERE NOT stays), sum(count) FILTER (WHERE stays),
           string_agg(format(E'\n%s %s: %s', count, kind, souviron_internal.advice_on_fault(kind)), '' ORDER BY kind) FILTER (WHERE stays)
    INTO repaired, faults_left, next_steps
    FROM (SELECT kind, stays, sum(count) AS count FROM souviron_internal.faults_of_run(id) GROUP BY 1, 2) counted;
    RAISE NOTICE 'run %: % of % rows change%', id, rows_to_write, rows_seen, coalesce(', to repair ' || repaired, '') USING HINT = format(
        'SELECT souviron_report(%1$s) gives an HTML page with pictures, and souviron_changes(%1$s) a layer. '
        'No row has been changed yet. CALL souviron_apply(%1$s) writes them all.', id);
    IF faults_left > 0 THEN
        RAISE WARNING 'run % leaves % of its faults%', id, faults_left, next_steps USING HINT = 'The report lists and draws them.';
    END IF;
END $$;

-- The library holds only a batch of rows. A small work_mem makes the sorts and the results spill too, so that memory
-- hardly grows with the table.
CREATE OR REPLACE FUNCTION souviron_internal.make_coverage_plan(
    job souviron_internal.job, tbl regclass, tolerance float8, col name, rows_where text, priority name, label text)
RETURNS bigint LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_memoize = off SET work_mem = '8MB' AS $$
DECLARE
    entries bigint;
    rows_seen bigint;
BEGIN
    PERFORM souviron_internal.require_coverage_arguments('souviron_plan_coverage', tbl, tolerance);
    PERFORM souviron_internal.require_one_condition(rows_where);
    SELECT 'area', 'Infinity', tolerance, 0, false, rows_where, priority, label
    INTO job.keep, job.max_area_change, job.tolerance, job.grid_size, job.cut_antimeridian, job.rows_where, job.priority, job.label;
    job := souviron_internal.start_run(job, tbl, col);
    PERFORM souviron_internal.require_working_condition(job);

    -- The count and the decisions are STABLE, so they see the snapshot of this one statement.
    SELECT coalesce(sum(souviron_internal.plan_coverage_batch(job, decisions)), 0),
           (SELECT count FROM souviron_internal.query_as_caller(
               job, souviron_internal.statement(job, 'SELECT pg_catalog.count(*) FROM {table}'), NULL::int) AS (count bigint))
    INTO entries, rows_seen FROM souviron_internal.coverage_decisions(job);

    PERFORM souviron_internal.log_counts(job.run_id, seen => rows_seen, valid => rows_seen - entries, applied => 0, gone => 0);
    PERFORM souviron_internal.log_finished_run(job.run_id);
    PERFORM souviron_internal.announce_coverage_plan(job.run_id);
    RETURN job.run_id;
END $$;

-- It has no SET clause, which would hide the caller's search_path.
CREATE OR REPLACE FUNCTION @extschema@.souviron_plan_coverage(
    tbl regclass, tolerance float8, col name DEFAULT NULL, rows_where text DEFAULT NULL, priority name DEFAULT NULL, label text DEFAULT NULL)
RETURNS bigint LANGUAGE sql VOLATILE
RETURN souviron_internal.make_coverage_plan(souviron_internal.new_job('plan', current_setting('search_path'), false, is_coverage => true),
                                            tbl, tolerance, col, rows_where, priority, label);
COMMENT ON FUNCTION @extschema@.souviron_plan_coverage(regclass, float8, name, text, name, text) IS
'Logs the repair of the thin gaps and overlaps between the rows of a table, and returns the run_id. Changes no row.';
-- Applies or undoes a coverage plan whole or not at all, since half of a repaired border is a new fault.
--
-- The rows are transferred as those of any run, in one transaction. If the result is not whole, an error takes it all back.

CREATE OR REPLACE FUNCTION souviron_internal.refuse_part(job souviron_internal.job, reason text, hint text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE object_not_in_prerequisite_state USING HINT = hint, MESSAGE = format(
        'run %s is a coverage plan, which is %s whole or not at all, and no row was changed: %s',
        job.run_id, CASE job.call WHEN 'undo' THEN 'undone' ELSE 'applied' END, reason);
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.require_whole_plan(job souviron_internal.job, force boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.own_run(job.run_id);
    counted record;
BEGIN
    SELECT run.rows_seen - run.rows_valid - count(*) AS missing, count(*) FILTER (WHERE souviron_internal.has_proposal(logged)) AS repairs,
           count(*) FILTER (WHERE souviron_internal.has_proposal(logged) AND accepted) AS accepted
    INTO counted FROM @extschema@.souviron_log logged WHERE run_id = job.run_id;
    IF counted.missing > 0 AND NOT force THEN
        PERFORM souviron_internal.refuse_part(job, format('its log has lost %s of its rows', counted.missing), concat(
            'Restore the log from a backup. ', CASE job.call WHEN 'undo'
            THEN format('Or CALL souviron_undo(%s, force => true) puts back the rest.', job.run_id) ELSE 'Or make a new plan.' END));
    ELSIF counted.accepted NOT IN (0, counted.repairs) THEN
        PERFORM souviron_internal.refuse_part(job, format('only %s of its %s repairs are accepted', counted.accepted, counted.repairs), format(
            'Accept them all with UPDATE souviron_log SET accepted = true WHERE run_id = %s. '
            'To keep some rows as they are, make a new plan that leaves them out of rows_where.', job.run_id));
    END IF;
END $$;

-- A forced undo does without the rows that have been deleted.
CREATE OR REPLACE FUNCTION souviron_internal.require_all_transferred(job souviron_internal.job, force boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    failed record;
BEGIN
    SELECT count(*) OVER () AS count, row_key, accepted, reason, CASE WHEN accepted THEN message ELSE undo_message END AS message INTO failed
    FROM @extschema@.souviron_log logged, LATERAL (SELECT CASE
        WHEN accepted AND souviron_internal.is_pending(logged, 'apply') THEN status
        WHEN souviron_internal.is_pending(logged, 'apply') THEN coalesce(undo_status, 'untried')
        -- The log keeps both `proposed` and `written` only if they differ. A cast to a Multi leaves the borders as they are.
        WHEN accepted AND souviron_internal.shape_hash(souviron_internal.from_ewkb(proposed))
                       <> souviron_internal.shape_hash(souviron_internal.from_ewkb(written)) THEN 'rejected' END) judged(reason)
    WHERE run_id = job.run_id AND reason IS NOT NULL AND NOT (force AND reason = 'deleted') ORDER BY entry LIMIT 1;
    IF FOUND THEN
        PERFORM souviron_internal.refuse_part(
            job, concat(format('%s of its rows failed, such as %s, which is %s', failed.count, failed.row_key, failed.reason), ' (' || failed.message || ')'),
            CASE WHEN failed.reason = 'rejected' THEN 'Correct or disable that constraint or trigger, and call again.'
                 WHEN failed.reason NOT IN ('edited', 'deleted') THEN souviron_internal.advice_on_write(failed.reason)
                 WHEN failed.accepted THEN 'Make a new plan.'
                 WHEN failed.reason = 'deleted' THEN format('CALL souviron_undo(%s, force => true) puts the other rows back.', job.run_id)
                 ELSE souviron_internal.advice_on_put_back(job.run_id, failed.reason, souviron_internal.may_force(job)) END);
    END IF;
END $$;

-- The repairs fit the borders that the neighbours had when the plan was made.
CREATE OR REPLACE FUNCTION souviron_internal.require_same_neighbours(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    edited jsonb;
BEGIN
    WITH planned AS MATERIALIZED (
        SELECT DISTINCT key, shape FROM @extschema@.souviron_log, souviron_internal.neighbours_in(changes) WHERE run_id = job.run_id AND is_fitted_to
    )
    SELECT key INTO edited
    FROM (TABLE planned EXCEPT SELECT * FROM souviron_internal.shapes_now(job, ARRAY(SELECT key FROM planned))) differing ORDER BY key LIMIT 1;
    IF FOUND THEN
        PERFORM souviron_internal.refuse_part(job, format('it fits rows to %s, which has been edited or deleted since', edited), 'Make a new plan.');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.transfer_whole(job souviron_internal.job, batch_size int, force boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    done souviron_internal.tally;
BEGIN
    IF job.call = 'undo' THEN
        PERFORM souviron_internal.start_undo(job);
    END IF;
    job := souviron_internal.resume(job);
    PERFORM souviron_internal.require_whole_plan(job, force);
    IF force THEN
        job.force := souviron_internal.may_force(job);
    END IF;
    done := souviron_internal.transfer_at_once(job, batch_size);
    -- A reviewer may have changed `accepted` in the meantime.
    PERFORM souviron_internal.require_whole_plan(job, force);
    PERFORM souviron_internal.require_all_transferred(job, force);
    IF done.written > 0 THEN
        PERFORM souviron_internal.require_same_neighbours(job);
    END IF;
    PERFORM souviron_internal.finish_transfers(job, done);
END $$;
-- One fault in the report of a coverage plan: its rows, its size and its pictures.

-- `before` and `after` have the rows at the fault, with empty bytes for one that cannot be drawn. A fault that stays has no `after`.
CREATE OR REPLACE FUNCTION souviron_internal.fault_pictures(
    fault bytea, x float8, y float8, width float8, tolerance float8, before bytea[], after bytea[], unit text)
RETURNS text AS 'MODULE_PATHNAME', 'souviron_fault_pictures' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;

-- The log holds no neighbour, so these come from the table, as far as it has them for the role that made the run.
CREATE OR REPLACE FUNCTION souviron_internal.neighbours_now(id bigint, keys jsonb[])
RETURNS TABLE (key jsonb, geom bytea, name text, shape text) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.runs;
    job souviron_internal.job;
BEGIN
    run := souviron_internal.own_run(id);
    job.caller_path := current_setting('search_path');
    job.target := (SELECT souviron_internal.describe_target(tbl, column_number) FROM souviron_internal.column_of_run(run));
    job.key := souviron_internal.key_of_run(run, job.target);
    RETURN QUERY
    SELECT souviron_internal.without_place(stored.key), stored.geom, stored.name, souviron_internal.shape_hash(souviron_internal.from_ewkb(stored.geom))
    FROM unnest(souviron_internal.read_rows(job, souviron_internal.items_for_keys(job, keys))) stored WHERE fits_the_log;
EXCEPTION WHEN OTHERS THEN
    -- A report must open even if its table is gone or forbidden. It says which rows it could not draw.
    RETURN;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.size_in_words(width float8, area float8, unit text) RETURNS text LANGUAGE sql STABLE
RETURN concat_ws(', ',
    souviron_internal.rounded(nullif(width, 0), 2) || concat(' ' || unit) || ' wide',
    'area ' || souviron_internal.rounded(nullif(area, 0), 3) || CASE WHEN unit = 'degrees' THEN ' square degrees' ELSE concat(' ' || unit || '&sup2;') END);

-- `place` counts the rows at the fault from 1, and gives the colour.
CREATE OR REPLACE FUNCTION souviron_internal.row_at_fault_in_words(place bigint, key jsonb, name text, before bytea, after bytea)
RETURNS text LANGUAGE sql STABLE
RETURN concat(
    format('<li class="row%s">%s<code>%s</code> ', place, souviron_internal.html(nullif(name, '')) || ' ', souviron_internal.html(key::text)),
    CASE WHEN before IS NULL THEN 'is not changed by the plan. It is not drawn, since it cannot be read as it was then.'
         WHEN after IS NULL THEN 'is not changed.'
         ELSE 'is changed. Its area, over all its faults: '
              || souviron_internal.areas_in_words(souviron_internal.area_of(before), souviron_internal.area_of(after), NULL) END);

-- A section for each of the faults, which are given by their entries and their places in `changes`.
CREATE OR REPLACE FUNCTION souviron_internal.report_on_faults(run @extschema@.souviron_runs, unit text, entries bigint[], places int[])
RETURNS TABLE (rank bigint, section text) LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH faults AS MATERIALIZED (
        SELECT shown.rank, entry, changes -> place AS fault, souviron_internal.is_fault_that_stays(changes -> place ->> 'kind') AS stays
        FROM unnest(entries, places) WITH ORDINALITY shown(entry, place, rank) JOIN @extschema@.souviron_log USING (entry)
        WHERE run_id = run.run_id
    -- A picture tells no more than six rows apart.
    ), at_faults AS MATERIALIZED (
        SELECT rank, place, key FROM faults, jsonb_array_elements(fault -> 'rows') WITH ORDINALITY listed(key, place) WHERE place <= 6
    ), planned_neighbours AS MATERIALIZED (
        SELECT DISTINCT key, shape FROM @extschema@.souviron_log, souviron_internal.neighbours_in(changes)
        WHERE run_id = run.run_id AND entry = ANY (entries) AND key IN (SELECT key FROM at_faults)
    ), known_rows AS MATERIALIZED (
        SELECT DISTINCT ON (key) key, name, before, after FROM (
            SELECT 1 AS source, row_key AS key, row_name AS name, original AS before, souviron_internal.result_of(logged, run) AS after
            FROM @extschema@.souviron_log logged WHERE run_id = run.run_id AND row_key IN (SELECT key FROM at_faults)
            UNION ALL
            SELECT 2, key, name, geom, NULL
            FROM souviron_internal.neighbours_now(run.run_id, ARRAY(SELECT key FROM planned_neighbours)) JOIN planned_neighbours USING (key, shape)
        ) either ORDER BY key, source
    )
    SELECT rank, concat(
        format('<section class="%s"><h3>%s. %s <span>%s</span></h3><ul>', CASE WHEN stays THEN 'left' ELSE 'done' END, rank,
               souviron_internal.html(fault ->> 'kind'),
               souviron_internal.size_in_words((fault ->> 'width')::float8, (fault ->> 'area')::float8, unit)),
        legend, '<li>and ' || nullif(jsonb_array_length(fault -> 'rows') - cardinality(before), 0) || ' more rows', '</ul>',
        '<p><b>It stays.</b> ' || souviron_internal.advice_on_fault(fault ->> 'kind') || '</p>',
        souviron_internal.fault_pictures(
            decode(fault ->> 'geom', 'hex'), (fault ->> 'x')::float8, (fault ->> 'y')::float8, (fault ->> 'width')::float8, run.tolerance,
            -- A fault that stays has been found among the repaired rows.
            CASE WHEN stays THEN after ELSE before END, CASE WHEN stays THEN '{}' ELSE after END, coalesce(unit, '')),
        E'</section>\n')
    FROM faults, LATERAL (
        SELECT string_agg(souviron_internal.row_at_fault_in_words(place, key, name, before, after), '' ORDER BY place) AS legend,
               array_agg(coalesce(before, '') ORDER BY place) AS before, array_agg(coalesce(after, before, '') ORDER BY place) AS after
        FROM at_faults LEFT JOIN known_rows USING (key) WHERE at_faults.rank = faults.rank) its_rows;
END;
-- The report of a coverage plan. It goes by faults, where that of any other run goes by rows.

CREATE OR REPLACE FUNCTION souviron_internal.report_on_fault_counts(id bigint, unit text) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT coalesce('<table><tr><th>fault<th>the plan<th>count<th>the widest, and all together' || string_agg(
        format('<tr><td>%s<td>%s<td>%s<td>%s', CASE kind WHEN 'more' THEN 'more, too small to be logged' ELSE souviron_internal.html(kind) END,
               CASE WHEN stays THEN '<b>leaves it</b>' ELSE 'repairs it' END, count, souviron_internal.size_in_words(width, area, unit)),
        '' ORDER BY stays DESC, kind DESC) || '</table>', '<p>The plan has found no fault.</p>')
    FROM (SELECT kind, stays, sum(count) AS count, max(width) AS width, sum(area) AS area
          FROM souviron_internal.faults_of_run(id) GROUP BY 1, 2) counted;
END;

CREATE OR REPLACE FUNCTION souviron_internal.next_step_for_coverage(id bigint) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT '<p><b>Next:</b> ' || CASE
        WHEN bool_or(souviron_internal.is_written(applied, undo_status) AND undo_status IS NULL)
        THEN format('Nothing, if the repairs are right. CALL souviron_undo(%s) puts all rows back.', id)
        ELSE concat('If the repairs are right, ',
                    CASE WHEN NOT bool_and(accepted) THEN format('run UPDATE souviron_log SET accepted = true WHERE run_id = %s, and then ', id) END,
                    format('CALL souviron_apply(%s) writes them all. No row can be left out, since half of a repaired border is a new fault. ', id),
                    'If one is wrong, plan again with another tolerance, priority or rows_where.') END || '</p>'
    FROM @extschema@.souviron_log logged WHERE run_id = id AND souviron_internal.has_proposal(logged) HAVING count(*) > 0;
END;

-- The faults that stay, each on a line.
CREATE OR REPLACE FUNCTION souviron_internal.list_of_faults(id bigint, unit text, entries bigint[], places int[]) RETURNS text
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT '<table><tr><th>fault<th>rows<th>size<th>X, Y' || string_agg(
        format('<tr><td>%s<td><code>%s</code><td>%s<td>%s, %s', souviron_internal.html(kind), souviron_internal.html(btrim(rows::text, '[]')),
               souviron_internal.size_in_words(width, area, unit), souviron_internal.rounded(x, 9), souviron_internal.rounded(y, 9)),
        '' ORDER BY number) || '</table>'
    FROM unnest(entries, places) WITH ORDINALITY listed(entry, place, number) JOIN @extschema@.souviron_log USING (entry),
         jsonb_to_record(changes -> place) fault(kind text, rows jsonb, width float8, area float8, x float8, y float8)
    WHERE run_id = id;
END;

-- The counts, the map and the faults. Those that stay and those that are repaired take turns at `max_rows`, the largest first.
CREATE OR REPLACE FUNCTION souviron_internal.report_on_coverage(run @extschema@.souviron_runs, max_rows int) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    unit constant text := (
        SELECT souviron_internal.unit_of(souviron_internal.srid_of(original)) FROM @extschema@.souviron_log WHERE run_id = run.run_id LIMIT 1);
    max_labels constant int := 10;
    max_dots constant int := 100000;
    max_listed constant int := greatest(1000, max_rows);
    faults text;
BEGIN
    WITH grouped AS MATERIALIZED (
        SELECT *, row_number() OVER (PARTITION BY stays ORDER BY area DESC, width DESC, entry, place) AS rank_in_group
        FROM souviron_internal.faults_of_run(run.run_id) WHERE kind <> 'more'
    ), shown AS MATERIALIZED (
        SELECT row_number() OVER (ORDER BY stays DESC, rank_in_group) AS rank, *
        FROM (SELECT * FROM grouped ORDER BY rank_in_group, stays DESC LIMIT max_rows) largest
    ), sections AS (
        SELECT stays, count(*) AS count_shown, string_agg(section, '' ORDER BY rank) AS html
        FROM shown JOIN souviron_internal.report_on_faults(
            run, unit, ARRAY(SELECT entry FROM shown ORDER BY rank), ARRAY(SELECT place FROM shown ORDER BY rank)) USING (rank)
        GROUP BY stays
    ), groups AS (
        SELECT stays, concat(
            format('<h2>%s: %s</h2>', CASE WHEN stays THEN 'Faults that stay' ELSE 'Faults that are repaired' END, size), list,
            CASE WHEN stays AND size > max_listed THEN format('<p><b>Not listed: %s.</b> souviron_log.changes has them.</p>', size - max_listed) END,
            '<p><b>Not drawn: ' || nullif(size - coalesce(count_shown, 0), 0) || '.</b> Raise max_rows to see them.</p>', E'\n', html) AS html
        FROM (SELECT stays, count(*) AS size, souviron_internal.list_of_faults(
                  run.run_id, unit, array_agg(entry ORDER BY rank_in_group) FILTER (WHERE stays AND rank_in_group <= max_listed),
                  array_agg(place ORDER BY rank_in_group) FILTER (WHERE stays AND rank_in_group <= max_listed)) AS list
              FROM grouped GROUP BY stays) counted LEFT JOIN sections USING (stays)
    ), outlined AS MATERIALIZED (
        SELECT entry, original, (souviron_internal.try_measure(original, false)).bounds AS box
        FROM @extschema@.souviron_log WHERE run_id = run.run_id AND entry IN (SELECT entry FROM shown)
    ), frame AS (
        SELECT ARRAY[min(box[1]), min(box[2]), max(box[3]), max(box[4])] AS bounds
        FROM (SELECT box FROM outlined UNION ALL SELECT ARRAY[min(x), min(y), max(x), max(y)] FROM grouped WHERE abs(x) + abs(y) < 1e100) boxes
    ), map AS (
        SELECT array_agg(x ORDER BY rank) AS x, array_agg(y ORDER BY rank) AS y, array_agg(stays ORDER BY rank) AS stays,
               array_agg(rank ORDER BY rank) FILTER (WHERE rank <= max_labels) AS labels
        FROM grouped LEFT JOIN (SELECT entry, place, rank FROM shown) ranks USING (entry, place) WHERE rank_in_group <= max_dots
    )
    SELECT concat(
        CASE WHEN bounds[1] IS NOT NULL THEN concat(
            '<h2>Where the faults lie</h2><p>A dot for each fault, orange if it stays. The first faults below are numbered, where there is room. ',
            'In their pictures the fault is orange, and each row has the colour of its bullet.</p>',
            souviron_internal.map((SELECT coalesce(string_agg(souviron_internal.outline_on_map(original, bounds), '' ORDER BY entry), '') FROM outlined),
                                  bounds, coalesce(unit, ''), x, y, stays, coalesce(labels, '{}'))) END,
        (SELECT string_agg(html, '' ORDER BY groups.stays DESC) FROM groups))
    INTO faults FROM frame, map;
    RETURN concat(souviron_internal.report_on_fault_counts(run.run_id, unit), souviron_internal.next_step_for_coverage(run.run_id), faults);
END $$;
