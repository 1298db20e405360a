\ir load.sql
\pset footer off
SET client_min_messages = notice;
CREATE VIEW state_of_counties AS
SELECT count(*) AS rows, count(*) FILTER (WHERE NOT souviron_is_valid(geom)) AS invalid,
       round(sum(ST_Area(geom))::numeric, 4) AS "square degrees", left(md5(string_agg(geom::text, '' ORDER BY id)), 8) AS checksum
FROM counties;

\echo
\echo 'US counties in a geometry(MultiPolygon, 4326) column, as published:'
TABLE state_of_counties;

\echo '1. Find the faults. One of each kind, from souviron_faults(geom):'
SELECT DISTINCT ON (kind) kind, name, x::numeric(8, 4), y::numeric(8, 4)
FROM counties, souviron_faults(geom) ORDER BY kind, name;

\echo '2. Finish the table.'
\set ECHO queries
CALL souviron_clean('counties', keep => 'area');
\set ECHO none
TABLE state_of_counties;

\echo '3. Undo it.'
\set ECHO queries
CALL souviron_undo(1);
\set ECHO none
TABLE state_of_counties;
