-- A user's database with runs, grants and views. It uses only what 0.1.0 has, unless it asks for the version.
-- scripts/freeze-release runs it on each release's own build, and stores the dump beside this file.
SET client_min_messages = error;
SELECT extversion >= '0.2.0' AS cleans_without_key, extversion >= '0.4.0' AS has_plans
FROM pg_extension WHERE extname = 'souviron_postgis' \gset

REVOKE EXECUTE ON PROCEDURE souviron_clean, souviron_undo FROM PUBLIC;
GRANT EXECUTE ON PROCEDURE souviron_clean, souviron_undo TO site_editor;
GRANT EXECUTE ON FUNCTION souviron_make_valid(geometry) TO site_auditor;
GRANT SELECT ON souviron_runs, souviron_log TO site_auditor;
GRANT CREATE ON SCHEMA public TO site_editor;

CREATE VIEW audit AS
SELECT run_id, run_by, table_name, row_key, status, applied, undo_status, md5(original) AS original
FROM souviron_runs JOIN souviron_log USING (run_id);
GRANT SELECT ON audit TO site_auditor;

SET ROLE site_editor;
CREATE TABLE parcels (id int PRIMARY KEY, name text, geom geometry(PolygonZM, 28992));
INSERT INTO parcels SELECT id, name, ST_Force4D(ST_GeomFromText(wkt, 28992), id, -id) FROM (VALUES
    (1, 'repeats a point', 'POLYGON((0 0,4 0,4 4,0 4,0 4,0 0))'),
    (2, 'spiked', 'POLYGON((10 0,14 0,19 0,14 0,14 4,10 4,10 0))'),
    (3, 'bow tie', 'POLYGON((20 0,21 1,20 1,21 0,20 0))'),
    (4, 'NULL', NULL),
    (5, 'collapsed', 'POLYGON((30 0,34 0,38 0,30 0))'),
    (6, 'areas that lie apart', 'POLYGON((40 0,44 0,44 4,40 0),(46 0,48 0,48 2,46 0))'),
    (7, 'overlaps the first', 'POLYGON((3.99 0,8 0,8 4,3.99 4,3.99 0))')) given(id, name, wkt);
CREATE TABLE before AS TABLE parcels;
CREATE TABLE keyless AS TABLE parcels;
CREATE VIEW repaired AS SELECT id, souviron_make_valid(geom) AS geom FROM parcels WHERE NOT souviron_is_simple(geom);

CALL souviron_clean('parcels', dry_run => true);
CALL souviron_clean('parcels');
CALL souviron_undo(2);
CALL souviron_clean('parcels');
CALL souviron_clean('parcels', max_area_change => 'Infinity');
\if :cleans_without_key
    CALL souviron_clean('keyless', keep => 'area');
\endif
\if :has_plans
    CALL souviron_apply(souviron_plan('parcels', tolerance => 0.001, label => 'reviewed'));
    CALL souviron_apply(souviron_plan_coverage('parcels', 0.1));
\endif
RESET ROLE;

CREATE MATERIALIZED VIEW run_counts AS SELECT run_id, count(*) FROM souviron_log GROUP BY run_id;
