-- What GEOS finds wrong with the table `fitted (id, before, after)`, for the tolerance $1. Each line is a broken promise.
WITH changed AS (
    SELECT * FROM fitted WHERE after::bytea <> before::bytea
), pairs AS MATERIALIZED (
    SELECT a.id, a.after AS own, b.after AS other, ST_Relate(a.after, b.after, '2********') AS overlap
    FROM fitted a JOIN fitted b ON a.id < b.id AND a.after && b.after
), holes AS MATERIALIZED (
    SELECT ring.geom FROM ST_Dump((SELECT ST_Union(ST_Force2D(after)) FROM fitted)) part, ST_DumpRings(part.geom) ring WHERE ring.path[1] > 0
)
SELECT 'invalid', id FROM changed WHERE NOT ST_IsValid(after)
UNION ALL
SELECT 'halved', id FROM changed WHERE ST_Area(after) < 0.49 * ST_Area(before)
UNION ALL
SELECT 'lost its SRID, Z or M', id FROM changed WHERE (ST_SRID(after), ST_Zmflag(after)) <> (ST_SRID(before), ST_Zmflag(before))
UNION ALL
SELECT 'took a foreign Z', id FROM changed WHERE ST_ZMin(after) < ST_ZMin(before) OR ST_ZMax(after) > ST_ZMax(before)
UNION ALL
SELECT 'tentacle', id FROM changed
WHERE EXISTS (SELECT FROM ST_Dump(ST_Difference(ST_Points(ST_Force2D(after)), ST_Points(ST_Force2D(before)))) added
              WHERE NOT ST_IsEmpty(geom) AND NOT ST_DWithin(before, geom, 2.01 * $1))
UNION ALL
SELECT 'thin overlap', id FROM pairs, ST_Dump(CASE WHEN overlap THEN ST_Intersection(own, other) END) face
WHERE ST_Area(geom) > 0 AND ST_IsEmpty(ST_Buffer(geom, -0.49 * $1))
UNION ALL
-- Where two borders meet, both must have every vertex.
SELECT 'mismatch', id FROM pairs, ST_Points(ST_Intersection(ST_Boundary(own), ST_Boundary(other))) common
WHERE NOT overlap AND NOT ST_IsEmpty(common) AND NOT (ST_Covers(ST_Points(own), common) AND ST_Covers(ST_Points(other), common))
UNION ALL
SELECT 'thin gap', min(id) FROM holes JOIN fitted ON after && geom
WHERE ST_IsEmpty(ST_Buffer(geom, -0.49 * $1)) AND ST_Relate(after, geom, '****1****') GROUP BY geom::bytea HAVING count(*) > 1
