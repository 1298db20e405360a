\echo Use CREATE EXTENSION or ALTER EXTENSION to load this file. \quit
-- The rows of the log move to the schema souviron_internal. Its two tables stay, and so does all that
-- depends on them. PostgreSQL prefers this script to the way through 0.2.0, in which they were views.

DROP PROCEDURE souviron_clean(regclass, name, int, float8, boolean), souviron_undo(bigint),
    souviron_internal_write_rows, souviron_internal_require_own_transactions, souviron_internal_commit;
DROP FUNCTION souviron_internal_next_batch, souviron_internal_progress, souviron_internal_lock_rows,
    souviron_internal_in_transaction_block, souviron_internal_restore_rows, souviron_internal_repair_rows,
    souviron_internal_is_antimeridian_fault, souviron_internal_has_wide_fault, souviron_internal_is_valid,
    souviron_internal_failed_check, souviron_internal_keyed_rows, souviron_internal_each_key,
    souviron_internal_find_target, souviron_internal_geometry_columns;
DROP TYPE souviron_internal_target;
-- These only raised an error, and get another result type.
DROP FUNCTION souviron_make_valid(geography), souviron_repair(geography);

-- What users do not call lives in a schema of its own.

CREATE SCHEMA souviron_internal;
COMMENT ON SCHEMA souviron_internal IS 'The parts of souviron_postgis that are not for use.';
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
'The result of souviron_make_valid(g, keep, grid_size), with the same account.';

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
'Gives valid lon/lat geometry within 180 degrees east and west. Reads each edge the short way round, cuts it at the antimeridian, closes a ring over its pole, and repairs as ''area''.';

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

-- The size of a geometry in memory, or 0 if it is valid and has no slivers. A tolerance of -1 stands for none.
CREATE OR REPLACE FUNCTION souviron_internal.size_to_clean(g geometry, tolerance float8) RETURNS int
AS 'MODULE_PATHNAME', 'souviron_geometry_size_to_clean' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION souviron_internal.size_to_clean(g geography, tolerance float8) RETURNS int
AS 'MODULE_PATHNAME', 'souviron_geography_size_to_clean' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

-- The surface is 'plane', 'sphere', or 'map' for a cut at the antimeridian.
CREATE OR REPLACE FUNCTION souviron_internal.repair(
    ewkb bytea, keep text, tolerance float8, surface text,
    OUT geom bytea, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_wkb_repair_row' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;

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

CREATE OR REPLACE FUNCTION souviron_internal.is_lon_lat(srid int) RETURNS boolean LANGUAGE sql STABLE STRICT
RETURN EXISTS (SELECT FROM spatial_ref_sys WHERE spatial_ref_sys.srid = is_lon_lat.srid
               AND (proj4text::text LIKE '%+proj=longlat%' OR srtext::text LIKE 'GEOG%'));

CREATE OR REPLACE FUNCTION souviron_internal.has_antimeridian_fault(ewkb bytea, is_known_lon_lat boolean) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_wkb_has_antimeridian_fault' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION souviron_internal.relabelled(ewkb bytea, srid int) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
RETURN ST_SetSRID(souviron_internal.from_ewkb(ewkb), srid)::bytea;

CREATE OR REPLACE FUNCTION souviron_internal.transformed(ewkb bytea, srid int) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
RETURN ST_Transform(souviron_internal.from_ewkb(ewkb), srid)::bytea;

CREATE OR REPLACE FUNCTION souviron_internal.box_distance(a bytea, b bytea) RETURNS float8 LANGUAGE sql IMMUTABLE STRICT
RETURN ST_Distance(ST_Envelope(souviron_internal.from_ewkb(a)), ST_Envelope(souviron_internal.from_ewkb(b)));

CREATE OR REPLACE FUNCTION souviron_internal.is_multi(ewkb bytea) RETURNS boolean LANGUAGE sql IMMUTABLE STRICT
RETURN GeometryType(souviron_internal.from_ewkb(ewkb)) LIKE 'MULTI%';

CREATE OR REPLACE FUNCTION souviron_internal.first_part(ewkb bytea) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
RETURN ST_GeometryN(souviron_internal.from_ewkb(ewkb), 1)::bytea;

-- The geometry as a Multi, as its only part, or for NULL as it is.
CREATE OR REPLACE FUNCTION souviron_internal.in_form(ewkb bytea, as_multi boolean) RETURNS bytea LANGUAGE sql IMMUTABLE
RETURN CASE WHEN as_multi IS NULL OR as_multi = souviron_internal.is_multi(ewkb) THEN ewkb
            WHEN as_multi THEN ST_Multi(souviron_internal.from_ewkb(ewkb))::bytea
            WHEN ST_NumGeometries(souviron_internal.from_ewkb(ewkb)) = 1 THEN souviron_internal.first_part(ewkb)
            ELSE ewkb END;
-- A run as a layer. This names the type geometry, so it is declared here, and review/changes.sql does the work.

CREATE OR REPLACE FUNCTION souviron_changes(run_id bigint)
RETURNS TABLE (row_key jsonb, status text, applied boolean, area_change float8, before geometry, after geometry)
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant @extschema@.souviron_runs := souviron_internal.visible_run(run_id);
BEGIN
    RETURN QUERY
    SELECT logged.row_key, logged.status, logged.applied, logged.area_change,
           CASE WHEN logged.status <> 'unsupported' OR souviron_internal.can_be_read(logged.original)
                THEN souviron_internal.from_ewkb(logged.original) END,
           souviron_internal.from_ewkb(souviron_internal.result_of(logged, run))
    FROM @extschema@.souviron_log logged WHERE logged.run_id = run.run_id ORDER BY logged.entry;
END $$;
COMMENT ON FUNCTION souviron_changes(bigint) IS
'The logged rows of a run, real or dry, each with its geometry before and after.';

-- From here on, no name is bound through a schema in which others may create objects.
SET LOCAL search_path = pg_catalog, pg_temp;
DROP FUNCTION @extschema@.souviron_internal_parse(text);

LOCK TABLE @extschema@.souviron_runs, @extschema@.souviron_log;
ALTER SEQUENCE @extschema@.souviron_runs_run_id_seq OWNED BY NONE;
-- Where the log is stored. Roles reach these tables through their parents, souviron_runs and souviron_log.
--
-- A backup must come back whole. So there is no row security here, which would stop pg_dump, and no
-- foreign key, since pg_restore -j loads the tables in any order. Geometries are bytea, which always
-- loads, where PostGIS cannot read back all that it can write. Tables and roles are kept by name.

-- Dumps of 0.1.0 set the sequence under this name, in this schema.
CREATE SEQUENCE IF NOT EXISTS @extschema@.souviron_runs_run_id_seq;

CREATE TABLE souviron_internal.runs (
    run_id bigint PRIMARY KEY,
    run_by name NOT NULL,
    table_schema name NOT NULL,
    table_name name NOT NULL,
    table_oid oid NOT NULL,
    column_name name NOT NULL,
    key_columns name[] NOT NULL,
    max_area_change float8 NOT NULL,
    dry_run boolean NOT NULL,
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    finished_at timestamptz,
    undone_at timestamptz,
    rows_seen bigint NOT NULL DEFAULT 0,
    keep text NOT NULL DEFAULT 'vertices',
    -- 0.1.0 did not count these, so they may be NULL.
    rows_valid bigint DEFAULT 0,
    rows_applied bigint DEFAULT 0,
    rows_gone bigint DEFAULT 0,
    -- The names in row_key, which stay when key_columns is updated.
    key_members name[] NOT NULL,
    -- The numbers of the columns, to follow a rename.
    column_number smallint,
    key_numbers smallint[],
    -- Without a key: the columns that tell rows with one geometry apart.
    other_columns name[],
    -- The cluster in which table_oid, the column numbers and first_transaction mean something.
    cluster_id bigint,
    first_transaction xid8,
    -- Whether the column took only Multi types, only single ones, or for NULL both.
    takes_multi boolean,
    -- False for a run that the database's owner has restored, who must be able to add its log.
    is_sealed boolean NOT NULL DEFAULT true,
    tolerance float8,
    cut_antimeridian boolean NOT NULL DEFAULT false,
    is_geography boolean NOT NULL DEFAULT false
);

CREATE TABLE souviron_internal.log (
    run_id bigint NOT NULL,
    entry bigint NOT NULL,
    row_key jsonb NOT NULL,
    status text NOT NULL,
    applied boolean NOT NULL,
    area_change float8 NOT NULL,
    changes jsonb NOT NULL,
    message text,
    original bytea NOT NULL,
    written_sha256 bytea,
    undo_status text,
    overwritten bytea,
    written bytea,
    undo_message text,
    overwritten_later bytea[],
    PRIMARY KEY (run_id, entry)
);
-- Trying to compress coordinates would take longer than repairing them.
ALTER TABLE souviron_internal.log ALTER original SET STORAGE EXTERNAL, ALTER written SET STORAGE EXTERNAL;

SELECT pg_extension_config_dump('souviron_internal.runs', '');
SELECT pg_extension_config_dump('souviron_internal.log', '');
SELECT pg_extension_config_dump(pg_class.oid, '') FROM pg_class
WHERE relname = 'souviron_runs_run_id_seq' AND relnamespace = (SELECT extnamespace FROM pg_extension WHERE extname = 'souviron_postgis');

-- A subscriber moves its own copy of the rows, so this move must not be published.
ALTER TABLE souviron_internal.runs SET UNLOGGED;
ALTER TABLE souviron_internal.log SET UNLOGGED;
INSERT INTO souviron_internal.log (
    run_id, entry, row_key, status, applied, area_change, changes, message, original, written_sha256, undo_status)
SELECT run_id, row_number() OVER (PARTITION BY run_id ORDER BY row_key), row_key, status, applied, area_change, changes,
       message, original, written_sha256, undo_status
FROM @extschema@.souviron_log;
-- A log that holds nothing of a run may have been lost in a restore, so that count stays unknown.
INSERT INTO souviron_internal.runs (
    run_id, run_by, table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run,
    started_at, finished_at, undone_at, rows_seen, key_members, rows_valid, rows_gone, rows_applied)
SELECT run_id, run_by, table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run,
       started_at, finished_at, undone_at, rows_seen, key_columns, NULL, NULL,
       (SELECT sum(applied::int) FROM souviron_internal.log WHERE log.run_id = run.run_id)
FROM @extschema@.souviron_runs run;
ALTER TABLE souviron_internal.runs SET LOGGED;
ALTER TABLE souviron_internal.log SET LOGGED;

ALTER TABLE @extschema@.souviron_log DROP CONSTRAINT souviron_log_run_id_fkey;
TRUNCATE ONLY @extschema@.souviron_runs, ONLY @extschema@.souviron_log;
ALTER TABLE @extschema@.souviron_runs
    ALTER run_id DROP DEFAULT, ALTER run_by DROP DEFAULT, ALTER started_at DROP DEFAULT, ALTER rows_seen DROP DEFAULT,
    ADD keep text NOT NULL, ADD tolerance float8, ADD cut_antimeridian boolean NOT NULL,
    ADD is_geography boolean NOT NULL, ADD takes_multi boolean;
ALTER TABLE @extschema@.souviron_log
    ADD overwritten bytea, ADD written bytea, ADD undo_message text, ADD overwritten_later bytea[], ADD entry bigint NOT NULL;
-- Leaving the extension takes a table off the list of those to dump.
ALTER EXTENSION souviron_postgis DROP TABLE @extschema@.souviron_runs;
ALTER EXTENSION souviron_postgis DROP TABLE @extschema@.souviron_log;
ALTER EXTENSION souviron_postgis ADD TABLE @extschema@.souviron_runs;
ALTER EXTENSION souviron_postgis ADD TABLE @extschema@.souviron_log;

-- Puts the storage under the tables that users see.

ALTER TABLE souviron_internal.runs INHERIT @extschema@.souviron_runs;
ALTER TABLE souviron_internal.log INHERIT @extschema@.souviron_log;

-- A row in a parent itself would be in no backup.
ALTER TABLE @extschema@.souviron_runs ADD CONSTRAINT rows_are_in_souviron_internal CHECK (false) NO INHERIT;
ALTER TABLE @extschema@.souviron_log ADD CONSTRAINT rows_are_in_souviron_internal CHECK (false) NO INHERIT;

COMMENT ON TABLE @extschema@.souviron_runs IS
'One row for each call of souviron_clean. Deleting a run deletes its log.';
COMMENT ON TABLE @extschema@.souviron_log IS
'One row for each geometry that a run found invalid, with its original EWKB.';
-- Who may do what with the log. An upgrade can load these files again.

-- The counts of each run.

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
-- Each role reads, deletes and annotates its own runs. It adds to the log only through cleaning/logging.sql.

-- ALTER DEFAULT PRIVILEGES reaches an extension's objects too, so every grant is taken back first.
-- A role that may only read keeps that right, since it may be the one that makes the backups.
DO $$
DECLARE
    held record;
BEGIN
    FOR held IN
        WITH objects(name, owner, acl) AS (
            SELECT 'SCHEMA souviron_internal', nspowner, nspacl FROM pg_namespace WHERE nspname = 'souviron_internal'
            UNION ALL
            SELECT format('TABLE %s', pg_class.oid::regclass), relowner, relacl
            FROM pg_extension JOIN pg_depend ON (refclassid, refobjid, deptype) = (pg_extension.tableoid, pg_extension.oid, 'e')
            JOIN pg_class ON (classid, objid) = (pg_class.tableoid, pg_class.oid)
            WHERE extname = 'souviron_postgis'
        )
        SELECT name, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS grantee
        FROM objects, aclexplode(acl) WHERE grantee <> owner GROUP BY name, aclexplode.grantee
        HAVING grantee IN (0, 'pg_database_owner'::regrole::oid) OR bool_or(privilege_type <> 'SELECT')
    LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %s CASCADE', held.name, held.grantee);
        IF held.name = 'TABLE souviron_internal.log' AND held.grantee NOT IN ('PUBLIC', 'pg_database_owner') THEN
            RAISE WARNING 'the privileges of role % on the storage of the log are revoked', held.grantee
                USING HINT = 'It can still clean and undo. If it makes backups, grant it pg_read_all_data.';
        END IF;
    END LOOP;
END $$;

GRANT USAGE ON SCHEMA souviron_internal TO PUBLIC;

ALTER TABLE @extschema@.souviron_runs ENABLE ROW LEVEL SECURITY;
DROP POLICY IF EXISTS own_runs ON @extschema@.souviron_runs;
CREATE POLICY own_runs ON @extschema@.souviron_runs USING (run_by = current_user);
GRANT SELECT, DELETE, UPDATE (table_schema, table_name, column_name, key_columns, finished_at, undone_at, rows_seen)
ON @extschema@.souviron_runs TO PUBLIC;

ALTER TABLE @extschema@.souviron_log ENABLE ROW LEVEL SECURITY;
DROP POLICY IF EXISTS own_log ON @extschema@.souviron_log;
CREATE POLICY own_log ON @extschema@.souviron_log
USING (EXISTS (SELECT FROM @extschema@.souviron_runs run WHERE run.run_id = souviron_log.run_id));
GRANT SELECT, DELETE, UPDATE (row_key, status, applied, area_change, changes, message, undo_status, undo_message)
ON @extschema@.souviron_log TO PUBLIC;

GRANT SELECT ON @extschema@.souviron_summary TO PUBLIC;

-- Every role's pg_dump reads the sequence. The owner of the database dumps and restores every run.
GRANT SELECT ON SEQUENCE @extschema@.souviron_runs_run_id_seq TO PUBLIC;
GRANT UPDATE ON SEQUENCE @extschema@.souviron_runs_run_id_seq TO pg_database_owner;
GRANT SELECT, INSERT ON souviron_internal.runs, souviron_internal.log TO pg_database_owner;
GRANT INSERT ON @extschema@.souviron_runs, @extschema@.souviron_log TO pg_database_owner;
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
        AND (NEW.run_id, NEW.original, NEW.written, NEW.written_sha256, NEW.overwritten, NEW.overwritten_later)
        IS DISTINCT FROM (OLD.run_id, OLD.original, OLD.written, OLD.written_sha256, OLD.overwritten, OLD.overwritten_later)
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

-- A user who sets a name has said what is meant, so a number that leads elsewhere no longer counts.
CREATE OR REPLACE FUNCTION souviron_internal.trust_the_name() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_NAME = 'name_column' THEN
        NEW.column_number := (SELECT attnum FROM pg_attribute WHERE (attrelid, attname) = (NEW.table_oid, NEW.column_name));
    ELSIF souviron_internal.table_named(NEW.table_schema, NEW.table_name) IS DISTINCT FROM NEW.table_oid THEN
        NEW.cluster_id := 0;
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

-- A subscriber may be sent its publisher's runs, and would halt at a run_id that it has used itself.
-- So it numbers its own runs from a multiple of a million that depends on the database.
CREATE OR REPLACE FUNCTION souviron_internal.run_id_offset() RETURNS bigint LANGUAGE sql STABLE
RETURN coalesce((
    SELECT 1000000 * (1 + abs(hashtextextended(concat(souviron_internal.cluster_id(), ' ', here.oid), 0) % 2000))
    FROM pg_database here
    WHERE datname = current_database() AND EXISTS (SELECT FROM pg_subscription WHERE subdbid = here.oid)), 0);

-- A publication FOR ALL TABLES cannot leave a table out, and an unlogged table would not survive a crash.
-- So the log is published, and all that can be done is to say so: now, and before each run.
CREATE OR REPLACE FUNCTION souviron_internal.warn_if_log_is_published() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    publications text := (SELECT string_agg(quote_ident(pubname), ', ') FROM pg_publication WHERE puballtables);
BEGIN
    IF publications IS NOT NULL THEN
        RAISE WARNING USING
            MESSAGE = format('publication %s includes the log of souviron_clean, so a run, even a dry one, halts any '
                             'subscriber that lacks this version of the extension souviron_postgis', publications),
            HINT = 'Run CREATE EXTENSION souviron_postgis CASCADE, or update it, on each subscriber. One that has '
                   'halted then goes on by itself, with nothing lost. Or publish chosen tables only.';
    END IF;
END $$;

SELECT souviron_internal.warn_if_log_is_published();
-- A dump names no version of an extension, so the dumps of every release load into today's tables.
-- These triggers also fire on a subscriber, and in a restore that sets session_replication_role.

-- 0.1.0 stored its rows in souviron_runs and souviron_log themselves.
CREATE OR REPLACE FUNCTION souviron_internal.import_run() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO souviron_internal.runs (
        run_id, run_by, table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run,
        started_at, finished_at, undone_at, rows_seen, keep, key_members, rows_valid, rows_applied, rows_gone)
    VALUES (
        NEW.run_id, NEW.run_by, NEW.table_schema, NEW.table_name, NEW.table_oid, NEW.column_name, NEW.key_columns,
        NEW.max_area_change, NEW.dry_run, NEW.started_at, NEW.finished_at, NEW.undone_at, NEW.rows_seen,
        coalesce(NEW.keep, 'vertices'), NEW.key_columns, NULL, NULL, NULL);
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER import BEFORE INSERT ON @extschema@.souviron_runs
FOR EACH ROW EXECUTE FUNCTION souviron_internal.import_run();
ALTER TABLE @extschema@.souviron_runs ENABLE ALWAYS TRIGGER import;

-- The plan is made while the log is empty. The two settings keep it on the index, which a full log needs.
CREATE OR REPLACE FUNCTION souviron_internal.import_entry() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    last_entry bigint :=
        (SELECT entry FROM souviron_internal.log WHERE run_id = NEW.run_id ORDER BY entry DESC LIMIT 1);
BEGIN
    INSERT INTO souviron_internal.log (
        run_id, entry, row_key, status, applied, area_change, changes, message, original, written_sha256,
        undo_status, overwritten, written, undo_message, overwritten_later)
    VALUES (
        NEW.run_id, coalesce(last_entry, 0) + 1, NEW.row_key, NEW.status, NEW.applied, NEW.area_change, NEW.changes,
        NEW.message, NEW.original, NEW.written_sha256,
        NEW.undo_status, NEW.overwritten, NEW.written, NEW.undo_message, NEW.overwritten_later);
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER import BEFORE INSERT ON @extschema@.souviron_log
FOR EACH ROW EXECUTE FUNCTION souviron_internal.import_entry();
ALTER TABLE @extschema@.souviron_log ENABLE ALWAYS TRIGGER import;

-- 0.2.0 stored the type geometry, which is dumped as hex digits. EWKB itself starts with the byte 0 or 1.
CREATE OR REPLACE FUNCTION souviron_internal.is_hex(bytes bytea) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN substr(bytes, 1, 1) = '0';

CREATE OR REPLACE FUNCTION souviron_internal.decode_hex() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF souviron_internal.is_hex(NEW.original) THEN
        NEW.original := decode(encode(NEW.original, 'escape'), 'hex');
    END IF;
    IF souviron_internal.is_hex(NEW.overwritten) THEN
        NEW.overwritten := decode(encode(NEW.overwritten, 'escape'), 'hex');
    END IF;
    RETURN NEW;
END $$;
CREATE OR REPLACE TRIGGER decode_insert BEFORE INSERT ON souviron_internal.log
FOR EACH ROW WHEN (souviron_internal.is_hex(NEW.original)) EXECUTE FUNCTION souviron_internal.decode_hex();
CREATE OR REPLACE TRIGGER decode_update BEFORE UPDATE ON souviron_internal.log
FOR EACH ROW EXECUTE FUNCTION souviron_internal.decode_hex();
ALTER TABLE souviron_internal.log ENABLE ALWAYS TRIGGER decode_insert, ENABLE REPLICA TRIGGER decode_update;
-- What the steps of souviron_clean and souviron_undo hand to one another. Every geometry is EWKB.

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
    has_triggers boolean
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
    matches text
);

-- One call of souviron_clean or souviron_undo.
CREATE TYPE souviron_internal.job AS (
    run_id bigint,
    target souviron_internal.target,
    key souviron_internal.key,
    caller_path text,
    -- Whether the column takes only Multi types, only single ones, or for NULL both.
    takes_multi boolean,
    write_statement text,
    -- For souviron_clean:
    dry_run boolean,
    keep text,
    tolerance float8,
    cut_antimeridian boolean,
    max_area_change float8,
    -- For souviron_undo:
    is_undo boolean,
    force boolean,
    -- Whether the column has been made Multi or single since the run, or NULL if neither.
    became_multi boolean
);

-- A row to work on, and the number of its entry in the log.
CREATE TYPE souviron_internal.item AS (entry bigint, key jsonb);

CREATE TYPE souviron_internal.batch AS (
    items souviron_internal.item[],
    bytes bigint,
    -- How many rows the batch stands for, valid ones included, and how many all batches do.
    size bigint,
    total bigint
);

-- A row as the table holds it.
CREATE TYPE souviron_internal.stored_row AS (entry bigint, key jsonb, geom bytea, fits_the_log boolean);

-- What is to become of a row.
CREATE TYPE souviron_internal.plan AS (
    entry bigint,
    key jsonb,
    old bytea,
    -- NULL if the row is left as it is.
    new bytea,
    status text,
    message text,
    -- For souviron_clean:
    area_change float8,
    changes jsonb,
    -- For souviron_undo: whether the old geometry is a user's edit, which the log must keep.
    overwrites_edit boolean
);

-- What came of a write: the row as it is stored now, or a status and a message that say why it failed.
CREATE TYPE souviron_internal.outcome AS (entry bigint, key jsonb, stored bytea, failure text, message text);

-- What an undo would write, and the status that stands in the way, if any.
CREATE TYPE souviron_internal.restoration AS (geom bytea, obstacle text, message text);
-- souviron_clean and souviron_undo, from the bottom up. An upgrade can load these files again.

-- Looks up the table and its geometry column, or says why they cannot be cleaned.

-- The table and its partitions.
CREATE OR REPLACE FUNCTION souviron_internal.table_tree(tbl regclass) RETURNS SETOF oid LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT tbl::oid UNION SELECT relid::oid FROM pg_partition_tree(tbl);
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
            HINT = format('Clean its shards: SELECT run_command_on_shards(%L, $call$CALL souviron_clean(''%%s'')$call$).', tbl);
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
    PERFORM souviron_internal.require_local_table(tbl);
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

-- Takes the lock that a SELECT takes, but by OID. Until the transaction ends, the table cannot be altered.
CREATE OR REPLACE FUNCTION souviron_internal.lock_table(tbl regclass) RETURNS void
AS 'MODULE_PATHNAME', 'souviron_lock_table' LANGUAGE c VOLATILE STRICT;

-- Locks the table, and only then asks what it and its column are called.
CREATE OR REPLACE FUNCTION souviron_internal.locked_target(tbl regclass, column_number smallint)
RETURNS souviron_internal.target LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target souviron_internal.target;
BEGIN
    PERFORM souviron_internal.lock_table(tbl);
    SELECT tbl, g.number, nspname, relname, g.name, g.modifier, g.is_geography, relkind = 'p',
           -- The triggers of foreign keys are internal, and change nothing in the row.
           EXISTS (SELECT FROM pg_trigger WHERE tgrelid IN (SELECT souviron_internal.table_tree(tbl)) AND NOT tgisinternal)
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
            HINT = 'Ask for UPDATE on that column. A dry run needs only SELECT.';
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
-- How a row is found again by a unique key, which the log keeps as jsonb.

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
               name name, number smallint, type text, equals text, collate_clause text)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT i.indexrelid, i.indisprimary, n, a.attname, a.attnum,
           format('%s.%I', t.typnamespace::regnamespace, t.typname),
           format('OPERATOR(%s.%s)', o.oprnamespace::regnamespace, o.oprname),
           (SELECT format(' COLLATE %s.%I', collnamespace::regnamespace, collname) FROM pg_collation
            WHERE oid = i.indcollation[n])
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
           string_agg(format('t.%I::%s %s %s%s', name, type, equals, unpacked, collate_clause), ' AND ' ORDER BY place)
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
CREATE OR REPLACE FUNCTION souviron_internal.statement(
    job souviron_internal.job, template text, more_pieces jsonb DEFAULT '{}')
RETURNS text LANGUAGE sql STABLE
RETURN souviron_internal.expand_template(template, more_pieces || jsonb_build_object(
    -- A key says nothing about the rows of inheritance children, so they are left out.
    'table', format('%s%I.%I', CASE WHEN NOT (job).target.is_partitioned THEN 'ONLY ' END,
                    (job).target.table_schema, (job).target.table_name),
    'column', quote_ident((job).target.column_name),
    -- The subquery hides the length of the array, so that the planner looks each row up.
    'wanted', 'pg_catalog.unnest((SELECT $1)) wanted, ' || (job).key.unpacked,
    'key_of_row', (job).key.of_row,
    'row_is_wanted', (job).key.matches));

-- Runs a statement under the caller's search_path, with `argument` as $1. The table's triggers are planned as usual.
CREATE OR REPLACE FUNCTION souviron_internal.execute_as_caller(
    job souviron_internal.job, statement text, argument anyelement)
RETURNS SETOF record LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto AS $$
BEGIN
    PERFORM pg_catalog.set_config('search_path', job.caller_path, true);
    RETURN QUERY EXECUTE statement USING argument;
    PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
    -- The lock on the table keeps its own name, but not that of its schema.
    IF to_regclass(format('%I.%I', (job).target.table_schema, (job).target.table_name))
       IS DISTINCT FROM (job).target.table_oid THEN
        RAISE object_not_in_prerequisite_state
            USING MESSAGE = format('schema %I has been renamed during the call', (job).target.table_schema);
    END IF;
END $$;

-- The items whose rows are there, and can be locked as `locking` says.
CREATE OR REPLACE FUNCTION souviron_internal.read_rows(
    job souviron_internal.job, items souviron_internal.item[], locking text DEFAULT '')
RETURNS souviron_internal.stored_row[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- OFFSET 0 keeps the subquery whole, so that a geometry is decompressed once for its two uses.
    read constant text := souviron_internal.statement(job, $sql$
        SELECT entry, key, geom::pg_catalog.bytea, souviron_internal.fits_the_log(geom) FROM (
            SELECT wanted.entry, {key_of_row} AS key, souviron_internal.detoasted(t.{column}) AS geom
            FROM {wanted}, {table} t WHERE {row_is_wanted} OFFSET 0 {locking}
        ) found
    $sql$, jsonb_build_object('locking', locking));
BEGIN
    RETURN ARRAY(SELECT (entry, key, geom, fits_the_log)::souviron_internal.stored_row
                 FROM souviron_internal.execute_as_caller(job, read, items)
                     AS (entry bigint, key jsonb, geom bytea, fits_the_log boolean));
END $$;

-- Any one row that has a geometry, to learn what the column holds. Its fields are NULL if there is none.
CREATE OR REPLACE FUNCTION souviron_internal.sample_row(job souviron_internal.job, OUT key jsonb, OUT geom bytea)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    read constant text := souviron_internal.statement(job, $sql$
        SELECT {key_of_row}, t.{column}::pg_catalog.bytea FROM {table} t WHERE t.{column} IS NOT NULL LIMIT $1
    $sql$);
BEGIN
    SELECT * INTO key, geom FROM souviron_internal.execute_as_caller(job, read, 1) AS sample(a jsonb, b bytea);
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

-- A statement on plans that raises the error that their update would raise, as far as the constraints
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

CREATE OR REPLACE FUNCTION souviron_internal.passes(job souviron_internal.job, statement text, key jsonb, geom bytea)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    plan souviron_internal.plan;
BEGIN
    plan.key := key;
    plan.new := geom;
    PERFORM FROM souviron_internal.execute_as_caller(job, statement, ARRAY[plan]) AS (ignored boolean);
    RETURN true;
EXCEPTION WHEN OTHERS THEN
    RETURN false;
END $$;

-- Whether the column takes only Multi types, only single ones, or for NULL both. Without a type modifier
-- the constraints on the type are tried on both forms of one geometry, since their text could mean anything.
CREATE OR REPLACE FUNCTION souviron_internal.takes_multi(job souviron_internal.job) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declared constant text := souviron_internal.declared_type((job).target.modifier);
    statement text;
    sample record;
    single bytea;
BEGIN
    IF declared NOT ILIKE 'Geometry%' THEN
        RETURN declared ILIKE 'Multi%';
    END IF;
    statement := souviron_internal.check_statement(job, '%geometrytype%');
    sample := souviron_internal.sample_row(job);
    single := souviron_internal.first_part(sample.geom);
    RETURN nullif(souviron_internal.passes(job, statement, sample.key, souviron_internal.in_form(single, true)),
                  souviron_internal.passes(job, statement, sample.key, single));
EXCEPTION WHEN internal_error THEN
    -- PostGIS cannot read the sample back, so nothing is known.
    RETURN NULL;
END $$;
-- The only way in which a role adds to the log. These functions run as the owner of the storage, touch
-- only the calling role's own runs, and never replace a geometry. They run no code of the user's.

-- The role that has called, which current_user no longer names inside these functions.
CREATE OR REPLACE FUNCTION souviron_internal.calling_role() RETURNS regrole
AS 'MODULE_PATHNAME', 'souviron_calling_role' LANGUAGE c STABLE;

-- Locks a run until the transaction ends, so that its batches take turns, whichever sessions they are in.
-- Even a superuser, who sees all runs, must not write to a table what another role has logged.
CREATE OR REPLACE FUNCTION souviron_internal.lock_own_run(id bigint) RETURNS souviron_internal.runs
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller constant name := pg_get_userbyid(souviron_internal.calling_role());
    run souviron_internal.runs;
BEGIN
    SELECT * INTO run FROM souviron_internal.runs WHERE run_id = id AND run_by = caller FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('role %I has no run %s', caller, coalesce(id::text, 'NULL')),
            HINT = format('souviron_runs lists the runs. Only the role that made a run can undo it. After REASSIGN OWNED, a superuser '
                          'hands it over with UPDATE souviron_runs SET run_by = %L WHERE run_id = %s.', caller, id);
    END IF;
    RETURN run;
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
        max_area_change, dry_run, keep, tolerance, cut_antimeridian, is_geography, cluster_id, first_transaction)
    VALUES (
        id, pg_get_userbyid(souviron_internal.calling_role()), target.table_schema, target.table_name,
        target.table_oid, target.column_name, target.column_number, job.takes_multi,
        key.members, key.members, key.numbers,
        CASE WHEN key.members = '{}' THEN souviron_internal.column_names(target.table_oid, key.numbers) END,
        job.max_area_change, job.dry_run, job.keep, job.tolerance, job.cut_antimeridian, target.is_geography,
        souviron_internal.cluster_id(), pg_current_xact_id());
    RETURN id;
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

-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.log_repairs(
    id bigint, plans souviron_internal.plan[], outcomes souviron_internal.outcome[])
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    -- A row of a dump must stay under 1 GB as hex. An undo can do with the hash alone.
    max_bytes constant int := 200 * 1024 * 1024;
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    INSERT INTO souviron_internal.log (
        run_id, entry, row_key, status, applied, area_change, changes, message, original, written_sha256, written)
    SELECT id, entry, coalesce(outcome.key, plan.key), coalesce(failure, status), stored IS NOT NULL, area_change, changes,
           coalesce(outcome.message, plan.message), old, sha256(stored), CASE WHEN length(stored) < max_bytes THEN stored END
    FROM unnest(plans) plan LEFT JOIN unnest(outcomes) outcome USING (entry)
    WHERE status <> 'valid';
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.log_restores(
    id bigint, plans souviron_internal.plan[], outcomes souviron_internal.outcome[])
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    first_entry bigint;
    last_entry bigint;
BEGIN
    PERFORM souviron_internal.lock_own_run(id);
    SELECT min(entry), max(entry) INTO first_entry, last_entry FROM unnest(plans);
    UPDATE souviron_internal.log
    SET undo_status = result.status, undo_message = result.message, overwritten = coalesce(overwritten, edit),
        overwritten_later = CASE WHEN edit <> overwritten THEN overwritten_later || edit ELSE overwritten_later END
    FROM (
        SELECT entry, coalesce(failure, status) AS status, coalesce(outcome.message, plan.message) AS message,
               CASE WHEN overwrites_edit AND stored IS NOT NULL THEN old END AS edit
        FROM unnest(plans) plan LEFT JOIN unnest(outcomes) outcome USING (entry)
    ) result
    WHERE run_id = id AND log.entry BETWEEN first_entry AND last_entry AND log.entry = result.entry;
END $$;
-- Writes plans to rows that this transaction has locked.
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

-- Where a row without a key is after the updates of this transaction.
CREATE OR REPLACE FUNCTION souviron_internal.latest_place(key jsonb) RETURNS jsonb LANGUAGE sql
RETURN coalesce((
    SELECT key - 'xmin' || jsonb_build_object('ctid', currtid2(oid::regclass::text, (key ->> 'ctid')::tid))
    FROM pg_class
    WHERE oid = (key ->> 'tableoid')::oid AND has_table_privilege(oid, 'SELECT') AND has_schema_privilege(relnamespace, 'USAGE')
), key);

-- The outcomes as the rows hold them now that their AFTER triggers have run too.
CREATE OR REPLACE FUNCTION souviron_internal.read_again(job souviron_internal.job, outcomes souviron_internal.outcome[])
RETURNS souviron_internal.outcome[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    items constant souviron_internal.item[] := ARRAY(
        SELECT (entry, CASE WHEN (job).key.members = '{}' THEN souviron_internal.latest_place(key) ELSE key END)
            ::souviron_internal.item
        FROM unnest(outcomes));
    rows constant souviron_internal.stored_row[] := souviron_internal.read_rows(job, items);
BEGIN
    IF cardinality(rows) < cardinality(items) THEN
        RAISE 'a trigger moved or deleted the row';
    END IF;
    RETURN ARRAY(SELECT (entry, key, geom, NULL, NULL)::souviron_internal.outcome FROM unnest(rows));
END $$;

-- Raises an error if a trigger has stored what will not do, and else notes the repairs that it has changed.
-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.checked_outcomes(
    job souviron_internal.job, plans souviron_internal.plan[], outcomes souviron_internal.outcome[])
RETURNS souviron_internal.outcome[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    surface constant text := CASE WHEN (job).target.is_geography THEN 'sphere' ELSE 'plane' END;
    differing record;
BEGIN
    FOR differing IN
        SELECT outcome.ordinality AS place, outcome.stored, plan.old
        FROM unnest(plans) plan JOIN unnest(outcomes) WITH ORDINALITY outcome USING (entry)
        WHERE outcome.stored IS DISTINCT FROM plan.new
    LOOP
        IF differing.stored IS NOT DISTINCT FROM differing.old THEN
            RAISE 'a trigger kept the old geometry';
        ELSIF job.is_undo THEN
            RAISE 'a trigger stored another geometry than the original';
        ELSIF (souviron_internal.repair(differing.stored, 'area', -1, surface)).status IS DISTINCT FROM 'valid' THEN
            RAISE 'a trigger stored another geometry, which is not valid';
        END IF;
        outcomes[differing.place].message := 'a trigger changed the repair';
    END LOOP;
    RETURN outcomes;
END $$;

-- Writes all the plans in one statement, or raises an error.
CREATE OR REPLACE FUNCTION souviron_internal.write_all(job souviron_internal.job, plans souviron_internal.plan[])
RETURNS souviron_internal.outcome[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    outcomes souviron_internal.outcome[];
BEGIN
    IF job.dry_run THEN
        PERFORM FROM souviron_internal.execute_as_caller(job, job.write_statement, plans) AS (ignored boolean);
        RETURN '{}';
    END IF;
    outcomes := ARRAY(SELECT (entry, key, stored, NULL, NULL)::souviron_internal.outcome
                      FROM souviron_internal.execute_as_caller(job, job.write_statement, plans)
                          AS (entry bigint, key jsonb, stored bytea));
    IF cardinality(outcomes) < cardinality(plans) THEN
        RAISE 'a trigger skipped the update';
    ELSIF NOT (job).target.has_triggers THEN
        RETURN outcomes;
    END IF;
    RETURN souviron_internal.checked_outcomes(job, plans, souviron_internal.read_again(job, outcomes));
END $$;

-- An error that comes even when no row is written is a fault of the table, and ends the call.
CREATE OR REPLACE FUNCTION souviron_internal.require_working_table(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    hint text;
BEGIN
    PERFORM souviron_internal.write_all(job, '{}');
    -- This takes back whatever the statement's triggers have done.
    RAISE SQLSTATE 'SV000';
EXCEPTION
    WHEN SQLSTATE 'SV000' THEN
        RETURN;
    WHEN OTHERS OR assert_failure THEN
        GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
        RAISE USING ERRCODE = SQLSTATE,
            MESSAGE = format('no row of table %s can be %s: %s', (job).target.table_oid,
                             CASE WHEN job.dry_run THEN 'read' ELSE 'updated' END, SQLERRM),
            HINT = CASE WHEN hint <> '' THEN hint
                        WHEN SQLSTATE = '55P03' THEN 'Another session holds a lock on the table. Call again later, or raise lock_timeout.'
                        ELSE 'Remove the cause, and call again. What was done so far is kept, with its log.' END;
END $$;

-- Writes the plans together. If that fails, it tries them by hundreds, and a hundred that fails row by row.
CREATE OR REPLACE FUNCTION souviron_internal.write_rows(
    job souviron_internal.job, plans souviron_internal.plan[], is_first_try boolean DEFAULT true)
RETURNS SETOF souviron_internal.outcome LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    group_size constant int := CASE WHEN cardinality(plans) > 100 THEN 100 ELSE 1 END;
    failed souviron_internal.outcome;
BEGIN
    BEGIN
        RETURN QUERY SELECT * FROM unnest(souviron_internal.write_all(job, plans));
        RETURN;
    EXCEPTION
        -- These are the server's trouble, not the row's.
        WHEN insufficient_resources OR operator_intervention OR system_error OR data_corrupted OR index_corrupted THEN
            RAISE;
        WHEN lock_not_available OR deadlock_detected THEN
            failed := (plans[1].entry, NULL, NULL, 'locked', SQLERRM);
        WHEN OTHERS OR assert_failure THEN
            failed := (plans[1].entry, NULL, NULL, 'rejected', SQLERRM);
    END;
    IF is_first_try THEN
        PERFORM souviron_internal.require_working_table(job);
    END IF;
    IF cardinality(plans) = 1 THEN
        RETURN NEXT failed;
        RETURN;
    END IF;
    FOR start IN 1..cardinality(plans) BY group_size LOOP
        RETURN QUERY SELECT * FROM souviron_internal.write_rows(job, plans[start:start + group_size - 1], false);
    END LOOP;
END $$;
-- Which rows souviron_clean works on, and what it plans for each.

-- A batch ends at this much geometry. It may be exceeded by one row.
CREATE OR REPLACE FUNCTION souviron_internal.max_batch_bytes() RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN 8 * 1024 * 1024;

-- Finds the invalid rows in one statement. So a run sees just the rows that were there at its start,
-- whatever its triggers add, and each of them once. Only keys are kept, never a geometry.
CREATE OR REPLACE FUNCTION souviron_internal.find_invalid_rows(job souviron_internal.job, batch_size int)
RETURNS SETOF souviron_internal.batch LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
DECLARE
    -- This lists the invalid rows, and the valid ones that end a batch. Each OFFSET 0 keeps a subquery whole,
    -- so that a geometry is judged once, and does not pass through the window.
    list_rows constant text := souviron_internal.statement(job, $sql$
        WITH judged AS (
            SELECT CASE WHEN checked.bytes OPERATOR(pg_catalog.>) 0 THEN {key_of_row} END AS key, checked.bytes
            FROM {table} t, LATERAL (SELECT souviron_internal.size_to_clean(t.{column}, {tolerance}) OFFSET 0) checked(bytes)
            OFFSET 0
        ), numbered AS (
            SELECT pg_catalog.row_number() OVER () AS number, pg_catalog.lead(true) OVER () IS NULL AS is_last,
                   key, bytes
            FROM judged
        )
        SELECT number, key, bytes FROM numbered
        WHERE key IS NOT NULL OR is_last OR (number OPERATOR(pg_catalog.%) $1) OPERATOR(pg_catalog.=) 0
    $sql$, jsonb_build_object('tolerance', format('%L', coalesce(job.tolerance, -1))));
    listed record;
    items souviron_internal.item[] := '{}';
    bytes bigint := 0;
    done bigint := 0;
BEGIN
    FOR listed IN
        SELECT *, max(r.number) OVER () AS total
        FROM souviron_internal.execute_as_caller(job, list_rows, batch_size) AS r(number bigint, key jsonb, bytes int)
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

-- The library judges the geometry. The SRID only says whether its coordinates are, or may be, degrees.
CREATE OR REPLACE FUNCTION souviron_internal.crosses_antimeridian(ewkb bytea) RETURNS boolean LANGUAGE sql STABLE
RETURN CASE WHEN souviron_internal.srid_of(ewkb) = 0 THEN souviron_internal.has_antimeridian_fault(ewkb, false)
            WHEN souviron_internal.has_antimeridian_fault(ewkb, true)
            THEN souviron_internal.is_lon_lat(souviron_internal.srid_of(ewkb))
            ELSE false END;

-- The repair of a row with the settings of a run. The result's `is_across` says that the row crosses the antimeridian.
CREATE OR REPLACE FUNCTION souviron_internal.repair_for_run(
    ewkb bytea, keep text, takes_multi boolean, tolerance float8, cut_antimeridian boolean, is_geography boolean)
RETURNS TABLE (geom bytea, status text, area_change float8, changes jsonb, is_across boolean) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT (repair).*, is_across FROM (
        SELECT is_across, souviron_internal.repair(
            ewkb,
            CASE WHEN is_across AND cut_antimeridian THEN 'area' WHEN keep = 'area' AND NOT takes_multi THEN 'type' ELSE keep END,
            coalesce(tolerance, -1),
            CASE WHEN is_geography THEN 'sphere' WHEN is_across AND cut_antimeridian THEN 'map' ELSE 'plane' END) AS repair
        -- Each OFFSET 0 keeps a subquery whole, so that its result is computed once.
        FROM (SELECT NOT is_geography AND souviron_internal.crosses_antimeridian(ewkb) AS is_across OFFSET 0) placed
        OFFSET 0
    ) repaired;
END;

-- Nothing here raises an error for any geometry, so no row can end the run.
CREATE OR REPLACE FUNCTION souviron_internal.plan_repairs(job souviron_internal.job, rows souviron_internal.stored_row[])
RETURNS souviron_internal.plan[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ARRAY(
        SELECT (entry, key, old, CASE WHEN reason_to_leave IS NULL THEN repaired END,
                CASE WHEN reason_to_leave = 'not_loggable' THEN 'unsupported' ELSE coalesce(reason_to_leave, status) END,
                CASE reason_to_leave
                    WHEN 'unsupported' THEN changes -> 0 ->> 'reason'
                    WHEN 'not_loggable' THEN 'EWKB cannot hold all of the geometry, so it could not be put back'
                    WHEN 'made_multi' THEN 'a MultiPolygon does not fit the column' END,
                area_change, changes, NULL)::souviron_internal.plan
        FROM (
            SELECT entry, key, stored.geom AS old, repair.geom AS repaired, status, area_change, changes, CASE
                WHEN stored.geom IS NULL THEN 'valid'
                WHEN status = 'unsupported' THEN 'unsupported'
                WHEN NOT fits_the_log THEN 'not_loggable'
                WHEN status = 'valid' THEN 'valid'
                WHEN is_across AND NOT job.cut_antimeridian THEN 'antimeridian'
                WHEN status = 'collapsed' THEN 'collapsed'
                WHEN status = 'made_multi' AND NOT job.takes_multi THEN 'made_multi'
                WHEN area_change > job.max_area_change THEN 'area_change_too_large'
            END AS reason_to_leave
            FROM unnest(rows) stored, souviron_internal.repair_for_run(
                stored.geom, job.keep, job.takes_multi, job.tolerance, job.cut_antimeridian, (job).target.is_geography) repair
            OFFSET 0
        ) judged);
END $$;
-- What souviron_undo plans for each row.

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
                            souviron_internal.repair(logged.original, keep, -1, 'plane') repair
    WHERE sha256(repair.geom) = logged.written_sha256 LIMIT 1));

-- For a row whose SRID is not the logged one, and which is not merely relabelled.
CREATE OR REPLACE FUNCTION souviron_internal.reprojected_restoration(present bytea, logged @extschema@.souviron_log)
RETURNS souviron_internal.restoration LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    srid constant int := souviron_internal.srid_of(present);
    is_multi constant boolean := souviron_internal.is_multi(present);
    written constant bytea := souviron_internal.written_by_run(logged);
    reprojected constant bytea := souviron_internal.try_transform(logged.original, srid);
    relabelled constant bytea := souviron_internal.relabelled(logged.original, srid);
    result souviron_internal.restoration;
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
CREATE OR REPLACE FUNCTION souviron_internal.converted_restoration(
    present bytea, logged @extschema@.souviron_log, became_multi boolean)
RETURNS souviron_internal.restoration LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    old_srid constant int := souviron_internal.srid_of(logged.original);
    srid constant int := coalesce(souviron_internal.srid_of(present), old_srid);
    is_multi boolean;
    with_old_srid bytea;
    result souviron_internal.restoration;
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
        result := souviron_internal.reprojected_restoration(present, logged);
    END IF;
    IF result.geom IS NULL THEN
        RETURN (NULL, 'rejected', format('the original cannot be transformed to SRID %s', srid))::souviron_internal.restoration;
    END IF;
    result.geom := souviron_internal.in_form(result.geom, became_multi);
    RETURN result;
EXCEPTION WHEN internal_error OR data_exception THEN
    -- PostGIS has failed on this row, which must not end the undo.
    RETURN (NULL, 'rejected', SQLERRM)::souviron_internal.restoration;
END $$;

-- A plan for each item that is not yet restored, also for those whose rows were not found. Another undo may
-- have restored some since they were listed.
-- The planner takes every array to be short, and a nested loop over two long ones would be quadratic.
CREATE OR REPLACE FUNCTION souviron_internal.plan_restores(
    job souviron_internal.job, items souviron_internal.item[], rows souviron_internal.stored_row[])
RETURNS souviron_internal.plan[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    not_found constant souviron_internal.restoration := CASE
        WHEN (job).key.members = '{}'
        THEN (NULL, 'unidentified', 'no row can be shown to hold the geometry that the run wrote')::souviron_internal.restoration
        WHEN row_security_active((job).target.table_oid)
        THEN (NULL, 'hidden', 'row security hides the row, or it is deleted')::souviron_internal.restoration
        ELSE (NULL, 'deleted', NULL)::souviron_internal.restoration END;
    first_entry bigint;
    last_entry bigint;
BEGIN
    SELECT min(entry), max(entry) INTO first_entry, last_entry FROM unnest(items);
    RETURN ARRAY(
        WITH compared AS MATERIALIZED (
            SELECT entry, stored.key, stored.geom AS present, job.force AND stored.fits_the_log AS may_force, CASE
                WHEN stored.key IS NULL THEN not_found
                WHEN job.became_multi IS NULL AND sha256(stored.geom) = logged.written_sha256
                THEN (logged.original, NULL, NULL)::souviron_internal.restoration
                ELSE souviron_internal.converted_restoration(stored.geom, logged, job.became_multi) END AS original
            FROM @extschema@.souviron_log logged JOIN unnest(items) item USING (entry)
            LEFT JOIN unnest(rows) stored USING (entry)
            WHERE run_id = job.run_id AND entry BETWEEN first_entry AND last_entry
              AND undo_status IS DISTINCT FROM 'restored'
        )
        SELECT CASE
            WHEN present = (original).geom
            THEN (entry, key, NULL, NULL, 'restored', NULL, NULL, NULL, false)::souviron_internal.plan
            WHEN (original).obstacle IS NULL OR (may_force AND (original).obstacle IN ('edited', 'unproved'))
            THEN (entry, key, present, (original).geom, 'restored', NULL, NULL, NULL, (original).obstacle IS NOT NULL)
                ::souviron_internal.plan
            ELSE (entry, key, NULL, NULL, (original).obstacle, (original).message, NULL, NULL, false)::souviron_internal.plan
        END FROM compared);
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
            AND (t.xmin OPERATOR(pg_catalog.=) k.xmin) IS NOT FALSE';
END;

-- Eight bytes of a hash are enough to pair rows, since each write compares the whole geometry once more.
CREATE OR REPLACE FUNCTION souviron_internal.short_hash(hash text) RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN hashtextextended(hash, 0);

-- The rows that the run can have written. A row that is older than the run can only look the same.
CREATE OR REPLACE FUNCTION souviron_internal.rows_since(job souviron_internal.job, run souviron_internal.runs)
RETURNS TABLE (shape bigint, others bigint, place text) LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    transactions_since constant numeric := pg_current_xact_id()::text::numeric - run.first_transaction::text::numeric;
    can_tell_age constant boolean :=
        run.cluster_id = souviron_internal.cluster_id() AND transactions_since BETWEEN 0 AND 2e9;
    max_age constant int := CASE WHEN can_tell_age THEN age(xid(run.first_transaction)) ELSE 2147483647 END;
    list_rows constant text := souviron_internal.statement(job, $sql$
        SELECT souviron_internal.short_hash(souviron_internal.shape_hash(t.{column})), souviron_internal.short_hash({others}),
               pg_catalog.concat_ws(' ', t.tableoid, pg_catalog.pg_relation_filenode(t.tableoid), t.ctid, t.xmin)
        FROM {table} t WHERE pg_catalog.age(t.xmin) OPERATOR(pg_catalog.<=) $1 AND t.{column} IS NOT NULL
    $sql$, jsonb_build_object('others', souviron_internal.hash_of_others((job).target.table_oid, (job).key.numbers)));
BEGIN
    RETURN QUERY SELECT * FROM souviron_internal.execute_as_caller(job, list_rows, max_age) AS (a bigint, b bigint, c text);
END $$;

-- The shape hash of an entry's row if it has been reprojected to `srid`.
CREATE OR REPLACE FUNCTION souviron_internal.reprojected_shape(logged @extschema@.souviron_log, srid int) RETURNS text
LANGUAGE sql STABLE
RETURN souviron_internal.shape_hash(souviron_internal.from_ewkb(
    souviron_internal.try_transform(souviron_internal.written_by_run(logged), srid)));

-- The entries that are not yet restored, each with the place of its row, or with an empty key if that is in doubt.
CREATE OR REPLACE FUNCTION souviron_internal.locate_rows(job souviron_internal.job, run souviron_internal.runs)
RETURNS TABLE (entry bigint, key jsonb, bytes int) LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_column
DECLARE
    srid constant int := souviron_internal.srid_of((souviron_internal.sample_row(job)).geom);
BEGIN
    -- Entries and rows are listed together. An entry has no place, and a row has no entry.
    RETURN QUERY
    WITH listed AS (
        SELECT souviron_internal.short_hash(shape) AS shape, souviron_internal.short_hash(row_key ->> 'others') AS others,
               NULL AS place, entry, souviron_internal.short_hash(md5(original)) AS original, length(original) AS bytes
        FROM @extschema@.souviron_log logged, unnest(
            CASE WHEN souviron_internal.srid_of(original) <> srid
                 THEN ARRAY[row_key ->> 'shape', souviron_internal.reprojected_shape(logged, srid)]
                 ELSE ARRAY[row_key ->> 'shape'] END) shape
        WHERE run_id = job.run_id AND applied AND undo_status IS DISTINCT FROM 'restored'
        UNION ALL
        SELECT shape, others, place, NULL, NULL, NULL FROM souviron_internal.rows_since(job, run)
    -- Rows that agree in the geometry and in all other columns are alike, so they are paired in turn.
    ), paired_by_all AS (
        SELECT shape, max(place) AS place, max(entry) AS entry, max(original) AS original, max(bytes) AS bytes
        FROM (SELECT *, row_number() OVER (PARTITION BY shape, others, place IS NULL) AS turn FROM listed) turns
        GROUP BY shape, others, turn
    -- The others are paired by the geometry alone, but only if every way to do so gives the same result.
    ), unpaired AS (
        SELECT *, row_number() OVER (PARTITION BY shape, place IS NULL) AS turn,
               count(entry) OVER alike = count(place) OVER alike
               AND min(original) OVER alike = max(original) OVER alike AS is_certain
        FROM paired_by_all WHERE place IS NULL OR entry IS NULL WINDOW alike AS (PARTITION BY shape)
    ), paired AS (
        SELECT entry, place, bytes FROM paired_by_all WHERE place IS NOT NULL AND entry IS NOT NULL
        UNION ALL
        SELECT max(entry), max(place) FILTER (WHERE is_certain), max(bytes) FROM unpaired
        GROUP BY shape, turn HAVING max(entry) IS NOT NULL
    )
    -- An entry that is listed under two shapes must have found one row in all.
    SELECT entry, CASE WHEN count(DISTINCT place) = 1
                       THEN jsonb_object('{tableoid,file,ctid,xmin}', string_to_array(max(place), ' ')) ELSE '{}' END,
           max(bytes)
    FROM paired GROUP BY entry;
END $$;
-- Transactions and locks, for souviron_clean and souviron_undo alike. Each batch locks the run and the table,
-- locks and reads its rows, plans, writes, and logs.
--
-- A procedure that commits cannot have a SET clause. So these qualify what they declare, and all else
-- in them runs after next_transaction has set the search_path.

CREATE OR REPLACE FUNCTION souviron_internal.in_transaction_block() RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_in_transaction_block' LANGUAGE c VOLATILE;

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
    -- Room for the repairs and their accounts, or for a million keys, without a temporary file.
    PERFORM set_config('work_mem', least(128 * 1024 + 16 * bytes / 1024, 2000000)::text, true);
END $$;

CREATE OR REPLACE PROCEDURE souviron_internal.first_transaction(caller text) LANGUAGE plpgsql AS $$
BEGIN
    IF souviron_internal.in_transaction_block() THEN
        RAISE active_sql_transaction USING
            MESSAGE = pg_catalog.concat(caller, ' cannot run inside a transaction block'),
            HINT = 'It commits each batch. Send the CALL on its own, with autocommit on.';
    END IF;
    CALL souviron_internal.next_transaction();
END $$;

-- Locks the run and the table for this transaction. Anything may have been renamed since the last one,
-- so the statements are built anew, from the numbers of the table and its columns.
CREATE OR REPLACE FUNCTION souviron_internal.resume(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run constant souviron_internal.runs := souviron_internal.lock_own_run(job.run_id);
    target constant souviron_internal.target :=
        souviron_internal.locked_target((job).target.table_oid, (job).target.column_number);
    key constant souviron_internal.key := job.key;
BEGIN
    job.target := target;
    job.key := CASE WHEN key.members = '{}' THEN souviron_internal.key_by_place(target, key.numbers)
                    ELSE souviron_internal.find_key(target, key.numbers, key.members) END;
    IF (job).key.members IS NULL THEN
        RAISE object_not_in_prerequisite_state
            USING MESSAGE = format('table %s has lost its key during the call', target.table_oid);
    END IF;
    job.write_statement := souviron_internal.write_statement(job);
    IF NOT job.is_undo AND (run.table_schema, run.table_name, run.column_name)
                        <> (target.table_schema, target.table_name, target.column_name) THEN
        UPDATE @extschema@.souviron_runs
        SET table_schema = target.table_schema, table_name = target.table_name, column_name = target.column_name
        WHERE run_id = job.run_id;
        RAISE WARNING 'run % follows a rename, and goes on in column % of %',
            job.run_id, quote_ident(target.column_name), target.table_oid;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.items_without(
    items souviron_internal.item[], rows souviron_internal.stored_row[])
RETURNS souviron_internal.item[] LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT item FROM unnest(items) item WHERE entry NOT IN (SELECT entry FROM unnest(rows)));

-- Plans, writes and logs the items, of which `rows` are those that were found.
-- With a `failure`, the rows are not locked, and that status is logged in the place of each write.
CREATE OR REPLACE FUNCTION souviron_internal.apply_to_rows(
    job souviron_internal.job, items souviron_internal.item[], rows souviron_internal.stored_row[],
    failure text DEFAULT NULL, reason text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    plans constant souviron_internal.plan[] :=
        CASE WHEN job.is_undo THEN souviron_internal.plan_restores(job, items, rows)
             ELSE souviron_internal.plan_repairs(job, rows) END;
    -- A write needs the old geometry only to see what a trigger has done.
    writes constant souviron_internal.plan[] := ARRAY(
        SELECT (entry, key, CASE WHEN (job).target.has_triggers THEN old END, new, NULL, NULL, NULL, NULL, NULL)::souviron_internal.plan
        FROM unnest(plans) WHERE new IS NOT NULL AND (NOT job.dry_run OR souviron_internal.has_checks(job.target)));
    outcomes souviron_internal.outcome[] := '{}';
BEGIN
    IF failure IS NOT NULL THEN
        outcomes := ARRAY(SELECT (entry, NULL, NULL, failure, reason)::souviron_internal.outcome FROM unnest(writes));
    ELSIF cardinality(writes) > 0 THEN
        outcomes := ARRAY(SELECT outcome FROM souviron_internal.write_rows(job, writes) outcome);
    END IF;
    IF job.is_undo THEN
        PERFORM souviron_internal.log_restores(job.run_id, plans, outcomes);
        RETURN;
    END IF;
    PERFORM souviron_internal.log_repairs(job.run_id, plans, outcomes);
    PERFORM souviron_internal.log_counts(
        job.run_id, seen => cardinality(items), gone => cardinality(items) - cardinality(rows),
        valid => (SELECT count(*) FROM unnest(plans) WHERE status = 'valid'),
        applied => (SELECT count(stored) FROM unnest(outcomes)));
END $$;

-- Deals with the items whose rows it can lock or that are gone, and gives back the others. Only an item
-- on its own waits for a lock, so a call never holds one row while it waits for another.
-- A custom plan would hold each array as a constant, and copy all its geometries several times.
CREATE OR REPLACE FUNCTION souviron_internal.apply_to_free_rows(job souviron_internal.job, items souviron_internal.item[])
RETURNS souviron_internal.item[] LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    is_alone constant boolean := cardinality(items) = 1;
    locking constant text := CASE WHEN job.dry_run THEN '' WHEN is_alone THEN 'FOR NO KEY UPDATE OF t'
                                  ELSE 'FOR NO KEY UPDATE OF t SKIP LOCKED' END;
    locked souviron_internal.stored_row[] := '{}';
    busy souviron_internal.stored_row[] := '{}';
    -- A row that is there, but that a lock which waits does not get, is kept back by a policy.
    failure text := 'rejected';
    reason text := 'the row cannot be locked for update';
    free_items souviron_internal.item[] := items;
BEGIN
    BEGIN
        locked := souviron_internal.read_rows(job, items, locking);
    EXCEPTION WHEN lock_not_available OR transaction_rollback THEN
        SELECT 'locked', SQLERRM INTO failure, reason;
        PERFORM souviron_internal.require_working_table(job);
    END;
    IF cardinality(locked) < cardinality(items) THEN
        busy := souviron_internal.read_rows(job, souviron_internal.items_without(items, locked));
        free_items := souviron_internal.items_without(items, busy);
    END IF;
    IF is_alone AND cardinality(busy) = 1 THEN
        PERFORM souviron_internal.apply_to_rows(job, items, busy, failure, reason);
        RETURN '{}';
    END IF;
    PERFORM souviron_internal.apply_to_rows(job, free_items, locked);
    RETURN ARRAY(SELECT (entry, key)::souviron_internal.item FROM unnest(busy));
END $$;

-- Rows go together where they can. Those that others have locked are halved until each is on its own.
CREATE OR REPLACE PROCEDURE souviron_internal.apply_batch(
    job souviron_internal.job, items souviron_internal.item[], bytes bigint)
LANGUAGE plpgsql AS $$
BEGIN
    IF cardinality(items) = 0 THEN
        RETURN;
    END IF;
    CALL souviron_internal.next_transaction(bytes);
    items := souviron_internal.apply_to_free_rows(souviron_internal.resume(job), items);
    CALL souviron_internal.apply_batch(job, items[:cardinality(items) / 2], bytes);
    CALL souviron_internal.apply_batch(job, items[cardinality(items) / 2 + 1:], bytes);
END $$;
-- What the procedures say.

CREATE OR REPLACE FUNCTION souviron_internal.progress(done bigint, total bigint, since timestamptz)
RETURNS text LANGUAGE sql STRICT
RETURN format('%s of %s rows done, %s rows/s', done, total,
              round(done / greatest(extract(epoch FROM clock_timestamp() - since), 0.001)));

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

CREATE OR REPLACE FUNCTION souviron_internal.advice_on_column(target souviron_internal.target) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT format('their areas lie apart. Run ALTER TABLE %s ALTER %I TYPE %s USING ST_Multi(%I%s), and clean again.',
                  target.table_oid, target.column_name,
                  replace(replace(declared, '(Polygon', '(MultiPolygon'), '(CurvePolygon', '(MultiSurface'),
                  target.column_name, CASE WHEN target.is_geography THEN '::geometry' END)
    FROM format_type(CASE WHEN target.is_geography THEN souviron_internal.geography_type() ELSE souviron_internal.geometry_type() END,
                     nullif(target.modifier, -1)) declared;
END;

-- Whether a repair has read its input in one of several ways.
CREATE OR REPLACE FUNCTION souviron_internal.is_guess(changes jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN changes @> '[{"kind": "ambiguous"}]' OR changes @> '[{"kind": "not_finite"}]' OR changes @> '[{"kind": "antimeridian"}]';

-- Whether a run has left a row as it was, or a dry run would have.
CREATE OR REPLACE FUNCTION souviron_internal.is_left(status text, applied boolean, message text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN NOT applied AND (status NOT IN ('repaired', 'made_multi') OR message IS NOT NULL);

-- The next thing to do about the rows that a run has left with a status.
CREATE OR REPLACE FUNCTION souviron_internal.advice(job souviron_internal.job, status text, are_guesses boolean, largest_change float8)
RETURNS text LANGUAGE sql STABLE
RETURN CASE status
    WHEN 'area_change_too_large' THEN CASE WHEN are_guesses
        THEN 'a ring or a point can be read in two ways, and souviron_log.changes says where. Look at each row. '
             'Correct it by hand, or accept the guesses with max_area_change => ''Infinity''.'
        ELSE souviron_internal.advice_on_area(job, largest_change) END
    WHEN 'made_multi' THEN souviron_internal.advice_on_column(job.target)
    WHEN 'antimeridian' THEN format('they may only look broken because they cross it. CALL souviron_clean(%L, %L, keep => %L, '
                                    'cut_antimeridian => true) cuts them there.', (job).target.table_oid, (job).target.column_name, job.keep)
    WHEN 'collapsed' THEN concat('they have no area or length', ' that is wider than the tolerance of ' || job.tolerance,
                                 '. Delete them, set them to NULL, or draw them again.')
    WHEN 'unsupported' THEN 'souviron_log.message says why. Convert arcs with ST_CurveToLine(), and leave 3D surfaces.'
    WHEN 'rejected' THEN 'souviron_log.message has the error. Correct or disable that constraint or trigger, and clean again.'
    WHEN 'locked' THEN 'another session held a lock for too long. Clean again later, or raise lock_timeout.'
    WHEN 'gone' THEN 'they were deleted or moved during the run, and may still be invalid. Clean again.'
END;

CREATE OR REPLACE FUNCTION souviron_internal.report_run(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.runs := souviron_internal.lock_own_run(job.run_id);
    tally record;
    counts text[];
    next_steps text;
    rows_left bigint := 0;
BEGIN
    counts := ARRAY[format('%s valid', run.rows_valid)];
    FOR tally IN
        SELECT status, souviron_internal.is_left(status, applied, message) AS is_left,
               status = 'area_change_too_large' AND souviron_internal.is_guess(changes) AS are_guesses,
               count(*), max(area_change) AS largest_change
        FROM @extschema@.souviron_log WHERE run_id = job.run_id GROUP BY 1, 2, 3
        UNION ALL SELECT 'gone', true, false, run.rows_gone, NULL WHERE run.rows_gone > 0
        ORDER BY 2, 1, 3
    LOOP
        counts := counts || format('%s %s%s', tally.count, tally.status,
                                   CASE WHEN tally.are_guesses THEN ' (guesses, left)' WHEN tally.is_left THEN ' (left)' END);
        CONTINUE WHEN NOT tally.is_left;
        rows_left := rows_left + tally.count;
        next_steps := format(E'%s\n%s %s%s: %s', next_steps, tally.count, tally.status,
                             CASE WHEN tally.are_guesses THEN ', each a guess' END,
                             souviron_internal.advice(job, tally.status, tally.are_guesses, tally.largest_change));
    END LOOP;

    RAISE NOTICE 'run %: %', job.run_id, array_to_string(counts, ', ') USING HINT = format(
        'SELECT souviron_report(%1$s) gives an HTML page with pictures, and souviron_changes(%1$s) a layer. ', job.run_id) || CASE
        WHEN job.dry_run THEN 'This was a dry run: no row was changed. It cannot foresee what a trigger, an index or a foreign key would reject.'
        ELSE format('souviron_log lists the rows. CALL souviron_undo(%s) puts them back.', job.run_id) END;
    IF rows_left > 0 THEN
        RAISE WARNING USING
            MESSAGE = format('run %s %s %s of its rows invalid%s%s', job.run_id,
                             CASE WHEN job.dry_run THEN 'would leave' ELSE 'left' END, rows_left,
                             CASE WHEN job.tolerance IS NOT NULL THEN ' or with slivers' END, next_steps),
            HINT = format('SELECT row_key, status, message FROM souviron_log WHERE run_id = %s AND NOT applied', job.run_id);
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

CREATE OR REPLACE FUNCTION souviron_internal.report_undo(run souviron_internal.runs) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tally record;
    counts text[];
    logged bigint := 0;
    skipped bigint := 0;
    next_steps text := 'souviron_log has the reason in undo_status, and still holds the original.';
    nothing constant text :=
        CASE WHEN run.rows_applied = 0 THEN 'it had changed no row' ELSE 'its log holds no changed row' END;
BEGIN
    FOR tally IN
        SELECT undo_status AS status, undo_status IS DISTINCT FROM 'restored' AS is_skipped, count(*)
        FROM @extschema@.souviron_log WHERE run_id = run.run_id AND applied GROUP BY 1 ORDER BY 2, 1
    LOOP
        counts := counts || format('%s %s%s', tally.count, tally.status, CASE WHEN tally.is_skipped THEN ' (skipped)' END);
        logged := logged + tally.count;
        CONTINUE WHEN NOT tally.is_skipped;
        skipped := skipped + tally.count;
        next_steps := concat_ws(' ', next_steps, CASE tally.status
            WHEN 'edited' THEN format('CALL souviron_undo(%s, force => true) overwrites the edits.', run.run_id)
            WHEN 'unproved' THEN format('If the unproved rows have only been reprojected, CALL souviron_undo(%s, force => true) '
                                        'restores them.', run.run_id)
            WHEN 'unidentified' THEN 'Without a key, only the geometry that the run wrote identifies a row. '
                                     'If the table was rewritten during this call, undo again.'
            WHEN 'locked' THEN 'Another session held a lock for too long. Undo again later.'
            WHEN 'hidden' THEN 'Row security may hide rows from this role.'
            WHEN 'rejected' THEN 'Disable the constraint or trigger that undo_message names, and undo again.' END);
    END LOOP;

    RAISE NOTICE 'undo of run %: %', run.run_id, coalesce(array_to_string(counts, ', '), nothing);
    IF skipped > 0 THEN
        RAISE WARNING '% of the rows of run % were not put back', skipped, run.run_id USING HINT = next_steps;
    END IF;
    PERFORM souviron_internal.warn_if_log_is_incomplete(run, logged);
END $$;
-- souviron_clean: finds the invalid rows of a table, and repairs them batch by batch.

CREATE OR REPLACE FUNCTION souviron_internal.check_arguments(
    tbl regclass, batch_size int, max_area_change float8, dry_run boolean, keep text, tolerance float8, cut_antimeridian boolean)
RETURNS void LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF num_nulls(tbl, batch_size, max_area_change, dry_run, keep, cut_antimeridian) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'only the arguments col and tolerance of souviron_clean may be NULL',
            HINT = 'For no limit on the change of area, pass max_area_change => ''Infinity''.';
    ELSIF batch_size < 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('batch_size is %s: it must be 1 or more', batch_size);
    ELSIF max_area_change < 0 OR max_area_change = 'NaN' THEN
        RAISE invalid_parameter_value
            USING MESSAGE = format('max_area_change is %s: it must be 0 or more', max_area_change);
    ELSIF NOT (tolerance >= 0 AND tolerance < 'Infinity') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('tolerance is %s: it must be finite, and 0 or more', tolerance);
    END IF;
    -- The repair itself knows the choices.
    PERFORM souviron_internal.repair('', keep, -1, 'plane');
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

-- Completes the job, tries the table, and only then records the run.
CREATE OR REPLACE FUNCTION souviron_internal.start_run(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target := job.target;
BEGIN
    IF target.is_geography AND (job.tolerance IS NOT NULL OR job.cut_antimeridian) THEN
        RAISE feature_not_supported USING
            MESSAGE = format('column %I is a geography, so it takes neither tolerance nor cut_antimeridian', target.column_name),
            HINT = 'Leave both out. The sphere has no seam to cut, and its repair removes what is thinner than 0.3 mm.';
    END IF;
    job.key := souviron_internal.find_key(target);
    IF (job).key.members IS NULL THEN
        job.key := souviron_internal.key_by_place(target, souviron_internal.other_columns(target));
    END IF;
    IF NOT job.dry_run THEN
        PERFORM souviron_internal.require_writable(target);
    END IF;
    job.write_statement := souviron_internal.write_statement(job);
    PERFORM souviron_internal.require_working_table(job);
    PERFORM souviron_internal.warn_of_rows_not_seen(target);
    PERFORM souviron_internal.warn_if_log_is_published();
    job.takes_multi := souviron_internal.takes_multi(job);
    job.run_id := souviron_internal.log_new_run(job);
END $$;

CREATE OR REPLACE PROCEDURE @extschema@.souviron_clean(
    tbl regclass, col name DEFAULT NULL, batch_size int DEFAULT 10000,
    max_area_change float8 DEFAULT 0.05, dry_run boolean DEFAULT false, keep text DEFAULT 'vertices',
    tolerance float8 DEFAULT NULL, cut_antimeridian boolean DEFAULT false)
LANGUAGE plpgsql AS $$
DECLARE
    table_as_named constant pg_catalog.text := tbl;
    started constant pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    job souviron_internal.job;
    batch souviron_internal.batch;
    done bigint := 0;
    valid bigint;
BEGIN
    job.caller_path := pg_catalog.current_setting('search_path');
    PERFORM souviron_internal.check_arguments(tbl, batch_size, max_area_change, dry_run, keep, tolerance, cut_antimeridian);
    CALL souviron_internal.first_transaction('souviron_clean');
    SELECT false, dry_run, max_area_change, tolerance, cut_antimeridian
    INTO job.is_undo, job.dry_run, job.max_area_change, job.tolerance, job.cut_antimeridian;
    job.keep := CASE WHEN tolerance IS NULL THEN lower(keep) ELSE 'area' END;
    job.target := souviron_internal.locked_target(tbl, souviron_internal.find_column(tbl, col));
    job := souviron_internal.start_run(job);
    CALL souviron_internal.next_transaction();
    RAISE NOTICE 'run %: % column % of %', job.run_id,
        CASE WHEN dry_run THEN 'dry run on' ELSE 'cleaning' END, quote_ident((job).target.column_name), table_as_named;

    FOR batch IN SELECT * FROM souviron_internal.find_invalid_rows(souviron_internal.resume(job), batch_size) LOOP
        CALL souviron_internal.apply_batch(job, batch.items, batch.bytes);
        valid := batch.size - cardinality(batch.items);
        PERFORM souviron_internal.log_counts(job.run_id, seen => valid, valid => valid, applied => 0, gone => 0);
        IF cardinality(batch.items) = 0 THEN
            -- Only a count is at stake in this commit, so it need not wait for the disk.
            SET LOCAL synchronous_commit = off;
        END IF;
        CALL souviron_internal.next_transaction();
        done := done + batch.size;
        RAISE NOTICE 'run %: %', job.run_id, souviron_internal.progress(done, batch.total, started);
    END LOOP;

    job := souviron_internal.resume(job);
    UPDATE @extschema@.souviron_runs SET finished_at = clock_timestamp() WHERE run_id = job.run_id;
    PERFORM souviron_internal.report_run(job);
    -- Commit, so that our SET LOCALs do not leak into the caller.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_clean(regclass, name, int, float8, boolean, text, float8, boolean) IS
'Repairs the invalid geometries of a table in committed batches, and logs each one. Leaves those whose area would change by more than max_area_change. With a tolerance, also removes slivers.';
-- souviron_undo: finds a run's table, column and key as they are now, and restores its rows batch by batch.

-- Finds the column by its name, which survives a restore, or else by its numbers, which survive a rename.
-- `is_in_doubt` says that it may not be the column that the run has cleaned.
CREATE OR REPLACE FUNCTION souviron_internal.column_of_run(
    run souviron_internal.runs, OUT tbl regclass, OUT column_number smallint, OUT is_in_doubt boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    by_name constant regclass := souviron_internal.table_named(run.table_schema, run.table_name);
    -- In another cluster the OID means nothing. 0.1.0 did not log the cluster.
    by_oid constant regclass := (SELECT oid FROM pg_class WHERE oid = run.table_oid AND relkind IN ('r', 'p')
                                 AND (run.cluster_id = souviron_internal.cluster_id()) IS NOT FALSE
                                 AND EXISTS (SELECT FROM souviron_internal.geometry_columns(run.table_oid)));
    renamed name;
    doubt text;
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
        doubt := format('the column that it cleaned is now called %s', quote_ident(renamed));
        column_number := souviron_internal.find_column(tbl, run.column_name);
    ELSE
        column_number := souviron_internal.find_column(tbl, coalesce(renamed, run.column_name));
    END IF;

    doubt := CASE WHEN by_name <> by_oid THEN format('the table that it cleaned is now called %s', by_oid)
                  WHEN by_name IS NULL AND run.cluster_id IS NULL THEN 'only its OID says that this is the same table'
                  WHEN renamed IS NOT NULL THEN doubt END;
    is_in_doubt := doubt IS NOT NULL;
    IF is_in_doubt THEN
        RAISE WARNING 'run % is undone in %, but %, so no edit is overwritten', run.run_id, tbl, doubt
            USING HINT = 'Update table_schema, table_name and column_name in souviron_runs to what you mean, '
                         'set undo_status to NULL in souviron_log, and undo again.';
    END IF;
END $$;

-- A key column is followed through a rename, since its old name may now be that of another.
CREATE OR REPLACE FUNCTION souviron_internal.key_of_run(run souviron_internal.runs, target souviron_internal.target)
RETURNS souviron_internal.key LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    has_same_numbers constant boolean := target.table_oid = run.table_oid AND run.cluster_id = souviron_internal.cluster_id();
    named constant smallint[] := souviron_internal.column_numbers(target.table_oid, run.key_columns);
    key souviron_internal.key;
BEGIN
    IF run.key_members = '{}' THEN
        RETURN souviron_internal.key_by_place(target, souviron_internal.column_numbers(target.table_oid, run.other_columns));
    ELSIF has_same_numbers AND run.key_columns = run.key_members THEN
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

-- Completes the job, and tries the table.
CREATE OR REPLACE FUNCTION souviron_internal.start_undo(INOUT job souviron_internal.job, run souviron_internal.runs)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    found_column constant record := souviron_internal.column_of_run(run);
BEGIN
    job.target := souviron_internal.locked_target(found_column.tbl, found_column.column_number);
    job.key := souviron_internal.key_of_run(run, job.target);
    -- An edit is overwritten only where the table and the key prove that this is the row.
    job.force := job.force AND NOT found_column.is_in_doubt AND run.key_members <> '{}';
    PERFORM souviron_internal.require_writable(job.target);
    job.write_statement := souviron_internal.write_statement(job);
    PERFORM souviron_internal.require_working_table(job);
    job.takes_multi := souviron_internal.takes_multi(job);
    job.became_multi := nullif(job.takes_multi, run.takes_multi);
END $$;

-- The rows that are not yet restored, in batches that are bounded in rows and in bytes.
CREATE OR REPLACE FUNCTION souviron_internal.undo_batches(job souviron_internal.job, run souviron_internal.runs)
RETURNS SETOF souviron_internal.batch LANGUAGE sql
BEGIN ATOMIC
    WITH entries AS (
        SELECT * FROM souviron_internal.locate_rows(job, run) WHERE run.key_members = '{}'
        UNION ALL
        SELECT entry, row_key, length(original) FROM @extschema@.souviron_log
        WHERE run.key_members <> '{}' AND run_id = job.run_id AND applied AND undo_status IS DISTINCT FROM 'restored'
    ), placed AS (
        SELECT *, (row_number() OVER by_entry - 1) / 10000 AS by_rows,
               (sum(bytes) OVER by_entry - bytes) / souviron_internal.max_batch_bytes() AS by_bytes
        FROM entries WINDOW by_entry AS (ORDER BY entry)
    )
    SELECT array_agg((entry, key)::souviron_internal.item), sum(bytes), count(*), (sum(count(*)) OVER ())::bigint
    FROM placed GROUP BY by_rows, by_bytes ORDER BY by_rows, by_bytes;
END;

CREATE OR REPLACE PROCEDURE @extschema@.souviron_undo(run_id bigint, force boolean DEFAULT false) LANGUAGE plpgsql AS $$
DECLARE
    started constant pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    run souviron_internal.runs;
    job souviron_internal.job;
    batch souviron_internal.batch;
    done bigint := 0;
BEGIN
    job.caller_path := pg_catalog.current_setting('search_path');
    CALL souviron_internal.first_transaction('souviron_undo');
    run := souviron_internal.lock_own_run(run_id);
    IF run.dry_run THEN
        RAISE NOTICE 'run % was a dry run, so there is nothing to undo', run.run_id;
        COMMIT;
        RETURN;
    END IF;
    SELECT run.run_id, true, false, force IS TRUE INTO job.run_id, job.is_undo, job.dry_run, job.force;
    job := souviron_internal.start_undo(job, run);

    FOR batch IN SELECT * FROM souviron_internal.undo_batches(job, run) LOOP
        CALL souviron_internal.apply_batch(job, batch.items, batch.bytes);
        CALL souviron_internal.next_transaction();
        done := done + batch.size;
        RAISE NOTICE 'undo of run %: %', run.run_id, souviron_internal.progress(done, batch.total, started);
    END LOOP;

    UPDATE @extschema@.souviron_runs r SET undone_at = clock_timestamp() WHERE r.run_id = run.run_id;
    PERFORM souviron_internal.report_undo(run);
    -- Commit, so that our SET LOCALs do not leak into the caller.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_undo(bigint, boolean) IS
'Puts back the geometries that one run of souviron_clean changed. Skips and reports those edited since, unless forced.';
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

-- What the run wrote. For a row that it did not write, the repair is made again with the run's settings.
-- NULL if there is no repair, or if that of an earlier release can no longer be proved.
CREATE OR REPLACE FUNCTION souviron_internal.result_of(logged @extschema@.souviron_log, run @extschema@.souviron_runs)
RETURNS bytea LANGUAGE sql STABLE
RETURN CASE WHEN logged.applied THEN souviron_internal.written_by_run(logged)
            WHEN logged.status NOT IN ('collapsed', 'unsupported', 'antimeridian')
            THEN (SELECT geom FROM souviron_internal.repair_for_run(
                logged.original, run.keep, run.takes_multi, run.tolerance, run.cut_antimeridian, run.is_geography)) END;
-- souviron_report: a run as one HTML page, with no script and no link. All that a user can name is escaped.

CREATE OR REPLACE FUNCTION souviron_internal.html(content text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN replace(replace(replace(replace(CASE WHEN length(content) > 1000 THEN left(content, 1000) || '...' ELSE content END,
                                       '&', '&amp;'), '<', '&lt;'), '>', '&gt;'), '"', '&quot;');

CREATE OR REPLACE FUNCTION souviron_internal.pictures(before bytea, after bytea, x float8, y float8) RETURNS text
AS 'MODULE_PATHNAME', 'souviron_pictures' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;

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
    SELECT run.run_id, run.dry_run, run.keep, run.tolerance, run.cut_antimeridian
    INTO job.run_id, job.dry_run, job.keep, job.tolerance, job.cut_antimeridian;
    job.target := target;
    RETURN job;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.next_step(job souviron_internal.job, logged @extschema@.souviron_log) RETURNS text
LANGUAGE sql STABLE
RETURN CASE
    WHEN souviron_internal.is_left(logged.status, logged.applied, logged.message)
    THEN concat(CASE WHEN job.dry_run THEN 'Such rows would be left: ' ELSE 'Such rows are left: ' END,
                souviron_internal.advice(job, logged.status, souviron_internal.is_guess(logged.changes), logged.area_change))
    WHEN job.dry_run THEN 'If the repair is right, call souviron_clean again without dry_run.'
    WHEN logged.undo_status = 'restored' THEN 'Nothing. An undo has put the original back.'
    ELSE format('Nothing, if the repair is right. CALL souviron_undo(%s) puts the whole run back.', job.run_id) END;

CREATE OR REPLACE FUNCTION souviron_internal.report_on_row(
    job souviron_internal.job, run @extschema@.souviron_runs, logged @extschema@.souviron_log)
RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH changes AS (
        SELECT change ->> 'kind' AS kind, (change -> 'x')::text AS x, (change -> 'y')::text AS y, (change ->> 'area')::float8 AS area, number
        FROM jsonb_array_elements(logged.changes) WITH ORDINALITY listed(change, number)
    ), main_change AS (
        SELECT x::float8, y::float8 FROM changes WHERE x <> 'null' AND y <> 'null'
        ORDER BY kind IN ('ambiguous', 'not_finite') DESC, area DESC, number LIMIT 1
    ), kinds AS (
        SELECT string_agg(format('%s %s', count, kind), ', ' ORDER BY count DESC, kind) AS counted
        FROM (SELECT kind, count(*) FROM changes WHERE kind NOT IN ('more', 'unsupported') GROUP BY 1) tallied
    )
    SELECT concat(
        format('<section class="%s"><h3><code>%s</code> <span>%s</span></h3>',
               CASE WHEN souviron_internal.is_left(logged.status, logged.applied, logged.message) THEN 'left' ELSE 'done' END,
               souviron_internal.html(logged.row_key::text), souviron_internal.html(logged.status)),
        CASE WHEN souviron_internal.is_guess(logged.changes) THEN '<p>The repair is a guess.'
             ELSE format('<p>Area change: %s%%.', trim_scale(round(100 * least(logged.area_change, 1e9)::numeric, 4))) END,
        ' Changes: ' || souviron_internal.html(counted) || '.', '</p>',
        '<p>Message: ' || souviron_internal.html(logged.message) || '</p>',
        '<p><b>Next:</b> ' || souviron_internal.html(souviron_internal.next_step(job, logged)) || '</p>',
        souviron_internal.pictures(logged.original, coalesce(souviron_internal.result_of(logged, run), ''),
                                   coalesce(x, 'NaN'), coalesce(y, 'NaN')),
        E'</section>\n')
    FROM kinds LEFT JOIN main_change ON true;
END;

CREATE OR REPLACE FUNCTION souviron_internal.report_on_counts(run @extschema@.souviron_runs) RETURNS text LANGUAGE sql STABLE
RETURN (
    SELECT concat('<table><tr><th>status<th>written<th>rows',
                  string_agg(format('<tr><td>%s<td>%s<td>%s', souviron_internal.html(status),
                                    CASE WHEN applied THEN 'yes' ELSE 'no' END, count), '' ORDER BY count DESC, status),
                  '</table>')
    FROM @extschema@.souviron_summary WHERE run_id = run.run_id);

CREATE OR REPLACE FUNCTION @extschema@.souviron_report(run_id bigint, max_rows int DEFAULT 100) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    page constant text := $html$<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>%1$s</title>
<style>
body { font: 15px/1.45 sans-serif; color: #222; background: #fff; max-width: 62em; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
table { border-collapse: collapse } th, td { text-align: left; padding: .2em 1.5em .2em 0; border-bottom: 1px solid #ddd }
section { border-left: 4px solid #0072b2; padding-left: 1em; margin: 2em 0 } section.left { border-color: #d55e00 }
h3, section p { margin: .3em 0 } h3 span { font-weight: normal }
figure { display: inline-block; margin: .4em .6em 0 0; text-align: center } svg { border: 1px solid #ddd }
</style></head><body>
<h1>%1$s</h1><p>%2$s</p>
%3$s
<h2>%4$s of %5$s logged rows</h2><p>The rows that are left come first, and then those that change most. An orange ring marks the close-up.</p>
%6$s</body></html>$html$;
    run constant @extschema@.souviron_runs := souviron_internal.visible_run(run_id);
    job constant souviron_internal.job := souviron_internal.job_of(run);
    title constant text := format('%s %s on %I.%I (%I)', CASE WHEN run.dry_run THEN 'Dry run' ELSE 'Run' END,
                                  run.run_id, run.table_schema, run.table_name, run.column_name);
    settings constant text := concat(
        format('Started %s by %s, with keep => %L', date_trunc('second', run.started_at), run.run_by, run.keep),
        ', tolerance => ' || run.tolerance, CASE WHEN run.cut_antimeridian THEN ', cut_antimeridian => true' END,
        format(' and max_area_change => %s.', run.max_area_change),
        CASE WHEN run.dry_run THEN ' No row was changed.' END, CASE WHEN run.finished_at IS NULL THEN ' It has not finished.' END,
        ' Undone ' || date_trunc('second', run.undone_at) || '.');
    logged_rows constant bigint := (SELECT count(*) FROM @extschema@.souviron_log logged WHERE logged.run_id = run.run_id);
    sections text;
BEGIN
    IF max_rows < 0 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('max_rows is %s: it must be 0 or more', max_rows);
    END IF;
    -- Only the numbers of the entries are sorted, and not their geometries.
    SELECT string_agg(souviron_internal.report_on_row(job, run, logged), '' ORDER BY place) INTO sections
    FROM unnest(ARRAY(
        SELECT entry FROM @extschema@.souviron_log logged WHERE logged.run_id = run.run_id
        ORDER BY souviron_internal.is_left(status, applied, message) DESC, area_change DESC, entry LIMIT max_rows
    )) WITH ORDINALITY shown(entry, place)
    JOIN @extschema@.souviron_log logged ON (logged.run_id, logged.entry) = (run.run_id, shown.entry);
    RETURN format(page, souviron_internal.html(title), souviron_internal.html(settings), souviron_internal.report_on_counts(run),
                  least(max_rows, logged_rows), logged_rows, sections);
END $$;
COMMENT ON FUNCTION @extschema@.souviron_report(bigint, int) IS
'A run as one HTML page: its counts, and pictures of the rows that it left or changed most.';
