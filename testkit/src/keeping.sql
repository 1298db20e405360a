-- How the modes that add vertices do on the invalid rows of t, with GEOS as the judge.
SET client_min_messages = error;
DROP TABLE IF EXISTS kept;

CREATE OR REPLACE FUNCTION pg_temp.misfit(result geometry, answer geometry) RETURNS float8 LANGUAGE sql
RETURN ST_Area(ST_SymDifference(result, ST_CollectionExtract(answer, 3))) / ST_Area(result);

-- Into a plane of its own, since not every file says where on earth it lies.
CREATE OR REPLACE FUNCTION pg_temp.reprojected(g geometry) RETURNS geometry LANGUAGE sql
RETURN ST_Transform(ST_SetSRID(CASE WHEN ST_MakeEnvelope(-180, -89, 180, 89) ~ ST_SetSRID(g, 0) THEN g
                                    ELSE ST_Scale(g, 1e-5, 1e-5) END, 4326), 6933);

CREATE OR REPLACE FUNCTION pg_temp.exported(g geometry) RETURNS geometry LANGUAGE sql
RETURN ST_GeomFromGeoJSON(ST_AsGeoJSON(g));

CREATE TABLE kept AS
WITH results AS MATERIALIZED (
    SELECT id, t.geom AS input, area.geom AS area, area.status, area.area_change, souviron_make_valid(t.geom, 'type') AS typed
    FROM (SELECT * FROM t WHERE NOT ST_IsValid(geom) AND ST_NPoints(geom) <= 50000 ORDER BY md5(id::text) LIMIT :sample) t,
         souviron_repair(t.geom, 'area') area
    WHERE area.status <> 'collapsed'
), compared AS MATERIALIZED (
    SELECT *, pg_temp.misfit(area, ST_MakeValid(input, 'method=structure')) AS from_structure FROM results
)
SELECT id, input, area, typed, area_change, ST_IsValid(area) AND ST_IsValid(typed) AS is_valid,
       CASE WHEN from_structure <= 1e-9 THEN from_structure ELSE least(from_structure, pg_temp.misfit(area, ST_MakeValid(input))) END AS misfit,
       has_necks, NOT has_necks OR GeometryType(typed) = GeometryType(input) AS keeps_type,
       CASE WHEN has_necks THEN pg_temp.misfit(typed, area) END AS neck_share,
       ST_IsValid(pg_temp.reprojected(typed)) AS survives_transform, ST_IsValid(pg_temp.exported(typed)) AS survives_export
FROM compared, LATERAL (SELECT CASE WHEN status = 'made_multi'
    THEN (SELECT cardinality(ST_ClusterIntersecting(geom)) = 1 FROM ST_Dump(area)) ELSE false END) hanging_together(has_necks);
RESET client_min_messages;
