-- All that the procedures ask of PostGIS. These bodies are bound now, while its schema is on the path.

CREATE FUNCTION souviron_internal.size_to_repair(g geometry) RETURNS int
AS 'MODULE_PATHNAME', 'souviron_geometry_size_to_repair' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE FUNCTION souviron_internal.is_valid(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_is_valid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE FUNCTION souviron_internal.has_wide_fault(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_has_wide_fault' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250;

CREATE FUNCTION souviron_internal.surely_survives_wkb(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_surely_survives_wkb' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION souviron_internal.detoasted(g geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_detoasted' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION souviron_internal.geometry_type() RETURNS regtype LANGUAGE sql STABLE
RETURN 'geometry'::regtype;

-- Such as PolygonZ, from the type's modifier or else from a constraint of AddGeometryColumn.
CREATE FUNCTION souviron_internal.declared_type(modifier int, schema_name text, table_name text, column_name text)
RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN modifier >= 0 THEN postgis_typmod_type(modifier)
            ELSE postgis_constraint_type(schema_name, table_name, column_name)::text END;

-- By way of hex, since the cast from bytea rejects rings that a table can hold.
CREATE FUNCTION souviron_internal.from_ewkb(ewkb bytea) RETURNS geometry LANGUAGE sql IMMUTABLE STRICT
RETURN souviron_internal.parse(encode(ewkb, 'hex'::text));

-- Whether a dump of the log, which goes by EWKB, would hold all of it.
CREATE FUNCTION souviron_internal.fits_the_log(g geometry) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN souviron_internal.surely_survives_wkb(g) OR souviron_internal.from_ewkb(g::bytea) = g;

CREATE FUNCTION souviron_internal.sha256_of(g geometry) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
RETURN sha256(g::bytea);

-- A hash that a new SRID or ST_Multi leaves as it is.
CREATE FUNCTION souviron_internal.shape_hash(g geometry) RETURNS text LANGUAGE sql IMMUTABLE STRICT
RETURN encode(sha256(ST_SetSRID(ST_Multi(g), 0)::bytea), 'hex'::text);

CREATE FUNCTION souviron_internal.is_wide(g geometry) RETURNS boolean LANGUAGE sql IMMUTABLE STRICT
RETURN ST_XMax(g::box3d) - ST_XMin(g::box3d) > 180::float8;

-- ST_ShiftLongitude refuses curve types.
CREATE FUNCTION souviron_internal.is_valid_shifted(g geometry) RETURNS boolean LANGUAGE sql IMMUTABLE STRICT
RETURN souviron_internal.is_valid(ST_ShiftLongitude(ST_CurveToLine(g)));

-- Whether a wide and invalid geometry may be in degrees, and owe a fault to the antimeridian.
-- `is_noted` says whether the repair has found that by the coordinates alone.
CREATE FUNCTION souviron_internal.is_antimeridian_fault(g geometry, is_noted boolean) RETURNS boolean
LANGUAGE sql STABLE STRICT
RETURN CASE
    WHEN EXISTS (SELECT FROM spatial_ref_sys WHERE srid = ST_SRID(g)
                 AND (proj4text::text LIKE '%+proj=longlat%' OR srtext::text LIKE 'GEOG%'))
    THEN is_noted OR souviron_internal.has_wide_fault(g) OR souviron_internal.is_valid_shifted(g)
    WHEN ST_SRID(g) = 0
    THEN is_noted OR ST_MakeEnvelope(-180::float8, -90::float8, 180::float8, 90::float8, 0) ~ g
                     AND souviron_internal.is_valid_shifted(g)
    ELSE false END;

CREATE FUNCTION souviron_internal.srid_of(g geometry) RETURNS int LANGUAGE sql IMMUTABLE STRICT
RETURN ST_SRID(g);

CREATE FUNCTION souviron_internal.relabelled(g geometry, srid int) RETURNS geometry LANGUAGE sql IMMUTABLE STRICT
RETURN ST_SetSRID(g, srid);

CREATE FUNCTION souviron_internal.transformed(g geometry, srid int) RETURNS geometry LANGUAGE sql IMMUTABLE STRICT
RETURN ST_Transform(g, srid);

CREATE FUNCTION souviron_internal.box_distance(a geometry, b geometry) RETURNS float8 LANGUAGE sql IMMUTABLE STRICT
RETURN ST_Distance(ST_Envelope(a), ST_Envelope(b));

CREATE FUNCTION souviron_internal.is_multi(g geometry) RETURNS boolean LANGUAGE sql IMMUTABLE STRICT
RETURN GeometryType(g) LIKE 'MULTI%';

-- As a Multi, as its only part, or for NULL as it is.
CREATE FUNCTION souviron_internal.in_form(g geometry, as_multi boolean) RETURNS geometry LANGUAGE sql IMMUTABLE
RETURN CASE WHEN as_multi IS NULL OR as_multi = souviron_internal.is_multi(g) THEN g
            WHEN as_multi THEN ST_Multi(g)
            WHEN ST_NumGeometries(g) = 1 THEN ST_GeometryN(g, 1)
            ELSE g END;

-- What is to become of a row. The files that follow name the type geometry by way of this one.
CREATE TYPE souviron_internal.verdict AS (
    geom geometry, status text, area_change float8, changes jsonb, message text, is_writable boolean);
