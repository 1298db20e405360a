SET client_min_messages = error;
DROP TABLE IF EXISTS verdicts, fidelity;

CREATE OR REPLACE FUNCTION pg_temp.has_new_vertex(result geometry, input geometry) RETURNS boolean LANGUAGE sql
RETURN EXISTS (SELECT ST_X(geom), ST_Y(geom), ST_Z(geom), ST_M(geom) FROM ST_DumpPoints(result)
               EXCEPT SELECT ST_X(geom), ST_Y(geom), ST_Z(geom), ST_M(geom) FROM ST_DumpPoints(input));

CREATE OR REPLACE FUNCTION pg_temp.lies_apart(g geometry) RETURNS boolean LANGUAGE sql
RETURN (SELECT cardinality(ST_ClusterIntersecting(geom)) > 1 FROM ST_Dump(ST_CollectionExtract(g, 3)));

CREATE TABLE verdicts AS
SELECT id, t.geom AS input, r.geom AS result, status, area_change,
       ST_IsValid(t.geom) AS was_valid, ST_IsValid(r.geom) AS is_valid,
       status <> 'valid' AND pg_temp.has_new_vertex(r.geom, t.geom) AS has_new_vertex,
       ST_SRID(r.geom) = ST_SRID(t.geom) AND ST_Zmflag(r.geom) = ST_Zmflag(t.geom)
           AND (ST_GeometryType(r.geom) = ST_GeometryType(t.geom) OR pg_temp.lies_apart(r.geom)) AS keeps_type
FROM t, souviron_repair(t.geom) r;

-- The default method needs minutes on the largest rows, so they are not sampled.
CREATE TABLE fidelity AS
WITH answers AS MATERIALIZED (
    SELECT *, ST_MakeValid(input) AS by_linework, ST_MakeValid(input, 'method=structure') AS by_structure
    FROM (SELECT * FROM verdicts WHERE NOT was_valid AND is_valid AND ST_NPoints(input) <= 50000
          ORDER BY md5(id::text) LIMIT :sample) sample
), areas AS MATERIALIZED (
    SELECT *, ST_CollectionExtract(by_linework, 3) AS linework, ST_CollectionExtract(by_structure, 3) AS structure
    FROM answers
)
SELECT id, status, area_change,
       least(ST_Area(ST_SymDifference(result, linework)), ST_Area(ST_SymDifference(result, structure)))
           / ST_Area(result) AS difference,
       ST_GeometryType(by_linework) = ST_GeometryType(input) AS linework_keeps_type,
       ST_GeometryType(by_structure) = ST_GeometryType(input) AS structure_keeps_type,
       pg_temp.has_new_vertex(by_linework, input) AS linework_has_new_vertex,
       pg_temp.has_new_vertex(by_structure, input) AS structure_has_new_vertex,
       ST_Area(ST_SymDifference(linework, structure)) <= 1e-12 * ST_Area(structure) AS methods_agree,
       status = 'made_multi' AND NOT pg_temp.lies_apart(linework) AND NOT pg_temp.lies_apart(structure) AS is_needlessly_multi
FROM areas;

-- 1e-9 allows for the rounding of GEOS's own overlay.
ALTER TABLE fidelity
    ADD is_understated boolean GENERATED ALWAYS AS (difference > area_change + 1e-9) STORED,
    ADD must_be_exact boolean GENERATED ALWAYS AS (
        methods_agree AND linework_keeps_type AND structure_keeps_type
        AND NOT linework_has_new_vertex AND NOT structure_has_new_vertex) STORED;
RESET client_min_messages;
