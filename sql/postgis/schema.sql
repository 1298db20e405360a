-- What users do not call lives in a schema of its own.

CREATE SCHEMA souviron_internal;
COMMENT ON SCHEMA souviron_internal IS 'The parts of souviron_postgis that are not for use.';
GRANT USAGE ON SCHEMA souviron_internal TO PUBLIC;

-- Reads WKT or hex, also in the spelling of a bytea literal.
CREATE FUNCTION souviron_internal.parse(g text) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN replace(g, E'\\x', '')::geometry;
