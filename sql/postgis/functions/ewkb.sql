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
