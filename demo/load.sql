-- Run from the project's root.
SET client_min_messages = warning;
CREATE EXTENSION IF NOT EXISTS souviron_postgis CASCADE;
CREATE TABLE counties (id int PRIMARY KEY, name text, geom geometry);
\copy counties FROM 'demo/counties.tsv'
ALTER TABLE counties ALTER geom TYPE geometry(MultiPolygon, 4326) USING ST_Multi(geom);
