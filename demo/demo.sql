\ir load.sql
\pset footer off
CREATE TABLE counties_before AS TABLE counties;
CREATE VIEW state_of_counties AS
SELECT count(*) AS rows, count(*) FILTER (WHERE NOT ST_IsValid(geom)) AS "not ST_IsValid",
       sum(tangled) AS "tangled rings", sum(flat) AS "rings with no area",
       round(sum(ST_Area(geom))::numeric, 4) AS "square degrees"
FROM counties, LATERAL (
    SELECT count(*) FILTER (WHERE ST_Area(ring.geom) > 0 AND NOT ST_IsSimple(ring.geom)) AS tangled,
           count(*) FILTER (WHERE ST_Area(ring.geom) = 0) AS flat
    FROM ST_Dump(counties.geom) part, ST_DumpRings(part.geom) ring) rings;

\echo
\echo 'US counties in a geometry(MultiPolygon, 4326) column, as published:'
TABLE state_of_counties;
\echo 'Some of their faults, from souviron_crossings(geom):'
SELECT DISTINCT ON (kind) name, kind, segment, other_segment, x::numeric(8, 4), y::numeric(8, 4)
FROM counties, souviron_crossings(geom) ORDER BY kind, name;

\set ECHO queries
UPDATE counties SET geom = souviron_make_simple(geom);
\set ECHO none
TABLE state_of_counties;

\echo 'What is left are rings with no area, which only souviron_make_valid drops:'
\set ECHO queries
UPDATE counties SET geom = souviron_make_valid(geom);
\set ECHO none
TABLE state_of_counties;
\echo 'These have no area at all, and are left as they are:'
SELECT name, status FROM counties, souviron_repair(geom) WHERE status <> 'valid' ORDER BY name;
