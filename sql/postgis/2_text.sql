-- A bare literal fits bytea and geometry alike, so it needs overloads on text, as in PostGIS.
-- Their bodies are bound when they are created, so no search_path matters here either.

CREATE FUNCTION souviron_internal_parse(g text) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN replace(g, E'\\x', '')::geometry;
COMMENT ON FUNCTION souviron_internal_parse(text) IS
'Internal: reads WKT or hex, also in the spelling of a bytea literal.';

CREATE FUNCTION souviron_is_simple(g text)
RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 100
RETURN souviron_is_simple(souviron_internal_parse(g));
COMMENT ON FUNCTION souviron_is_simple(text) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_crossings(g text, across_rings boolean DEFAULT false)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10
BEGIN ATOMIC SELECT * FROM souviron_crossings(souviron_internal_parse(g), across_rings); END;
COMMENT ON FUNCTION souviron_crossings(text, boolean) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_segment_crossings(g text, segments int[], ring int DEFAULT 1, part int DEFAULT 1)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 10
BEGIN ATOMIC SELECT * FROM souviron_segment_crossings(souviron_internal_parse(g), $2, $3, $4); END;
COMMENT ON FUNCTION souviron_segment_crossings(text, int[], int, int) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_make_simple(g text, method text DEFAULT 'scan')
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 250
RETURN souviron_make_simple(souviron_internal_parse(g), method);
COMMENT ON FUNCTION souviron_make_simple(text, text) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_make_valid(g text)
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
RETURN souviron_make_valid(souviron_internal_parse(g));
COMMENT ON FUNCTION souviron_make_valid(text) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_repair(g text, OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
BEGIN ATOMIC SELECT * FROM souviron_repair(souviron_internal_parse(g)); END;
COMMENT ON FUNCTION souviron_repair(text) IS
'The same for a geometry written as WKT or hex.';
