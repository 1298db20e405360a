-- The tour of `make demo`. The psql variable `reports` names the folder that gets the two reports.
\ir load.sql
\pset footer off
SET client_min_messages = notice;
CREATE VIEW state_of_counties AS
SELECT count(*) AS rows, count(*) FILTER (WHERE NOT souviron_is_valid(geom)) AS invalid,
       round(sum(ST_Area(geom))::numeric, 4) AS "square degrees", left(md5(string_agg(geom::text, '' ORDER BY id)), 8) AS checksum
FROM counties;
\set plan_report :reports/demo-report.html
\set coverage_report :reports/demo-coverage.html
\set ECHO queries

\echo
\echo 'US counties in a geometry(MultiPolygon, 4326) column, as published:'
TABLE state_of_counties;

\echo '1. Find the faults. Here is one of each kind.'
SELECT DISTINCT ON (kind) kind, name, x::numeric(8, 4), y::numeric(8, 4)
FROM counties, souviron_faults(geom) ORDER BY kind, name;

\echo '2. Plan their repair, and write the report. No row changes yet.'
SELECT souviron_plan('counties');
SELECT souviron_report(1) \g (format=unaligned tuples_only) :plan_report

\echo
\echo '3. Accept one row alone, and apply.'
UPDATE souviron_log SET accepted = (row_key = '{"id": 2}') WHERE run_id = 1;
CALL souviron_apply(1);
SELECT row_name, status, jsonb_path_query_array(changes, '$.kind') AS changes FROM souviron_log WHERE applied;
TABLE state_of_counties;

\echo '4. Accept every repair, and apply again. The row that is left has no area.'
UPDATE souviron_log SET accepted = true WHERE run_id = 1 AND status = 'repaired';
CALL souviron_apply(1);
TABLE state_of_counties;

\echo '5. Find the thin gaps and overlaps between the rows, and close them.'
SELECT kind, to_jsonb(row_keys) AS rows, width::numeric(8, 6) FROM souviron_coverage_faults('counties', 0.005);
SELECT souviron_plan_coverage('counties', 0.005);
SELECT souviron_report(2) \g (format=unaligned tuples_only) :coverage_report
CALL souviron_apply(2);
SELECT kind, to_jsonb(row_keys) AS rows FROM souviron_coverage_faults('counties', 0.005);

\echo '6. Undo both runs. The checksum is as it was.'
CALL souviron_undo(2);
CALL souviron_undo(1);
TABLE state_of_counties;
