\echo Use CREATE EXTENSION or ALTER EXTENSION to load this file. \quit
-- The extension souviron_postgis. The build puts each file in the place of its \ir.

-- What users do not call lives in a schema of its own.

CREATE SCHEMA souviron_internal;
COMMENT ON SCHEMA souviron_internal IS 'The parts of souviron_postgis that are not for use.';
GRANT USAGE ON SCHEMA souviron_internal TO PUBLIC;

-- Reads WKT or hex, also in the spelling of a bytea literal.
CREATE FUNCTION souviron_internal.parse(g text) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN replace(g, E'\\x', '')::geometry;
-- Declared straight against the library, so that no search_path matters.

CREATE FUNCTION souviron_is_simple(g geometry)
RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_is_simple'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION souviron_is_simple(geometry) IS
'Whether no ring or line meets itself. Each is judged alone, in XY.';

CREATE FUNCTION souviron_crossings(g geometry, across_rings boolean DEFAULT false)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_geometry_crossings'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10;
COMMENT ON FUNCTION souviron_crossings(geometry, boolean) IS
'One row for each pair of segments that cross, touch or overlap. With across_rings, also where different rings of one Polygon or MultiPolygon cross or overlap.';

CREATE FUNCTION souviron_segment_crossings(g geometry, segments int[], ring int DEFAULT 1, part int DEFAULT 1)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_geometry_segment_crossings'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 10;
COMMENT ON FUNCTION souviron_segment_crossings(geometry, int[], int, int) IS
'The rows of souviron_crossings(g) that involve one of the given segments of one ring.';

CREATE FUNCTION souviron_make_simple(g geometry, method text DEFAULT 'scan')
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_make_simple'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250;
COMMENT ON FUNCTION souviron_make_simple(geometry, text) IS
'Makes every ring and line simple with its own vertices. Keeps the type, SRID, Z and M. The method is scan, ring_order or cut_loops.';

CREATE FUNCTION souviron_make_valid(g geometry)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_make_valid'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_make_valid(geometry) IS
'Makes polygons valid with their own vertices. Keeps SRID, Z and M, and the type unless the areas of a Polygon lie apart.';

CREATE FUNCTION souviron_repair(g geometry, OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_geometry_repair'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_repair(geometry) IS
'The result of souviron_make_valid(g), with its status, the share of its area that changed and each change. Raises no error for any geometry.';

CREATE FUNCTION souviron_is_valid(g geometry)
RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_validity'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION souviron_is_valid(geometry) IS
'Whether it is valid by the OGC''s rules, as in ST_IsValid, but with no NOTICE.';

CREATE FUNCTION souviron_faults(g geometry)
RETURNS TABLE (kind text, part int, ring int, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_geometry_faults'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10;
COMMENT ON FUNCTION souviron_faults(geometry) IS
'One row for each reason why it is not valid, with its place.';

CREATE FUNCTION souviron_make_valid(g geometry, keep text, grid_size float8 DEFAULT 0)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_make_valid_with'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_make_valid(geometry, text, float8) IS
'Makes polygons valid, keeping their vertices, their area or their type. A grid_size above 0 puts the result on that grid.';

CREATE FUNCTION souviron_repair(g geometry, keep text, grid_size float8 DEFAULT 0,
                                OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_geometry_repair_with'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION souviron_repair(geometry, text, float8) IS
'The result of souviron_make_valid(g, keep, grid_size), with the same account.';
-- A bare literal fits bytea and geometry alike, so it needs overloads on text, as in PostGIS.
-- Their bodies are bound when they are created, so no search_path matters here either.

CREATE FUNCTION souviron_is_simple(g text)
RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 100
RETURN souviron_is_simple(souviron_internal.parse(g));
COMMENT ON FUNCTION souviron_is_simple(text) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_crossings(g text, across_rings boolean DEFAULT false)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10
BEGIN ATOMIC SELECT * FROM souviron_crossings(souviron_internal.parse(g), across_rings); END;
COMMENT ON FUNCTION souviron_crossings(text, boolean) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_segment_crossings(g text, segments int[], ring int DEFAULT 1, part int DEFAULT 1)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 10
BEGIN ATOMIC SELECT * FROM souviron_segment_crossings(souviron_internal.parse(g), $2, $3, $4); END;
COMMENT ON FUNCTION souviron_segment_crossings(text, int[], int, int) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_make_simple(g text, method text DEFAULT 'scan')
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 250
RETURN souviron_make_simple(souviron_internal.parse(g), method);
COMMENT ON FUNCTION souviron_make_simple(text, text) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_make_valid(g text)
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
RETURN souviron_make_valid(souviron_internal.parse(g));
COMMENT ON FUNCTION souviron_make_valid(text) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_repair(g text, OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
BEGIN ATOMIC SELECT * FROM souviron_repair(souviron_internal.parse(g)); END;
COMMENT ON FUNCTION souviron_repair(text) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_is_valid(g text)
RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 100
RETURN souviron_is_valid(souviron_internal.parse(g));
COMMENT ON FUNCTION souviron_is_valid(text) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_faults(g text)
RETURNS TABLE (kind text, part int, ring int, x float8, y float8, geom geometry)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 250 ROWS 10
BEGIN ATOMIC SELECT * FROM souviron_faults(souviron_internal.parse(g)); END;
COMMENT ON FUNCTION souviron_faults(text) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_make_valid(g text, keep text, grid_size float8 DEFAULT 0)
RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
RETURN souviron_make_valid(souviron_internal.parse(g), keep, grid_size);
COMMENT ON FUNCTION souviron_make_valid(text, text, float8) IS
'The same for a geometry written as WKT or hex.';

CREATE FUNCTION souviron_repair(g text, keep text, grid_size float8 DEFAULT 0,
                                OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 500
BEGIN ATOMIC SELECT * FROM souviron_repair(souviron_internal.parse(g), keep, grid_size); END;
COMMENT ON FUNCTION souviron_repair(text, text, float8) IS
'The same for a geometry written as WKT or hex.';
-- Without these, geography would reach the bytea functions through its implicit cast.

CREATE FUNCTION souviron_is_simple(g geography)
RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_is_simple(geography) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE FUNCTION souviron_crossings(g geography, across_rings boolean DEFAULT false)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1 ROWS 10;
COMMENT ON FUNCTION souviron_crossings(geography, boolean) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE FUNCTION souviron_segment_crossings(g geography, segments int[], ring int DEFAULT 1, part int DEFAULT 1)
RETURNS TABLE (part int, ring int, segment int, other_part int, other_ring int, other_segment int,
               kind text, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1 ROWS 10;
COMMENT ON FUNCTION souviron_segment_crossings(geography, int[], int, int) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE FUNCTION souviron_make_simple(g geography, method text DEFAULT 'scan')
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_make_simple(geography, text) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE FUNCTION souviron_make_valid(g geography)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_make_valid(geography) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE FUNCTION souviron_repair(g geography, OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_repair(geography) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE FUNCTION souviron_is_valid(g geography)
RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_is_valid(geography) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE FUNCTION souviron_faults(g geography)
RETURNS TABLE (kind text, part int, ring int, x float8, y float8, geom geometry)
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1 ROWS 10;
COMMENT ON FUNCTION souviron_faults(geography) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE FUNCTION souviron_make_valid(g geography, keep text, grid_size float8 DEFAULT 0)
RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_make_valid(geography, text, float8) IS
'Refuses geography. Cast or project it to geometry first.';

CREATE FUNCTION souviron_repair(g geography, keep text, grid_size float8 DEFAULT 0,
                                OUT geom geometry, OUT status text, OUT area_change float8, OUT changes jsonb)
AS 'MODULE_PATHNAME', 'souviron_refuse_geography'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION souviron_repair(geography, text, float8) IS
'Refuses geography. Cast or project it to geometry first.';
-- Where the log is stored. Roles reach it through the views, which show each its own runs.
--
-- A backup must come back whole. So there is no row security here, which would stop pg_dump, and no
-- foreign key, since pg_restore -j loads the tables in any order. Tables and roles are kept by name.

-- Dumps of 0.1.0 set it under this name, in this schema.
CREATE SEQUENCE IF NOT EXISTS souviron_runs_run_id_seq;

CREATE TABLE souviron_internal.runs (
    run_id bigint PRIMARY KEY DEFAULT nextval('souviron_runs_run_id_seq'),
    run_by name NOT NULL DEFAULT current_user,
    table_schema name NOT NULL,
    table_name name NOT NULL,
    table_oid oid NOT NULL,
    column_name name NOT NULL,
    key_columns name[] NOT NULL,
    max_area_change float8 NOT NULL,
    dry_run boolean NOT NULL,
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    finished_at timestamptz,
    undone_at timestamptz,
    rows_seen bigint NOT NULL DEFAULT 0,
    keep text NOT NULL DEFAULT 'vertices',
    -- 0.1.0 did not count these, so they may be NULL.
    rows_valid bigint DEFAULT 0,
    rows_applied bigint DEFAULT 0,
    rows_gone bigint DEFAULT 0,
    -- The names in row_key, which stay when key_columns is updated.
    key_members name[] NOT NULL,
    -- The numbers of the columns, to follow a rename.
    column_number smallint,
    key_numbers smallint[],
    -- Without a key: the columns that tell rows apart, and which row versions are older than the run.
    other_columns name[],
    cluster_id bigint,
    first_transaction xid8
);

CREATE TABLE souviron_internal.log (
    run_id bigint NOT NULL,
    entry bigint NOT NULL,
    row_key jsonb NOT NULL,
    status text NOT NULL,
    applied boolean NOT NULL,
    area_change float8 NOT NULL,
    changes jsonb NOT NULL,
    message text,
    original geometry NOT NULL,
    written_sha256 bytea,
    undo_status text,
    overwritten geometry,
    PRIMARY KEY (run_id, entry)
);
-- A datum is copied from its table as it is stored there, and not compressed again.
ALTER TABLE souviron_internal.log ALTER original SET STORAGE EXTERNAL;

SELECT pg_extension_config_dump('souviron_internal.runs', '');
SELECT pg_extension_config_dump('souviron_internal.log', '');
SELECT pg_extension_config_dump('souviron_runs_run_id_seq', '');

-- The owner of the database dumps and restores every run.
REVOKE ALL ON souviron_internal.runs, souviron_internal.log FROM PUBLIC;
GRANT SELECT, INSERT ON souviron_internal.runs, souviron_internal.log TO pg_database_owner;
GRANT SELECT, USAGE ON SEQUENCE souviron_runs_run_id_seq TO PUBLIC;
GRANT UPDATE ON SEQUENCE souviron_runs_run_id_seq TO pg_database_owner;
-- souviron_clean and souviron_undo, from the bottom up.

-- All that the procedures ask of PostGIS. These bodies are bound now, while its schema is on the path.

CREATE FUNCTION souviron_internal.size_to_repair(g geometry) RETURNS int
AS 'MODULE_PATHNAME', 'souviron_geometry_size_to_repair' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE FUNCTION souviron_internal.is_valid(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_is_valid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE FUNCTION souviron_internal.has_wide_fault(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_has_wide_fault' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250;

CREATE FUNCTION souviron_internal.surely_survives_wkb(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_surely_survives_wkb' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION souviron_internal.detoasted(g geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'souviron_geometry_detoasted' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION souviron_internal.geometry_type() RETURNS regtype LANGUAGE sql STABLE
RETURN 'geometry'::regtype;

-- Such as PolygonZ, from the type's modifier or else from a constraint of AddGeometryColumn.
CREATE FUNCTION souviron_internal.declared_type(modifier int, schema_name text, table_name text, column_name text)
RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN modifier >= 0 THEN postgis_typmod_type(modifier)
            ELSE postgis_constraint_type(schema_name, table_name, column_name)::text END;

-- By way of hex, since the cast from bytea rejects rings that a table can hold.
CREATE FUNCTION souviron_internal.from_ewkb(ewkb bytea) RETURNS geometry LANGUAGE sql IMMUTABLE STRICT
RETURN souviron_internal.parse(encode(ewkb, 'hex'::text));

-- Whether a dump of the log, which goes by EWKB, would hold all of it.
CREATE FUNCTION souviron_internal.fits_the_log(g geometry) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN souviron_internal.surely_survives_wkb(g) OR souviron_internal.from_ewkb(g::bytea) = g;

CREATE FUNCTION souviron_internal.sha256_of(g geometry) RETURNS bytea LANGUAGE sql IMMUTABLE STRICT
RETURN sha256(g::bytea);

-- A hash that a new SRID or ST_Multi leaves as it is.
CREATE FUNCTION souviron_internal.shape_hash(g geometry) RETURNS text LANGUAGE sql IMMUTABLE STRICT
RETURN encode(sha256(ST_SetSRID(ST_Multi(g), 0)::bytea), 'hex'::text);

CREATE FUNCTION souviron_internal.is_wide(g geometry) RETURNS boolean LANGUAGE sql IMMUTABLE STRICT
RETURN ST_XMax(g::box3d) - ST_XMin(g::box3d) > 180::float8;

-- ST_ShiftLongitude refuses curve types.
CREATE FUNCTION souviron_internal.is_valid_shifted(g geometry) RETURNS boolean LANGUAGE sql IMMUTABLE STRICT
RETURN souviron_internal.is_valid(ST_ShiftLongitude(ST_CurveToLine(g)));

-- Whether a wide and invalid geometry may be in degrees, and owe a fault to the antimeridian.
-- `is_noted` says whether the repair has found that by the coordinates alone.
CREATE FUNCTION souviron_internal.is_antimeridian_fault(g geometry, is_noted boolean) RETURNS boolean
LANGUAGE sql STABLE STRICT
RETURN CASE
    WHEN EXISTS (SELECT FROM spatial_ref_sys WHERE srid = ST_SRID(g)
                 AND (proj4text::text LIKE '%+proj=longlat%' OR srtext::text LIKE 'GEOG%'))
    THEN is_noted OR souviron_internal.has_wide_fault(g) OR souviron_internal.is_valid_shifted(g)
    WHEN ST_SRID(g) = 0
    THEN is_noted OR ST_MakeEnvelope(-180::float8, -90::float8, 180::float8, 90::float8, 0) ~ g
                     AND souviron_internal.is_valid_shifted(g)
    ELSE false END;

CREATE FUNCTION souviron_internal.srid_of(g geometry) RETURNS int LANGUAGE sql IMMUTABLE STRICT
RETURN ST_SRID(g);

CREATE FUNCTION souviron_internal.relabelled(g geometry, srid int) RETURNS geometry LANGUAGE sql IMMUTABLE STRICT
RETURN ST_SetSRID(g, srid);

CREATE FUNCTION souviron_internal.transformed(g geometry, srid int) RETURNS geometry LANGUAGE sql IMMUTABLE STRICT
RETURN ST_Transform(g, srid);

CREATE FUNCTION souviron_internal.box_distance(a geometry, b geometry) RETURNS float8 LANGUAGE sql IMMUTABLE STRICT
RETURN ST_Distance(ST_Envelope(a), ST_Envelope(b));

CREATE FUNCTION souviron_internal.is_multi(g geometry) RETURNS boolean LANGUAGE sql IMMUTABLE STRICT
RETURN GeometryType(g) LIKE 'MULTI%';

-- As a Multi, as its only part, or for NULL as it is.
CREATE FUNCTION souviron_internal.in_form(g geometry, as_multi boolean) RETURNS geometry LANGUAGE sql IMMUTABLE
RETURN CASE WHEN as_multi IS NULL OR as_multi = souviron_internal.is_multi(g) THEN g
            WHEN as_multi THEN ST_Multi(g)
            WHEN ST_NumGeometries(g) = 1 THEN ST_GeometryN(g, 1)
            ELSE g END;

-- What is to become of a row. The files that follow name the type geometry by way of this one.
CREATE TYPE souviron_internal.verdict AS (
    geom geometry, status text, area_change float8, changes jsonb, message text, is_writable boolean);

-- From here on, no name is bound through a schema in which others may create objects.
SET LOCAL search_path = pg_catalog, pg_temp;

-- The log as a role may see it: its own runs, or all if it bypasses row security.

-- The procedures run with the caller's rights, and write through these two.
CREATE VIEW souviron_internal.visible_runs WITH (security_barrier, check_option = cascaded) AS
SELECT * FROM souviron_internal.runs
WHERE run_by = current_user OR (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = current_user);

CREATE VIEW souviron_internal.visible_log WITH (security_barrier, check_option = cascaded) AS
SELECT * FROM souviron_internal.log
WHERE EXISTS (SELECT FROM souviron_internal.visible_runs run WHERE run.run_id = log.run_id OFFSET 0);

-- Nobody picks a run_id, which could block the runs of others, or a role to act as.
GRANT SELECT,
    INSERT (table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run, keep,
            key_members, column_number, key_numbers, other_columns, cluster_id, first_transaction),
    UPDATE (finished_at, undone_at, rows_seen, rows_valid, rows_applied, rows_gone)
ON souviron_internal.visible_runs TO PUBLIC;
GRANT SELECT, INSERT, UPDATE ON souviron_internal.visible_log TO PUBLIC;

CREATE VIEW @extschema@.souviron_runs AS
SELECT run_id, run_by, table_schema, table_name, table_oid, column_name, key_columns, max_area_change,
       dry_run, started_at, finished_at, undone_at, rows_seen, keep
FROM souviron_internal.visible_runs;
COMMENT ON VIEW @extschema@.souviron_runs IS
'One row for each call of souviron_clean. Deleting a run deletes its log.';
GRANT SELECT, DELETE, UPDATE (table_schema, table_name, column_name, key_columns, finished_at, undone_at, rows_seen)
ON @extschema@.souviron_runs TO PUBLIC;

CREATE VIEW @extschema@.souviron_log AS
SELECT run_id, row_key, status, applied, area_change, changes, message, original::bytea, written_sha256,
       undo_status, overwritten::bytea
FROM souviron_internal.visible_log;
COMMENT ON VIEW @extschema@.souviron_log IS
'One row for each geometry that a run found invalid, with its original EWKB.';
GRANT SELECT, UPDATE, DELETE ON @extschema@.souviron_log TO PUBLIC;

CREATE VIEW @extschema@.souviron_summary AS
SELECT run.run_id, run.table_schema, run.table_name, counted.status, counted.applied, counted.count
FROM souviron_internal.visible_runs run, LATERAL (
    VALUES ('valid', NULL::boolean, run.rows_valid), ('gone', NULL, run.rows_gone)
    UNION ALL
    SELECT status, applied, count(*) FROM souviron_internal.visible_log log
    WHERE log.run_id = run.run_id GROUP BY 1, 2
) counted(status, applied, count)
WHERE counted.count > 0;
COMMENT ON VIEW @extschema@.souviron_summary IS
'How many rows of each run have each status.';
GRANT SELECT ON @extschema@.souviron_summary TO PUBLIC;

CREATE FUNCTION souviron_internal.delete_log_of_run() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM souviron_internal.log WHERE run_id = OLD.run_id;
    RETURN NULL;
END $$;
-- Or a role could hang it on a table of its own, and name any run there.
REVOKE EXECUTE ON FUNCTION souviron_internal.delete_log_of_run() FROM PUBLIC;
CREATE TRIGGER delete_log AFTER DELETE ON souviron_internal.runs
FOR EACH ROW EXECUTE FUNCTION souviron_internal.delete_log_of_run();
-- A dump of 0.1.0 copies its rows into souviron_runs and souviron_log, which were tables then.

CREATE FUNCTION souviron_internal.import_run() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO souviron_internal.runs (
        run_id, run_by, table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run,
        started_at, finished_at, undone_at, rows_seen, keep, key_members, rows_valid, rows_applied, rows_gone)
    VALUES (
        NEW.run_id, NEW.run_by, NEW.table_schema, NEW.table_name, NEW.table_oid, NEW.column_name, NEW.key_columns,
        NEW.max_area_change, NEW.dry_run, NEW.started_at, NEW.finished_at, NEW.undone_at, NEW.rows_seen,
        coalesce(NEW.keep, 'vertices'), NEW.key_columns, NULL, NULL, NULL);
    RETURN NEW;
END $$;
CREATE TRIGGER import INSTEAD OF INSERT ON @extschema@.souviron_runs
FOR EACH ROW EXECUTE FUNCTION souviron_internal.import_run();

-- The plan is made while the log is empty, and has to suit a full one.
CREATE FUNCTION souviron_internal.import_entry() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    last_entry bigint :=
        (SELECT entry FROM souviron_internal.log WHERE run_id = NEW.run_id ORDER BY entry DESC LIMIT 1);
BEGIN
    INSERT INTO souviron_internal.log (
        run_id, entry, row_key, status, applied, area_change, changes, message, original, written_sha256, undo_status)
    VALUES (
        NEW.run_id, coalesce(last_entry, 0) + 1, NEW.row_key, NEW.status, NEW.applied, NEW.area_change, NEW.changes,
        NEW.message, souviron_internal.from_ewkb(NEW.original), NEW.written_sha256, NEW.undo_status);
    RETURN NEW;
END $$;
CREATE TRIGGER import INSTEAD OF INSERT ON @extschema@.souviron_log
FOR EACH ROW EXECUTE FUNCTION souviron_internal.import_entry();

GRANT INSERT ON @extschema@.souviron_runs, @extschema@.souviron_log TO pg_database_owner;
-- A publication FOR ALL TABLES cannot leave a table out, and an unlogged one would not survive a crash.
-- So the log is published, and all that can be done is to say so: now, and before each run.

CREATE FUNCTION souviron_internal.warn_if_log_is_published() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    publications text := (SELECT string_agg(quote_ident(pubname), ', ') FROM pg_publication WHERE puballtables);
BEGIN
    IF publications IS NOT NULL THEN
        RAISE WARNING USING
            MESSAGE = format('publication %s includes the log of souviron_clean, so a run, even a dry one, halts any '
                             'subscriber that lacks this version of the extension souviron_postgis', publications),
            HINT = 'Run CREATE EXTENSION souviron_postgis CASCADE, or update it, on each subscriber. One that has '
                   'halted then goes on by itself, with nothing lost. Or publish chosen tables only.';
    END IF;
END $$;

SELECT souviron_internal.warn_if_log_is_published();
-- How a row is found again: by a unique key, or without one by its place. Either is kept as jsonb.

CREATE TYPE souviron_internal.key AS (
    -- Empty if there is no key.
    columns name[],
    numbers smallint[],
    -- The rest is SQL. The key of the row t:
    of_row text,
    -- The values in wanted.key, as the FROM item k:
    unpacked text,
    -- Whether t is the row that they name:
    matches text
);

-- A value as JSON if that reads back as the same value, and else as a string of its text.
CREATE FUNCTION souviron_internal.key_member(value anyelement) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET extra_float_digits = 3 SET IntervalStyle = iso_8601 SET DateStyle = ISO AS $$
BEGIN
    BEGIN
        IF format('%s', jsonb_populate_record(ROW(value), jsonb_build_object('f1', value)))
           = format('%s', ROW(value)) THEN
            RETURN to_jsonb(value);
        END IF;
    EXCEPTION WHEN data_exception OR syntax_error OR feature_not_supported OR internal_error THEN
        NULL;
    END;
    RETURN to_jsonb(format('%s', value));
END $$;

-- The type under any domains, and its modifier.
CREATE FUNCTION souviron_internal.base_type(INOUT type oid, INOUT modifier int)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    WHILE (SELECT typtype = 'd' FROM pg_type WHERE oid = type) LOOP
        SELECT typbasetype, typtypmod INTO type, modifier FROM pg_type WHERE oid = type;
    END LOOP;
END $$;

-- Whether a column always has a value, and one that a repair of the column `repaired` leaves alone.
CREATE FUNCTION souviron_internal.can_be_in_key(tbl oid, number smallint, repaired smallint) RETURNS boolean
LANGUAGE sql STABLE
RETURN number <> repaired
   AND EXISTS (SELECT FROM pg_attribute WHERE (attrelid, attnum) = (tbl, number) AND attnotnull)
   AND NOT EXISTS (SELECT FROM pg_constraint
                   WHERE (conrelid, contype, conkey) = (tbl, 'n', ARRAY[number]) AND NOT convalidated)
   -- A generated column depends on its sources through its expression, or before PostgreSQL 15 directly.
   AND NOT EXISTS (
        SELECT FROM pg_attrdef JOIN pg_depend
        ON (classid, objid, objsubid) IN (('pg_attrdef'::regclass::oid, pg_attrdef.oid, 0),
                                         ('pg_class'::regclass::oid, tbl, number))
        WHERE (adrelid, adnum) = (tbl, number) AND (refobjid, refobjsubid) = (tbl, repaired));

-- The columns of the unique indexes that can serve as keys, each compared as its index compares it.
-- WITHOUT OVERLAPS makes no B-tree, and is left out.
CREATE FUNCTION souviron_internal.key_candidates(tbl oid, repaired smallint)
RETURNS TABLE (index_oid oid, is_primary boolean, place int,
               name name, number smallint, type text, equals text, collate_clause text)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT i.indexrelid, i.indisprimary, n, a.attname, a.attnum,
           format('%s.%I', t.typnamespace::regnamespace, t.typname),
           format('OPERATOR(%s.%s)', o.oprnamespace::regnamespace, o.oprname),
           (SELECT format(' COLLATE %s.%I', collnamespace::regnamespace, collname) FROM pg_collation
            WHERE oid = i.indcollation[n])
    FROM pg_index i
    CROSS JOIN generate_series(0, i.indnkeyatts - 1) n
    JOIN pg_attribute a ON (a.attrelid, a.attnum) = (tbl, i.indkey[n])
    JOIN pg_type t ON t.oid = (souviron_internal.base_type(a.atttypid, a.atttypmod)).type
    JOIN pg_opclass class ON class.oid = i.indclass[n]
    JOIN pg_am method ON method.oid = class.opcmethod AND method.amname = 'btree'
    JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype, amopstrategy) = (opcfamily, opcintype, opcintype, 3)
    JOIN pg_operator o ON o.oid = amopopr
    WHERE i.indrelid = tbl AND i.indisunique AND i.indisvalid AND i.indpred IS NULL
      AND (SELECT bool_and(souviron_internal.can_be_in_key(tbl, i.indkey[m], repaired))
           FROM generate_series(0, i.indnkeyatts - 1) m);
END;

-- The best key, or NULL. For an undo it must have the columns `wanted`, which the log calls `members`.
CREATE FUNCTION souviron_internal.find_key(
    tbl oid, repaired smallint, wanted name[] DEFAULT NULL, members name[] DEFAULT NULL)
RETURNS souviron_internal.key LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT array_agg(name ORDER BY place), array_agg(number ORDER BY place),
           format('pg_catalog.jsonb_build_object(%s)',
                  string_agg(format('%L, %s', member, packed), ', ' ORDER BY place)),
           format('pg_catalog.jsonb_to_record(wanted.key) k(%s)',
                  string_agg(format('%I %s', member, type), ', ' ORDER BY place)),
           string_agg(format('t.%I::%s %s %s%s', name, type, equals, unpacked, collate_clause), ' AND ' ORDER BY place)
    FROM souviron_internal.key_candidates(tbl, repaired),
         coalesce(members[array_position(wanted, name)], name) member,
         LATERAL (SELECT
             CASE WHEN type ~ '^pg_catalog\.(int[248]|"?numeric"?|text|"?varchar"?|uuid|jsonb)$'
                  THEN format('t.%I', name)
                  ELSE format('souviron_internal.key_member(t.%I::%s)', name, type) END AS packed,
             -- jsonb_to_record would read the JSON null as NULL.
             CASE WHEN type = 'pg_catalog.jsonb' THEN format('pg_catalog.jsonb_object_field(wanted.key, %L)', member)
                  ELSE format('k.%I', member) END AS unpacked) pieces
    GROUP BY index_oid, is_primary
    HAVING wanted IS NULL OR (array_agg(name) @> wanted AND array_agg(name) <@ wanted)
    ORDER BY is_primary DESC, count(*), index_oid LIMIT 1;
END;

CREATE FUNCTION souviron_internal.row_hash(columns record) RETURNS text
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3
SET IntervalStyle = iso_8601 SET DateStyle = ISO SET TimeZone = UTC SET bytea_output = hex SET lc_monetary = 'C' AS $$
BEGIN
    RETURN encode(sha256(convert_to(columns::text, getdatabaseencoding())), 'hex');
END $$;

-- In place of a key: one version of a row, by its place. The hashes let an undo find it once it has moved.
CREATE FUNCTION souviron_internal.key_by_place(column_name name, other_columns name[])
RETURNS souviron_internal.key LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT '{}'::name[], '{}'::smallint[],
           format($sql$pg_catalog.jsonb_build_object('tableoid', t.tableoid, 'ctid', t.ctid, 'xmin', t.xmin,
                           'shape', souviron_internal.shape_hash(t.%I),
                           'others', souviron_internal.row_hash(ROW(%s)))$sql$,
                  column_name, (SELECT string_agg(format('t.%I', other), ', ') FROM unnest(other_columns) other)),
           'pg_catalog.jsonb_to_record(wanted.key) k(tableoid pg_catalog.oid, ctid pg_catalog.tid, xmin pg_catalog.xid)',
           't.ctid OPERATOR(pg_catalog.=) k.ctid AND t.tableoid OPERATOR(pg_catalog.=) k.tableoid
            AND (t.xmin OPERATOR(pg_catalog.=) k.xmin) IS NOT FALSE';
END;

-- The CHECK constraints that a dry run can evaluate. PostgreSQL 18 has some that are NOT ENFORCED.
CREATE FUNCTION souviron_internal.enforced_checks(tbl oid)
RETURNS TABLE (constraint_oid oid, name name, numbers smallint[]) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT oid, conname, conkey FROM pg_constraint
    WHERE conrelid = tbl AND contype = 'c' AND 0 <> ALL (conkey)
      AND pg_get_constraintdef(oid) NOT LIKE '% NOT ENFORCED';
END;
-- Looks up the table and its geometry column, or says why they cannot be cleaned.

CREATE TYPE souviron_internal.target AS (
    table_oid regclass,
    table_schema name,
    table_name name,
    is_partitioned boolean,
    column_name name,
    column_number smallint,
    column_type text,
    -- Whether the column takes only Multi types, only single ones, or for NULL both.
    takes_multi boolean
);

-- The table and its partitions.
CREATE FUNCTION souviron_internal.table_tree(tbl regclass) RETURNS SETOF oid LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT tbl::oid UNION SELECT relid::oid FROM pg_partition_tree(tbl);
END;

CREATE FUNCTION souviron_internal.geometry_columns(tbl regclass)
RETURNS TABLE (name name, number smallint, modifier int) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT attname, attnum, base.modifier FROM pg_attribute, souviron_internal.base_type(atttypid, atttypmod) base
    WHERE attrelid = tbl AND NOT attisdropped AND attgenerated = '' AND base.type = souviron_internal.geometry_type()
    ORDER BY attnum;
END;

CREATE FUNCTION souviron_internal.require_local_table(tbl regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    elsewhere constant text := 'Clean the table that holds the rows, on the server that holds it.';
BEGIN
    IF NOT EXISTS (SELECT FROM pg_class WHERE oid = tbl AND relkind IN ('r', 'p')) THEN
        RAISE wrong_object_type USING MESSAGE = format('%s is not a table', tbl), HINT = elsewhere;
    ELSIF EXISTS (SELECT FROM pg_class WHERE oid IN (SELECT souviron_internal.table_tree(tbl)) AND relkind = 'f') THEN
        RAISE wrong_object_type USING MESSAGE = format('table %s has foreign partitions', tbl), HINT = elsewhere;
    ELSIF to_regclass('pg_catalog.pg_dist_partition') IS NULL THEN
        RETURN;
    ELSIF EXISTS (SELECT FROM pg_catalog.pg_dist_partition WHERE logicalrelid = tbl AND partmethod <> 'n') THEN
        RAISE feature_not_supported
            USING MESSAGE = format('table %s is distributed by Citus, so its rows cannot be locked', tbl),
            HINT = format('Clean its shards: SELECT run_command_on_shards(%L, $call$CALL souviron_clean(''%%s'')$call$).', tbl);
    END IF;
END $$;

CREATE FUNCTION souviron_internal.find_target(tbl regclass, col name) RETURNS souviron_internal.target
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target souviron_internal.target;
    candidates name[] :=
        ARRAY(SELECT name FROM souviron_internal.geometry_columns(tbl) WHERE col IS NULL OR name = col);
    modifier int;
    declared text;
BEGIN
    PERFORM souviron_internal.require_local_table(tbl);
    IF candidates = '{}' THEN
        RAISE undefined_column USING
            MESSAGE = format('table %s has no geometry column%s that can be updated', tbl, ' ' || quote_ident(col)),
            HINT = 'Columns of type geography or bytea, and generated columns, cannot be cleaned.';
    ELSIF cardinality(candidates) > 1 THEN
        RAISE ambiguous_column USING
            MESSAGE = format('table %s has several geometry columns: %s', tbl, array_to_string(candidates, ', ')),
            HINT = 'Name one with col => ''...''.';
    END IF;
    SELECT tbl, nspname, relname, relkind = 'p'
    INTO target.table_oid, target.table_schema, target.table_name, target.is_partitioned
    FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace WHERE pg_class.oid = tbl;
    SELECT g.name, g.number, g.modifier INTO target.column_name, target.column_number, modifier
    FROM souviron_internal.geometry_columns(tbl) g WHERE g.name = candidates[1];

    target.column_type := format_type(souviron_internal.geometry_type(), nullif(modifier, -1));
    declared := souviron_internal.declared_type(modifier, target.table_schema, target.table_name, target.column_name);
    target.takes_multi := CASE WHEN declared ILIKE 'Geometry%' THEN NULL ELSE declared ILIKE 'Multi%' END;
    RETURN target;
END $$;

CREATE FUNCTION souviron_internal.require_writable(target souviron_internal.target) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rule name := (SELECT min(rulename::text) FROM pg_rewrite
                  WHERE ev_class = target.table_oid AND ev_type = '2' AND ev_enabled <> 'D');
BEGIN
    IF NOT has_column_privilege(target.table_oid, target.column_name, 'UPDATE') THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to update column %I of table %s', target.column_name, target.table_oid),
            HINT = 'Ask for UPDATE on it. A dry run needs only SELECT.';
    ELSIF rule IS NOT NULL THEN
        RAISE feature_not_supported USING
            MESSAGE = format('table %s has the rule %I, so an update cannot be logged with it', target.table_oid, rule),
            HINT = format('Make the rule a trigger, or first run ALTER TABLE %s DISABLE RULE %I.',
                          target.table_oid, rule);
    END IF;
END $$;

-- Triggers for foreign keys are internal, and change nothing in the row.
CREATE FUNCTION souviron_internal.has_triggers(tbl regclass) RETURNS boolean LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM pg_trigger WHERE tgrelid IN (SELECT souviron_internal.table_tree(tbl)) AND NOT tgisinternal);
-- Statements on the user's table.
--
-- Its triggers, policies and constraints must see the caller's search_path, so these statements run
-- under that path, and qualify every name and operator. That rules out IN, NULLIF, IS DISTINCT FROM
-- and CASE x WHEN, which look up "=". All other code runs under pg_catalog alone.

-- One call of souviron_clean or souviron_undo.
CREATE TYPE souviron_internal.job AS (
    run_id bigint,
    target souviron_internal.target,
    key souviron_internal.key,
    caller_path text,
    is_undo boolean,
    force boolean,
    dry_run boolean,
    keep text,
    max_area_change float8
);

-- A row to work on, and the number of its entry in the log.
CREATE TYPE souviron_internal.item AS (entry bigint, key jsonb);

CREATE TYPE souviron_internal.batch AS (
    items souviron_internal.item[],
    bytes bigint,
    -- How many rows it stands for, valid ones included, and how many all batches do.
    size bigint,
    total bigint
);

-- Puts the pieces in the places of their {names}. What a piece holds is never read as a name.
CREATE FUNCTION souviron_internal.filled(template text, pieces jsonb) RETURNS text LANGUAGE sql IMMUTABLE STRICT
RETURN (
    SELECT string_agg(CASE WHEN n % 2 = 1 THEN part ELSE coalesce(pieces ->> part, '{' || part || '}') END, '' ORDER BY n)
    FROM regexp_split_to_table(template, '[{}]') WITH ORDINALITY split(part, n));

-- The statement for a template, in which the table is t and the items are `wanted`.
CREATE FUNCTION souviron_internal.statement(job souviron_internal.job, template text, more_pieces jsonb DEFAULT '{}')
RETURNS text LANGUAGE sql STABLE
RETURN souviron_internal.filled(template, more_pieces || jsonb_build_object(
    -- A key says nothing about the rows of inheritance children, so they are left out.
    'table', format('%s%I.%I', CASE WHEN NOT (job).target.is_partitioned THEN 'ONLY ' END,
                    (job).target.table_schema, (job).target.table_name),
    'column', quote_ident((job).target.column_name),
    -- The subquery hides the length of the array, so that the planner looks each row up.
    'items', 'pg_catalog.unnest((SELECT $1))',
    'key_of_row', (job).key.of_row,
    'key_values', (job).key.unpacked,
    'row_is_wanted', (job).key.matches,
    'job', '($2)'));

-- Runs a statement, with the items as $1 and the job as $2.
CREATE FUNCTION souviron_internal.results(
    job souviron_internal.job, statement text, items souviron_internal.item[] DEFAULT NULL)
RETURNS SETOF record LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pg_catalog.set_config('search_path', job.caller_path, true);
    RETURN QUERY EXECUTE statement USING items, job;
END $$;

-- The items whose rows are there, and can be locked as `locking` says.
CREATE FUNCTION souviron_internal.found_rows(job souviron_internal.job, items souviron_internal.item[], locking text)
RETURNS souviron_internal.item[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    find_rows constant text := souviron_internal.statement(job, $sql$
        SELECT wanted.entry, wanted.key FROM {items} wanted, {key_values}, {table} t WHERE {row_is_wanted} {locking}
    $sql$, jsonb_build_object('locking', locking));
BEGIN
    RETURN ARRAY(SELECT (entry, key)::souviron_internal.item
                 FROM souviron_internal.results(job, find_rows, items) AS (entry bigint, key jsonb));
END $$;

-- Where a row without a key is after the updates of this transaction.
CREATE FUNCTION souviron_internal.latest_place(key jsonb) RETURNS jsonb LANGUAGE sql
RETURN CASE WHEN has_table_privilege((key ->> 'tableoid')::oid, 'SELECT')
            THEN key - 'xmin' || jsonb_build_object(
                'ctid', currtid2((key ->> 'tableoid')::oid::regclass::text, (key ->> 'ctid')::tid))
            ELSE key END;

-- What rows that have just been written hold, now that all their triggers have run.
CREATE FUNCTION souviron_internal.stored_rows(job souviron_internal.job, items souviron_internal.item[])
RETURNS TABLE (entry bigint, key jsonb, sha256 bytea, is_valid boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    read_rows constant text := souviron_internal.statement(job, $sql$
        SELECT wanted.entry, {key_of_row}, souviron_internal.sha256_of(t.{column}),
               souviron_internal.is_valid(t.{column})
        FROM {items} wanted, {key_values}, {table} t WHERE {row_is_wanted}
    $sql$);
    count bigint;
BEGIN
    IF (job).key.columns = '{}' THEN
        items := ARRAY(SELECT (i.entry, souviron_internal.latest_place(i.key))::souviron_internal.item
                       FROM unnest(items) i);
    END IF;
    RETURN QUERY SELECT * FROM souviron_internal.results(job, read_rows, items)
        AS (entry bigint, key jsonb, sha256 bytea, is_valid boolean);
    GET DIAGNOSTICS count = ROW_COUNT;
    IF count <> cardinality(items) THEN
        RAISE 'a trigger moved or deleted the row';
    END IF;
END $$;

-- It may be exceeded by one row.
CREATE FUNCTION souviron_internal.max_batch_bytes() RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN 8 * 1024 * 1024;
-- Finds the invalid rows, in one statement. So a run sees just the rows that were there at its start,
-- whatever its triggers add, and each of them once.

CREATE FUNCTION souviron_internal.survey(job souviron_internal.job, batch_size int)
RETURNS SETOF souviron_internal.batch LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- The invalid rows, and those that end a batch. Only keys are kept, never a geometry.
    find_invalid_rows constant text := souviron_internal.statement(job, $sql$
        WITH judged AS (
            SELECT CASE WHEN checked.bytes OPERATOR(pg_catalog.>) 0 THEN {key_of_row} END AS key, checked.bytes
            FROM {table} t, LATERAL (SELECT souviron_internal.size_to_repair(t.{column}) OFFSET 0) checked(bytes)
            OFFSET 0
        ), numbered AS (
            SELECT pg_catalog.row_number() OVER () AS number, pg_catalog.lead(true) OVER () IS NULL AS is_last,
                   key, bytes
            FROM judged
        )
        SELECT number, key, bytes FROM numbered
        WHERE key IS NOT NULL OR is_last OR (number OPERATOR(pg_catalog.%) {batch_size}) OPERATOR(pg_catalog.=) 0
    $sql$, jsonb_build_object('batch_size', batch_size));
    listed record;
    items souviron_internal.item[] := '{}';
    bytes bigint := 0;
    done bigint := 0;
BEGIN
    FOR listed IN
        SELECT *, max(r.number) OVER () AS total
        FROM souviron_internal.results(job, find_invalid_rows) AS r(number bigint, key jsonb, bytes int)
    LOOP
        IF listed.key IS NOT NULL THEN
            items := items || (listed.number, listed.key)::souviron_internal.item;
            bytes := bytes + listed.bytes;
        END IF;
        IF listed.number % batch_size = 0 OR listed.number = listed.total OR bytes >= souviron_internal.max_batch_bytes() THEN
            RETURN NEXT (items, bytes, listed.number - done, listed.total)::souviron_internal.batch;
            SELECT '{}', 0, listed.number INTO items, bytes, done;
        END IF;
    END LOOP;
END $$;
-- Repairs chosen rows, and logs them in the same statement.

-- The repair of one geometry, and whether it is to be written.
CREATE FUNCTION souviron_internal.verdict_on(
    stored souviron_internal.verdict.geom%TYPE, keep text, max_area_change float8, takes_multi boolean)
RETURNS souviron_internal.verdict LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    g stored%TYPE := souviron_internal.detoasted(stored);
    kept constant text := CASE WHEN keep = 'area' AND NOT takes_multi THEN 'type' ELSE keep END;
    repair record := @extschema@.souviron_repair(g, kept, 0::float8);
    status text := repair.status;
    message text;
BEGIN
    IF status IN ('valid', 'collapsed') THEN
        NULL;
    ELSIF status = 'unsupported' THEN
        message := repair.changes -> 0 ->> 'reason';
    ELSIF NOT souviron_internal.fits_the_log(g) THEN
        status := 'unsupported';
        message := 'EWKB cannot hold all of it, so it could not be put back';
    ELSIF souviron_internal.is_wide(g)
        AND souviron_internal.is_antimeridian_fault(g, repair.changes @> '[{"kind": "antimeridian"}]') THEN
        status := 'antimeridian';
    ELSIF status = 'made_multi' AND NOT takes_multi THEN
        message := 'a MultiPolygon does not fit the column';
    ELSIF repair.area_change > max_area_change THEN
        status := 'area_change_too_large';
    ELSE
        RETURN (repair.geom, status, repair.area_change, repair.changes, NULL, true)::souviron_internal.verdict;
    END IF;
    RETURN (NULL, status, repair.area_change, repair.changes, message, false)::souviron_internal.verdict;
END $$;

-- An expression that names a CHECK constraint which the row t would break with its repair.
CREATE FUNCTION souviron_internal.failed_check(job souviron_internal.job) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    each_check record;
    tests text[] := '{NULL}';
    columns text;
    condition text;
BEGIN
    FOR each_check IN SELECT * FROM souviron_internal.enforced_checks((job).target.table_oid) LOOP
        SELECT string_agg(format(
            CASE WHEN attname = (job).target.column_name THEN '(judging.verdict).geom AS %I' ELSE 't.%I' END, attname), ', ')
        INTO columns FROM pg_attribute WHERE attrelid = (job).target.table_oid AND attnum = ANY (each_check.numbers);
        -- Printed under the path that will read it, so that each name means what it does in the constraint.
        SELECT printed INTO condition FROM souviron_internal.results(job, format(
            'SELECT pg_catalog.pg_get_expr(conbin, conrelid) FROM pg_catalog.pg_constraint WHERE oid OPERATOR(pg_catalog.=) %L',
            each_check.constraint_oid)) AS (printed text);
        tests := tests || format('(SELECT %L FROM (SELECT %s) candidate WHERE (%s) IS FALSE)',
                                 format('new row would violate check constraint "%s"', each_check.name),
                                 columns, condition);
    END LOOP;
    RETURN format('coalesce(%s)', array_to_string(tests, ', ', 'NULL'));
END $$;

-- Corrects the log by what the rows hold once all their triggers have run. Says how many are as they were.
CREATE FUNCTION souviron_internal.confirm_repairs(job souviron_internal.job, written souviron_internal.item[])
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
    stored record;
    unchanged bigint := 0;
BEGIN
    FOR stored IN SELECT * FROM souviron_internal.stored_rows(job, written) LOOP
        IF stored.is_valid THEN
            UPDATE souviron_internal.visible_log
            SET row_key = stored.key, written_sha256 = stored.sha256,
                message = CASE WHEN written_sha256 <> stored.sha256 THEN 'a trigger changed the repair' END
            WHERE (run_id, entry) = (job.run_id, stored.entry)
              AND (row_key, written_sha256) <> (stored.key, stored.sha256);
            CONTINUE;
        END IF;
        UPDATE souviron_internal.visible_log
        SET row_key = stored.key, status = 'rejected', applied = false, written_sha256 = NULL,
            message = 'a trigger kept the old geometry'
        WHERE (run_id, entry) = (job.run_id, stored.entry) AND souviron_internal.sha256_of(original) = stored.sha256;
        IF NOT FOUND THEN
            RAISE 'a trigger stored another geometry, which is not valid';
        END IF;
        unchanged := unchanged + 1;
    END LOOP;
    RETURN unchanged;
END $$;

-- With a rejection it writes nothing, and logs the rows as left for that reason.
CREATE FUNCTION souviron_internal.repair_statement(job souviron_internal.job, rejection text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    will_write constant boolean := NOT job.dry_run AND rejection IS NULL;
    update_rows constant text := $sql$
        UPDATE {table} t SET {column} = (wanted.verdict).geom FROM judged wanted, {key_values}
        WHERE {row_is_wanted} AND (wanted.verdict).is_writable
        RETURNING wanted.entry, {key_of_row} AS key, souviron_internal.sha256_of((wanted.verdict).geom) AS sha256,
                  (wanted.verdict).status, (wanted.verdict).area_change, (wanted.verdict).changes, wanted.original
    $sql$;
    update_nothing constant text := $sql$
        SELECT entry, key, NULL::pg_catalog.bytea AS sha256,
               (verdict).status, (verdict).area_change, (verdict).changes, original
        FROM judged WHERE false
    $sql$;
BEGIN
    RETURN souviron_internal.statement(job, $sql$
        WITH judged AS MATERIALIZED (
            SELECT wanted.entry, wanted.key, t.{column} AS original, judging.verdict,
                   judging.verdict IS NULL OR (judging.verdict).status OPERATOR(pg_catalog.=) 'valid' AS is_valid,
                   CASE WHEN (judging.verdict).is_writable THEN {rejection} END AS rejection
            FROM {items} wanted, {key_values}, {table} t, LATERAL (
                SELECT souviron_internal.verdict_on(
                    t.{column}, {job}.keep, {job}.max_area_change, {job}.target.takes_multi IS NOT FALSE) OFFSET 0
            ) judging(verdict)
            WHERE {row_is_wanted}
        ), written AS (
            {update}
        ), logged AS (
            INSERT INTO souviron_internal.visible_log
                (run_id, entry, row_key, status, applied, area_change, changes, message, original, written_sha256)
            SELECT {job}.run_id, entry, key, status, true, area_change, changes, NULL, original, sha256 FROM written
            UNION ALL
            SELECT {job}.run_id, entry, key,
                   CASE WHEN rejection IS NULL THEN (verdict).status ELSE 'rejected' END, false,
                   (verdict).area_change, (verdict).changes, coalesce(rejection, (verdict).message), original, NULL
            FROM judged WHERE NOT is_valid AND NOT (entry OPERATOR(pg_catalog.=) ANY (SELECT entry FROM written))
        )
        SELECT pg_catalog.count(*), pg_catalog.count(*) FILTER (WHERE is_valid),
               ARRAY(SELECT ROW(entry, key)::souviron_internal.item FROM written)
        FROM judged
    $sql$, jsonb_build_object(
        'update', souviron_internal.statement(job, CASE WHEN will_write THEN update_rows ELSE update_nothing END),
        'rejection', CASE WHEN rejection IS NOT NULL THEN quote_literal(rejection)
                          WHEN job.dry_run THEN souviron_internal.failed_check(job)
                          ELSE quote_literal('a trigger skipped the update') END));
END $$;

CREATE FUNCTION souviron_internal.repair_rows(job souviron_internal.job, items souviron_internal.item[], rejection text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    done record;
    applied bigint;
BEGIN
    SELECT * INTO done FROM souviron_internal.results(job, souviron_internal.repair_statement(job, rejection), items)
        AS (seen bigint, valid bigint, written souviron_internal.item[]);
    applied := cardinality(done.written);
    IF applied > 0 AND souviron_internal.has_triggers((job).target.table_oid) THEN
        applied := applied - souviron_internal.confirm_repairs(job, done.written);
    END IF;
    IF items <> '{}' THEN
        PERFORM souviron_internal.count_rows(
            job.run_id, seen => cardinality(items), valid => done.valid, applied => applied,
            gone => cardinality(items) - done.seen);
    END IF;
END $$;

-- The counts are committed with the rows, so an undo can tell whether the log is whole.
CREATE FUNCTION souviron_internal.count_rows(run bigint, seen bigint, valid bigint, applied bigint, gone bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE souviron_internal.visible_runs
    SET rows_seen = rows_seen + seen, rows_valid = rows_valid + valid, rows_applied = rows_applied + applied,
        rows_gone = rows_gone + gone
    WHERE run_id = run;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('run %s has been deleted while it was running', run);
    END IF;
END $$;
-- Puts chosen rows back, in the form that their column has now.

-- NULL if it cannot be transformed.
CREATE FUNCTION souviron_internal.try_transform(INOUT g souviron_internal.verdict.geom%TYPE, srid int)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    g := souviron_internal.transformed(g, srid);
EXCEPTION WHEN internal_error THEN
    g := NULL;
END $$;

-- What the run wrote, made anew from the original. NULL if no repair gives it.
CREATE FUNCTION souviron_internal.written_by_run(logged souviron_internal.visible_log)
RETURNS souviron_internal.verdict.geom%TYPE LANGUAGE sql STABLE
RETURN (SELECT repair.geom
        FROM unnest('{vertices,area,type}'::text[]) keep, @extschema@.souviron_repair(logged.original, keep, 0::float8) repair
        WHERE souviron_internal.sha256_of(repair.geom) = logged.written_sha256 LIMIT 1);

-- The original, changed as the row's geometry has been since: made Multi or single, given another
-- SRID or reprojected. If more than that was done to it, it is edited.
CREATE FUNCTION souviron_internal.original_in_present_form(
    present souviron_internal.verdict.geom%TYPE, logged souviron_internal.visible_log, takes_multi boolean,
    OUT geom souviron_internal.verdict.geom%TYPE, OUT is_edited boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    old_srid constant int := souviron_internal.srid_of(logged.original);
    srid constant int := coalesce(souviron_internal.srid_of(present), old_srid);
    is_multi constant boolean := souviron_internal.is_multi(present);
    with_old_srid constant present%TYPE := souviron_internal.relabelled(present, old_srid);
    in_other_form constant present%TYPE := souviron_internal.in_form(with_old_srid, NOT is_multi);
    reprojected present%TYPE;
    written present%TYPE;
    as_multi boolean := takes_multi;
BEGIN
    geom := souviron_internal.relabelled(logged.original, srid);
    IF souviron_internal.sha256_of(with_old_srid) = logged.written_sha256 THEN
        is_edited := false;
    ELSIF souviron_internal.sha256_of(in_other_form) = logged.written_sha256 THEN
        is_edited := false;
        as_multi := is_multi;
    ELSIF srid = old_srid THEN
        is_edited := true;
    ELSE
        reprojected := souviron_internal.try_transform(logged.original, srid);
        written := souviron_internal.try_transform(souviron_internal.written_by_run(logged), srid);
        IF is_multi <> souviron_internal.is_multi(written) THEN
            as_multi := is_multi;
            written := souviron_internal.in_form(written, is_multi);
        END IF;
        is_edited := souviron_internal.sha256_of(written) IS DISTINCT FROM souviron_internal.sha256_of(present);
        -- An edited row does not say how its SRID came to change, but lies near the right answer.
        IF NOT is_edited
           OR souviron_internal.box_distance(reprojected, present) < souviron_internal.box_distance(geom, present) THEN
            geom := reprojected;
        END IF;
    END IF;
    geom := souviron_internal.in_form(geom, as_multi);
    IF geom IS NULL THEN
        RAISE 'the original cannot be transformed to SRID %', srid;
    END IF;
END $$;

CREATE FUNCTION souviron_internal.logged(run bigint, number bigint) RETURNS souviron_internal.visible_log
LANGUAGE sql STABLE SET enable_seqscan = off
RETURN (SELECT logged FROM souviron_internal.visible_log logged WHERE (run_id, entry) = (run, number));

-- For each row that is there: how it was, what it should become, and its key if it was written.
CREATE FUNCTION souviron_internal.restore_statement(job souviron_internal.job, will_write boolean) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    update_rows constant text := $sql$
        UPDATE {table} t SET {column} = wanted.geom FROM judged wanted, {key_values}
        WHERE {row_is_wanted} AND (NOT wanted.is_edited OR {job}.force)
        RETURNING wanted.entry, {key_of_row} AS key
    $sql$;
    update_nothing constant text := 'SELECT entry, key FROM judged WHERE false';
BEGIN
    RETURN souviron_internal.statement(job, $sql$
        WITH judged AS MATERIALIZED (
            SELECT wanted.entry, wanted.key, t.{column} AS present, original.geom, original.is_edited
            FROM {items} wanted, {key_values}, {table} t, souviron_internal.original_in_present_form(
                t.{column}, souviron_internal.logged({job}.run_id, wanted.entry), {job}.target.takes_multi) original
            WHERE {row_is_wanted}
        ), written AS (
            {update}
        )
        SELECT judged.entry, is_edited,
               souviron_internal.sha256_of(present) AS old_sha256,
               souviron_internal.sha256_of(geom) AS wanted_sha256,
               written.key AS written_key,
               CASE WHEN is_edited AND written.key IS NOT NULL THEN present::pg_catalog.bytea END AS edit
        FROM judged FULL JOIN written ON written.entry OPERATOR(pg_catalog.=) judged.entry
    $sql$, jsonb_build_object(
        'update', souviron_internal.statement(job, CASE WHEN will_write THEN update_rows ELSE update_nothing END)));
END $$;

CREATE TYPE souviron_internal.restoring AS (
    entry bigint, is_edited boolean, old_sha256 bytea, wanted_sha256 bytea, written_key jsonb, edit bytea);

CREATE FUNCTION souviron_internal.note_undo(run bigint, number bigint, outcome text, reason text, new_key jsonb, edit bytea)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
BEGIN
    UPDATE souviron_internal.visible_log
    SET undo_status = outcome, message = reason, row_key = coalesce(new_key, row_key),
        overwritten = CASE WHEN outcome = 'restored' THEN souviron_internal.from_ewkb(edit) END
    WHERE (run_id, entry) = (run, number);
END $$;

-- With a rejection it writes nothing, and notes that reason on the rows that it would have written.
CREATE FUNCTION souviron_internal.restore_rows(
    job souviron_internal.job, items souviron_internal.item[], rejection text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rows souviron_internal.restoring[] := ARRAY(
        SELECT r::souviron_internal.restoring
        FROM souviron_internal.results(job, souviron_internal.restore_statement(job, rejection IS NULL), items)
        AS r(entry bigint, is_edited boolean, old_sha256 bytea, wanted_sha256 bytea, written_key jsonb, edit bytea));
    written souviron_internal.item[] := ARRAY(
        SELECT (entry, written_key)::souviron_internal.item FROM unnest(rows) WHERE written_key IS NOT NULL);
    is_secured constant boolean := row_security_active((job).target.table_oid);
    r record;
    outcome text;
    reason text;
BEGIN
    FOR r IN
        SELECT * FROM (SELECT entry FROM unnest(items)) asked
        FULL JOIN unnest(rows) judged USING (entry)
        FULL JOIN souviron_internal.stored_rows(job, written) stored USING (entry)
    LOOP
        IF coalesce(r.sha256, r.old_sha256) = r.wanted_sha256 THEN
            SELECT 'restored', NULL INTO outcome, reason;
        ELSIF r.key IS NOT NULL AND r.sha256 IS DISTINCT FROM r.old_sha256 THEN
            RAISE 'a trigger stored another geometry than the original';
        ELSIF r.key IS NOT NULL THEN
            SELECT 'rejected', 'a trigger kept the original out' INTO outcome, reason;
        ELSIF r.is_edited IS NULL AND is_secured THEN
            SELECT 'hidden', 'row security hides the row, or it is deleted' INTO outcome, reason;
        ELSIF r.is_edited IS NULL THEN
            SELECT 'deleted', NULL INTO outcome, reason;
        ELSIF r.is_edited AND NOT job.force THEN
            SELECT 'edited', NULL INTO outcome, reason;
        ELSE
            SELECT 'rejected', coalesce(rejection, 'a trigger skipped the update') INTO outcome, reason;
        END IF;
        PERFORM souviron_internal.note_undo(job.run_id, r.entry, outcome, reason, r.key, r.edit);
    END LOOP;
END $$;
-- Finds a run's rows again in a table without a key, where VACUUM FULL or a restore may have moved them.

-- The columns that tell rows apart.
CREATE FUNCTION souviron_internal.other_columns(target souviron_internal.target) RETURNS name[] LANGUAGE sql STABLE
RETURN ARRAY(SELECT attname FROM pg_attribute
             WHERE attrelid = target.table_oid AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
               AND attnum <> target.column_number ORDER BY attnum);

CREATE FUNCTION souviron_internal.cluster_id() RETURNS bigint LANGUAGE sql
RETURN (pg_control_system()).system_identifier;

-- The keys of the rows that the run can have written. One that is older than the run only looks the same.
CREATE FUNCTION souviron_internal.rows_since(job souviron_internal.job, run souviron_internal.visible_runs)
RETURNS SETOF jsonb LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    transactions_since constant numeric := pg_current_xact_id()::text::numeric - run.first_transaction::text::numeric;
    can_tell_age constant boolean :=
        run.cluster_id = souviron_internal.cluster_id() AND transactions_since BETWEEN 0 AND 2e9;
    max_age constant int := CASE WHEN can_tell_age THEN age(xid(run.first_transaction)) ELSE 2147483647 END;
    list_rows constant text := souviron_internal.statement(job, $sql$
        SELECT {key_of_row} FROM {table} t WHERE pg_catalog.age(t.xmin) OPERATOR(pg_catalog.<=) {max_age}
    $sql$, jsonb_build_object('max_age', max_age));
BEGIN
    RETURN QUERY SELECT * FROM souviron_internal.results(job, list_rows) AS (key jsonb);
END $$;

-- What a logged row and a present one must agree in, for a pass.
CREATE FUNCTION souviron_internal.likeness(key jsonb, pass text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE pass WHEN 'both' THEN (key ->> 'shape') || (key ->> 'others') ELSE key ->> pass END;

-- The entries that are not yet restored and the present rows, paired by each of the passes in turn.
-- One that has no partner comes with NULLs on the other side.
CREATE FUNCTION souviron_internal.paired(job souviron_internal.job, run souviron_internal.visible_runs, passes text[])
RETURNS TABLE (entry bigint, original text, logged jsonb, present jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    pass constant text := passes[cardinality(passes)];
    -- Rows that agree in everything are alike, so any of them will do. One that has been changed
    -- since is taken only if no other could be meant.
    is_strict constant boolean := pass <> 'both';
BEGIN
    IF pass IS NULL THEN
        RETURN QUERY
        SELECT entry, souviron_internal.sha256_of(original)::text, row_key, NULL FROM souviron_internal.visible_log
        WHERE run_id = job.run_id AND applied AND undo_status IS DISTINCT FROM 'restored'
        UNION ALL
        SELECT NULL, NULL, NULL, key FROM souviron_internal.rows_since(job, run) key;
        RETURN;
    END IF;
    RETURN QUERY
    WITH earlier AS (
        SELECT * FROM souviron_internal.paired(job, run, trim_array(passes, 1))
    ), entries AS (
        SELECT entry, original, logged, likeness, row_number() OVER alike AS turn, count(*) OVER alike AS count,
               min(original) OVER alike = max(original) OVER alike AS have_one_original
        FROM earlier, souviron_internal.likeness(logged, pass) likeness
        WHERE present IS NULL WINDOW alike AS (PARTITION BY likeness)
    ), rows AS (
        SELECT present, likeness, row_number() OVER alike AS turn, count(*) OVER alike AS count
        FROM earlier, souviron_internal.likeness(present, pass) likeness
        WHERE entry IS NULL WINDOW alike AS (PARTITION BY likeness)
    )
    SELECT * FROM earlier WHERE entry IS NOT NULL AND present IS NOT NULL
    UNION ALL
    SELECT entry, original, logged, present FROM entries FULL JOIN rows
    ON entries.likeness = rows.likeness AND entries.turn = rows.turn
       AND (NOT is_strict OR (entries.count = rows.count AND have_one_original));
END $$;

-- Each entry that is not yet restored, with the present key of its row or with NULL.
CREATE FUNCTION souviron_internal.locate_rows(job souviron_internal.job, run souviron_internal.visible_runs)
RETURNS SETOF souviron_internal.item LANGUAGE sql
BEGIN ATOMIC
    SELECT entry, present FROM souviron_internal.paired(
        job, run, CASE WHEN run.other_columns = '{}' THEN '{both}'::text[] ELSE '{both,shape,others}' END)
    WHERE entry IS NOT NULL;
END;
-- Transactions, locks and failures, for souviron_clean and souviron_undo alike.
--
-- A procedure that commits cannot have a SET clause. So these qualify what they declare, and all else
-- in them runs after next_transaction has set the search_path.

CREATE FUNCTION souviron_internal.in_transaction_block() RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_in_transaction_block' LANGUAGE c VOLATILE;

-- `bytes` is the size of the geometries that the transaction will hold.
CREATE PROCEDURE souviron_internal.next_transaction(bytes bigint DEFAULT 0) LANGUAGE plpgsql AS $$
BEGIN
    COMMIT;
    -- A locked row must be read as it is now, whatever the session's default is.
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
    SET LOCAL search_path = pg_catalog, pg_temp;
    -- A deferred constraint must fail where its row can be told, not at the commit.
    SET CONSTRAINTS ALL IMMEDIATE;
    -- Compiling the statements of each batch anew costs more than it saves.
    SET LOCAL jit = off;
    -- Room for the repairs and their accounts, or for a million keys, without a temporary file.
    PERFORM set_config('work_mem', least(128 * 1024 + 16 * bytes / 1024, 2000000)::text, true);
END $$;

CREATE PROCEDURE souviron_internal.first_transaction(caller text) LANGUAGE plpgsql AS $$
BEGIN
    IF souviron_internal.in_transaction_block() THEN
        RAISE active_sql_transaction USING
            MESSAGE = pg_catalog.concat(caller, ' cannot run inside a transaction block'),
            HINT = 'It commits each batch. Send the CALL on its own, with autocommit on.';
    END IF;
    CALL souviron_internal.next_transaction();
END $$;

CREATE FUNCTION souviron_internal.write_rows(job souviron_internal.job, items souviron_internal.item[], rejection text)
RETURNS void LANGUAGE sql
RETURN CASE WHEN job.is_undo THEN souviron_internal.restore_rows(job, items, rejection)
            ELSE souviron_internal.repair_rows(job, items, rejection) END;

-- What fails for no row at all is a fault of the table, and no row's own.
CREATE FUNCTION souviron_internal.require_working_table(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    hint text;
BEGIN
    PERFORM souviron_internal.write_rows(job, '{}', NULL);
    -- This takes back whatever the statement's triggers have done.
    RAISE SQLSTATE 'SV000';
EXCEPTION
    WHEN SQLSTATE 'SV000' THEN
        RETURN;
    WHEN OTHERS OR assert_failure THEN
        GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
        RAISE USING ERRCODE = SQLSTATE,
            MESSAGE = format('no row of table %s can be %s: %s', (job).target.table_oid,
                             CASE WHEN job.dry_run THEN 'read' ELSE 'updated' END, SQLERRM),
            HINT = CASE WHEN hint <> '' THEN hint
                        WHEN SQLSTATE = '55P03' THEN 'Another session holds a lock on it. Call again later, or raise lock_timeout.'
                        ELSE 'Mend that, and call again. What was done so far is kept, with its log.' END;
END $$;

CREATE FUNCTION souviron_internal.without(items souviron_internal.item[], others souviron_internal.item[])
RETURNS souviron_internal.item[] LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT item FROM unnest(items) item WHERE entry NOT IN (SELECT entry FROM unnest(others)));

-- Writes the rows that it can lock, notes those that are gone, and gives the rest. Only a row on its
-- own waits for a lock, so this never holds one row while it waits for another.
CREATE FUNCTION souviron_internal.write_free_rows(job souviron_internal.job, items souviron_internal.item[])
RETURNS souviron_internal.item[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_alone constant boolean := cardinality(items) = 1;
    locking constant text := concat('FOR NO KEY UPDATE OF t', CASE WHEN NOT is_alone THEN ' SKIP LOCKED' END);
    locked constant souviron_internal.item[] :=
        CASE WHEN job.dry_run THEN items ELSE souviron_internal.found_rows(job, items, locking) END;
    missed souviron_internal.item[];
    busy souviron_internal.item[] := '{}';
BEGIN
    IF locked <> '{}' THEN
        PERFORM souviron_internal.write_rows(job, locked, NULL);
    END IF;
    IF cardinality(locked) < cardinality(items) THEN
        missed := souviron_internal.without(items, locked);
        busy := CASE WHEN is_alone THEN '{}' ELSE souviron_internal.found_rows(job, missed, '') END;
        PERFORM souviron_internal.write_rows(
            job, souviron_internal.without(missed, busy), 'the row cannot be locked for update');
    END IF;
    RETURN busy;
END $$;

-- Gives the items that are yet to be settled. A row that fails on its own is settled as rejected.
CREATE FUNCTION souviron_internal.try_rows(job souviron_internal.job, items souviron_internal.item[])
RETURNS souviron_internal.item[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN souviron_internal.write_free_rows(job, items);
EXCEPTION
    -- These are the server's trouble, not the row's.
    WHEN insufficient_resources OR operator_intervention OR system_error OR data_corrupted OR index_corrupted THEN
        RAISE;
    WHEN OTHERS OR assert_failure THEN
        PERFORM souviron_internal.require_working_table(job);
        IF cardinality(items) > 1 THEN
            RETURN items;
        END IF;
        PERFORM souviron_internal.write_rows(job, items, SQLERRM);
        RETURN '{}';
END $$;

-- Rows go together where they can. Those that are left are halved until each is settled.
CREATE PROCEDURE souviron_internal.settle(job souviron_internal.job, items souviron_internal.item[], bytes bigint)
LANGUAGE plpgsql AS $$
BEGIN
    IF items = '{}' THEN
        RETURN;
    END IF;
    CALL souviron_internal.next_transaction(bytes);
    items := souviron_internal.try_rows(job, items);
    CALL souviron_internal.settle(job, items[:cardinality(items) / 2], bytes);
    CALL souviron_internal.settle(job, items[cardinality(items) / 2 + 1:], bytes);
END $$;
-- What the procedures say.

CREATE FUNCTION souviron_internal.progress(done bigint, total bigint, since timestamptz)
RETURNS text LANGUAGE sql STRICT
RETURN format('%s of %s rows done, %s rows/s', done, total,
              round(done / greatest(extract(epoch FROM clock_timestamp() - since), 0.001)));

CREATE FUNCTION souviron_internal.advice_on_area(job souviron_internal.job, largest_change float8) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    call constant text := format('CALL souviron_clean(%L, %L', (job).target.table_oid, (job).target.column_name);
    enough text := quote_literal('Infinity');
    advice text;
BEGIN
    IF largest_change < 1e6 THEN
        enough := trim_scale(floor(100 * largest_change::numeric + 1) / 100);
    END IF;
    IF job.keep = 'vertices' THEN
        advice := format('%s, keep => ''area'') keeps the area where edges cross. ', call);
    END IF;
    RETURN format('%sIf their changes are right, %s, max_area_change => %s, keep => %L) writes them.',
                  advice, call, enough, job.keep);
END $$;

CREATE FUNCTION souviron_internal.advice_on_column(target souviron_internal.target) RETURNS text LANGUAGE sql STABLE
RETURN format('their areas lie apart. Run ALTER TABLE %s ALTER %I TYPE %s USING ST_Multi(%I), and clean again.',
              target.table_oid, target.column_name,
              replace(replace(target.column_type, '(Polygon', '(MultiPolygon'), '(CurvePolygon', '(MultiSurface'),
              target.column_name);

-- The next thing to do about the rows that a run has left with a status.
CREATE FUNCTION souviron_internal.advice(job souviron_internal.job, status text, largest_change float8)
RETURNS text LANGUAGE sql STABLE
RETURN CASE status
    WHEN 'area_change_too_large' THEN souviron_internal.advice_on_area(job, largest_change)
    WHEN 'made_multi' THEN souviron_internal.advice_on_column(job.target)
    WHEN 'antimeridian' THEN 'they may only cross it. Use ST_ShiftLongitude() or a local projection, or split them there.'
    WHEN 'collapsed' THEN 'they have no area or length. Delete them, set them to NULL, or draw them again.'
    WHEN 'unsupported' THEN 'souviron_log.message says why. Convert arcs with ST_CurveToLine(), and leave 3D surfaces.'
    WHEN 'rejected' THEN 'souviron_log.message has the error. Mend or disable that constraint or trigger, and clean again.'
    WHEN 'gone' THEN 'they were deleted or moved while it ran. Clean again to be sure.'
END;

CREATE FUNCTION souviron_internal.report_run(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.visible_runs;
    tally record;
    counts text[];
    next_steps text;
    rows_left bigint := 0;
BEGIN
    SELECT * INTO run FROM souviron_internal.visible_runs WHERE run_id = job.run_id;
    counts := ARRAY[format('%s valid', run.rows_valid)];
    FOR tally IN
        SELECT status, NOT applied AND (status NOT IN ('repaired', 'made_multi') OR message IS NOT NULL) AS is_left,
               count(*), max(area_change) AS largest_change
        FROM souviron_internal.visible_log WHERE run_id = job.run_id GROUP BY 1, 2
        UNION ALL SELECT 'gone', true, run.rows_gone, NULL WHERE run.rows_gone > 0
        ORDER BY 2, 1
    LOOP
        counts := counts || format('%s %s%s', tally.count, tally.status, CASE WHEN tally.is_left THEN ' (left)' END);
        CONTINUE WHEN NOT tally.is_left;
        rows_left := rows_left + tally.count;
        next_steps := format(E'%s\n%s %s: %s', next_steps, tally.count, tally.status,
                             souviron_internal.advice(job, tally.status, tally.largest_change));
    END LOOP;

    RAISE NOTICE 'run %: %', job.run_id, array_to_string(counts, ', ') USING HINT = CASE
        WHEN job.dry_run THEN 'This was a dry run: no row was changed.'
        ELSE format('souviron_log lists the rows. CALL souviron_undo(%s) puts them back.', job.run_id) END;
    IF rows_left > 0 THEN
        RAISE WARNING USING
            MESSAGE = format('run %s %s %s of its rows invalid%s', job.run_id,
                             CASE WHEN job.dry_run THEN 'would leave' ELSE 'left' END, rows_left, next_steps),
            HINT = format('SELECT row_key, status, message FROM souviron_log WHERE run_id = %s AND NOT applied', job.run_id);
    END IF;
END $$;

CREATE FUNCTION souviron_internal.warn_if_log_is_incomplete(run souviron_internal.visible_runs, logged bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    remedy constant text := 'Rows that are not in the log stay as they are. Restore the log from a backup, and undo again.';
BEGIN
    IF logged <> run.rows_applied THEN
        RAISE WARNING 'the log of run % is incomplete: it holds % rows, and the run changed %',
            run.run_id, logged, run.rows_applied USING HINT = remedy;
    ELSIF logged = 0 AND run.rows_applied IS NULL THEN
        RAISE WARNING 'the log of run % may be incomplete: version 0.1.0 did not count the rows that it changed',
            run.run_id USING HINT = remedy;
    END IF;
END $$;

CREATE FUNCTION souviron_internal.report_undo(run souviron_internal.visible_runs) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tally record;
    counts text[];
    logged bigint := 0;
    skipped bigint := 0;
    next_steps text := 'souviron_log has the reason in undo_status, and still holds the original.';
    nothing constant text :=
        CASE WHEN run.rows_applied = 0 THEN 'it had changed no row' ELSE 'its log holds no changed row' END;
BEGIN
    FOR tally IN
        SELECT undo_status AS status, undo_status IS DISTINCT FROM 'restored' AS is_skipped, count(*)
        FROM souviron_internal.visible_log WHERE run_id = run.run_id AND applied GROUP BY 1 ORDER BY 2, 1
    LOOP
        counts := counts || format('%s %s%s', tally.count, tally.status, CASE WHEN tally.is_skipped THEN ' (skipped)' END);
        logged := logged + tally.count;
        CONTINUE WHEN NOT tally.is_skipped;
        skipped := skipped + tally.count;
        next_steps := concat_ws(' ', next_steps, CASE tally.status
            WHEN 'edited' THEN format('CALL souviron_undo(%s, force => true) overwrites the edits.', run.run_id)
            WHEN 'hidden' THEN 'Row security may hide rows from this role.'
            WHEN 'rejected' THEN 'Disable the constraint or trigger that message names, and undo again.' END);
    END LOOP;

    RAISE NOTICE 'undo of run %: %', run.run_id, coalesce(array_to_string(counts, ', '), nothing);
    IF skipped > 0 THEN
        RAISE WARNING '% of the rows of run % were not put back', skipped, run.run_id USING HINT = next_steps;
    END IF;
    PERFORM souviron_internal.warn_if_log_is_incomplete(run, logged);
END $$;
-- souviron_clean: surveys the table, and settles its invalid rows batch by batch.

CREATE FUNCTION souviron_internal.check_arguments(
    tbl regclass, batch_size int, max_area_change float8, dry_run boolean, keep text)
RETURNS void LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF num_nulls(tbl, batch_size, max_area_change, dry_run, keep) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'only the argument col of souviron_clean may be NULL',
            HINT = 'For no limit on the change of area, pass max_area_change => ''Infinity''.';
    ELSIF batch_size < 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('batch_size is %s: it must be 1 or more', batch_size);
    ELSIF max_area_change < 0 OR max_area_change = 'NaN' THEN
        RAISE invalid_parameter_value
            USING MESSAGE = format('max_area_change is %s: it must be 0 or more', max_area_change);
    END IF;
    -- The repair itself knows the choices.
    PERFORM @extschema@.souviron_repair(souviron_internal.parse('POINT EMPTY'), keep, 0::float8);
END $$;

CREATE FUNCTION souviron_internal.warn_of_rows_not_seen(target souviron_internal.target) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT target.is_partitioned AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = target.table_oid) THEN
        RAISE WARNING 'the tables that inherit from % are not cleaned with it', target.table_oid
            USING HINT = 'Clean each on its own.';
    END IF;
    IF row_security_active(target.table_oid) THEN
        RAISE WARNING 'row security is active on %, so only the rows that this role can see are cleaned',
            target.table_oid;
    END IF;
END $$;

-- Completes the job, tries the table, and only then records the run.
CREATE FUNCTION souviron_internal.start_run(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target := job.target;
    key souviron_internal.key := souviron_internal.find_key(target.table_oid, target.column_number);
    other_columns name[];
BEGIN
    IF key IS NULL THEN
        other_columns := souviron_internal.other_columns(target);
        key := souviron_internal.key_by_place(target.column_name, other_columns);
    END IF;
    job.key := key;
    IF NOT job.dry_run THEN
        PERFORM souviron_internal.require_writable(target);
    END IF;
    PERFORM souviron_internal.require_working_table(job);
    PERFORM souviron_internal.warn_of_rows_not_seen(target);
    PERFORM souviron_internal.warn_if_log_is_published();

    INSERT INTO souviron_internal.visible_runs (
        table_schema, table_name, table_oid, column_name, column_number, key_columns, key_members, key_numbers,
        max_area_change, dry_run, keep, other_columns, cluster_id, first_transaction)
    VALUES (
        target.table_schema, target.table_name, target.table_oid, target.column_name, target.column_number,
        key.columns, key.columns, key.numbers, job.max_area_change, job.dry_run, job.keep,
        other_columns, souviron_internal.cluster_id(), pg_current_xact_id())
    RETURNING run_id INTO job.run_id;
END $$;

CREATE PROCEDURE @extschema@.souviron_clean(
    tbl regclass, col name DEFAULT NULL, batch_size int DEFAULT 10000,
    max_area_change float8 DEFAULT 0.05, dry_run boolean DEFAULT false, keep text DEFAULT 'vertices')
LANGUAGE plpgsql AS $$
DECLARE
    table_as_named constant pg_catalog.text := tbl;
    started constant pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    job souviron_internal.job;
    batch souviron_internal.batch;
    done bigint := 0;
    valid bigint;
BEGIN
    job.caller_path := pg_catalog.current_setting('search_path');
    PERFORM souviron_internal.check_arguments(tbl, batch_size, max_area_change, dry_run, keep);
    CALL souviron_internal.first_transaction('souviron_clean');
    SELECT false, dry_run, keep, max_area_change INTO job.is_undo, job.dry_run, job.keep, job.max_area_change;
    job.target := souviron_internal.find_target(tbl, col);
    job := souviron_internal.start_run(job);
    CALL souviron_internal.next_transaction();
    RAISE NOTICE 'run %: % column % of %', job.run_id,
        CASE WHEN dry_run THEN 'dry run on' ELSE 'cleaning' END, quote_ident((job).target.column_name), table_as_named;

    FOR batch IN SELECT * FROM souviron_internal.survey(job, batch_size) LOOP
        CALL souviron_internal.settle(job, batch.items, batch.bytes);
        valid := batch.size - cardinality(batch.items);
        PERFORM souviron_internal.count_rows(job.run_id, seen => valid, valid => valid, applied => 0, gone => 0);
        IF batch.items = '{}' THEN
            -- Only a count is at stake in this commit, so it need not wait for the disk.
            SET LOCAL synchronous_commit = off;
        END IF;
        CALL souviron_internal.next_transaction();
        done := done + batch.size;
        RAISE NOTICE 'run %: %', job.run_id, souviron_internal.progress(done, batch.total, started);
    END LOOP;

    UPDATE souviron_internal.visible_runs SET finished_at = clock_timestamp() WHERE run_id = job.run_id;
    PERFORM souviron_internal.report_run(job);
    -- This gives a caller that goes on its own settings back.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_clean(regclass, name, int, float8, boolean, text) IS
'Repairs the invalid geometries of a table in committed batches, and logs each one. Leaves those whose area would change by more than max_area_change.';
-- souviron_undo: finds a run's table, column and key as they are now, and settles its rows batch by batch.

-- Even a superuser, who sees all runs, must not write what another role has logged.
CREATE FUNCTION souviron_internal.own_run(id bigint) RETURNS souviron_internal.visible_runs
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run souviron_internal.visible_runs;
BEGIN
    SELECT * INTO run FROM souviron_internal.visible_runs WHERE run_id = id AND run_by = current_user;
    IF NOT FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('role %I has no run %s', current_user, coalesce(id::text, 'NULL')),
            HINT = format('souviron_runs lists the runs. Only the role that made a run can undo it. After REASSIGN OWNED, a superuser '
                          'hands it over with UPDATE souviron_runs SET run_by = %L WHERE run_id = %s.',
                          current_user, id);
    END IF;
    RETURN run;
END $$;

-- The name survives a restore, and the OID a rename.
CREATE FUNCTION souviron_internal.table_of_run(run souviron_internal.visible_runs) RETURNS regclass
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    remedy constant text := 'update table_schema and table_name in souviron_runs';
    by_name constant regclass := (SELECT pg_class.oid FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
                                  WHERE (nspname, relname) = (run.table_schema, run.table_name));
    by_oid constant regclass := (SELECT oid FROM pg_class WHERE oid = run.table_oid AND relkind IN ('r', 'p')
                                 AND EXISTS (SELECT FROM souviron_internal.geometry_columns(run.table_oid)));
BEGIN
    IF by_name IS NULL AND by_oid IS NULL THEN
        RAISE undefined_table USING
            MESSAGE = format('table %I.%I of run %s does not exist', run.table_schema, run.table_name, run.run_id),
            HINT = format('If it has a new name, %s.', remedy);
    ELSIF by_name <> by_oid THEN
        RAISE WARNING 'the name in run % leads to table %, which is undone, but its OID leads to %',
            run.run_id, by_name, by_oid
            USING HINT = format('If you mean the other one, %s, set undo_status to NULL in souviron_log, and undo again.', remedy);
    END IF;
    RETURN coalesce(by_name, by_oid);
END $$;

-- The present names of columns that the run has kept by number. Only its own table has those numbers.
CREATE FUNCTION souviron_internal.renamed(run souviron_internal.visible_runs, tbl regclass, numbers smallint[])
RETURNS name[] LANGUAGE sql STABLE
RETURN (SELECT array_agg(attname ORDER BY place)
        FROM unnest(numbers) WITH ORDINALITY kept(number, place)
        JOIN pg_attribute ON (attrelid, attnum) = (tbl::oid, number)
        WHERE tbl = run.table_oid AND run.cluster_id = souviron_internal.cluster_id()
        HAVING NOT bool_or(attisdropped));

CREATE FUNCTION souviron_internal.target_of_run(run souviron_internal.visible_runs) RETURNS souviron_internal.target
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tbl constant regclass := souviron_internal.table_of_run(run);
    renamed constant name := (souviron_internal.renamed(run, tbl, ARRAY[run.column_number]))[1];
    has_name constant boolean :=
        EXISTS (SELECT FROM souviron_internal.geometry_columns(tbl) WHERE name = run.column_name);
BEGIN
    RETURN souviron_internal.find_target(
        tbl, CASE WHEN has_name OR renamed IS NULL THEN run.column_name ELSE renamed END);
END $$;

-- A key column is followed through a rename, since its old name may now be that of another.
CREATE FUNCTION souviron_internal.key_of_run(run souviron_internal.visible_runs, target souviron_internal.target)
RETURNS souviron_internal.key LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    renamed constant name[] := souviron_internal.renamed(run, target.table_oid, run.key_numbers);
    key souviron_internal.key;
BEGIN
    IF run.key_members = '{}' THEN
        RETURN souviron_internal.key_by_place(target.column_name, ARRAY(
            SELECT other FROM unnest(run.other_columns) other
            WHERE other = ANY (souviron_internal.other_columns(target))));
    ELSIF renamed IS NOT NULL AND run.key_columns = run.key_members THEN
        key := souviron_internal.find_key(target.table_oid, target.column_number, renamed, run.key_members);
    END IF;
    IF key IS NULL AND cardinality(run.key_columns) = cardinality(run.key_members) THEN
        key := souviron_internal.find_key(target.table_oid, target.column_number, run.key_columns, run.key_members);
    END IF;
    IF key IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s has no usable key on %s', target.table_oid,
                             array_to_string(run.key_columns, ', ')),
            HINT = 'If the key has new names, update key_columns in souviron_runs. It needs a unique index and NOT NULL.';
    ELSIF EXISTS (SELECT FROM souviron_internal.visible_log
                  WHERE run_id = run.run_id AND NOT row_key ?& run.key_members::text[]) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the log of run %s does not call its key %s', run.run_id,
                             array_to_string(run.key_members, ', ')),
            HINT = 'Update row_key in souviron_log to these names.';
    END IF;
    RETURN key;
END $$;

-- The rows that are not yet restored, in batches that are bounded in rows and in bytes.
CREATE FUNCTION souviron_internal.undo_batches(job souviron_internal.job, run souviron_internal.visible_runs)
RETURNS SETOF souviron_internal.batch LANGUAGE sql SET enable_nestloop = off
BEGIN ATOMIC
    WITH located AS (
        SELECT * FROM souviron_internal.locate_rows(job, run) WHERE (job).key.columns = '{}'
    ), entries AS (
        SELECT entry, CASE WHEN (job).key.columns = '{}' THEN coalesce(located.key, '{}') ELSE row_key END AS key,
               pg_column_size(original) AS bytes
        FROM souviron_internal.visible_log LEFT JOIN located USING (entry)
        WHERE run_id = job.run_id AND applied AND undo_status IS DISTINCT FROM 'restored'
    ), placed AS (
        SELECT *, (row_number() OVER by_entry - 1) / 10000 AS by_rows,
               (sum(bytes) OVER by_entry - bytes) / souviron_internal.max_batch_bytes() AS by_bytes
        FROM entries WINDOW by_entry AS (ORDER BY entry)
    )
    SELECT array_agg((entry, key)::souviron_internal.item), sum(bytes), count(*), (sum(count(*)) OVER ())::bigint
    FROM placed GROUP BY by_rows, by_bytes ORDER BY by_rows, by_bytes;
END;

CREATE PROCEDURE @extschema@.souviron_undo(run_id bigint, force boolean DEFAULT false) LANGUAGE plpgsql AS $$
DECLARE
    started constant pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    run souviron_internal.visible_runs;
    job souviron_internal.job;
    batch souviron_internal.batch;
    done bigint := 0;
BEGIN
    job.caller_path := pg_catalog.current_setting('search_path');
    CALL souviron_internal.first_transaction('souviron_undo');
    run := souviron_internal.own_run(run_id);
    IF run.dry_run THEN
        RAISE NOTICE 'run % was a dry run, so there is nothing to undo', run.run_id;
        COMMIT;
        RETURN;
    END IF;
    SELECT run.run_id, true, false, force IS TRUE INTO job.run_id, job.is_undo, job.dry_run, job.force;
    job.target := souviron_internal.target_of_run(run);
    job.key := souviron_internal.key_of_run(run, job.target);
    PERFORM souviron_internal.require_writable(job.target);
    PERFORM souviron_internal.require_working_table(job);

    FOR batch IN SELECT * FROM souviron_internal.undo_batches(job, run) LOOP
        CALL souviron_internal.settle(job, batch.items, batch.bytes);
        CALL souviron_internal.next_transaction();
        done := done + batch.size;
        RAISE NOTICE 'undo of run %: %', run.run_id, souviron_internal.progress(done, batch.total, started);
    END LOOP;

    UPDATE souviron_internal.visible_runs r SET undone_at = clock_timestamp() WHERE r.run_id = run.run_id;
    PERFORM souviron_internal.report_undo(run);
    -- This gives a caller that goes on its own settings back.
    COMMIT;
END $$;
COMMENT ON PROCEDURE @extschema@.souviron_undo(bigint, boolean) IS
'Puts back the geometries that one run of souviron_clean changed. Skips and reports those edited since, unless forced.';
