\echo Use "CREATE EXTENSION souviron_postgis" to load this file. \quit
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
'Makes every ring and line simple with its own vertices. Keeps the type, SRID, Z and M. The method is scan or ring_order.';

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
-- What souviron_clean did, and what souviron_undo needs.
-- Tables and roles are kept by name, so that a dump restores whatever else exists.

CREATE TABLE souviron_runs (
    run_id bigserial PRIMARY KEY,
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
    rows_seen bigint NOT NULL DEFAULT 0
);
COMMENT ON TABLE souviron_runs IS
'One row for each call of souviron_clean. Deleting a run deletes its log.';

CREATE TABLE souviron_log (
    run_id bigint NOT NULL REFERENCES souviron_runs ON DELETE CASCADE,
    row_key jsonb NOT NULL,
    status text NOT NULL,
    applied boolean NOT NULL,
    area_change float8 NOT NULL,
    changes jsonb NOT NULL,
    message text,
    original bytea NOT NULL,
    written_sha256 bytea,
    undo_status text,
    PRIMARY KEY (run_id, row_key)
);
COMMENT ON TABLE souviron_log IS
'One row for each geometry that a run found invalid, with its original EWKB.';

SELECT pg_extension_config_dump('souviron_runs', '');
SELECT pg_extension_config_dump('souviron_runs_run_id_seq', '');
SELECT pg_extension_config_dump('souviron_log', '');

-- The procedures run with the caller's rights, so every role writes here and sees only its own.
ALTER TABLE souviron_runs ENABLE ROW LEVEL SECURITY;
ALTER TABLE souviron_log ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_runs ON souviron_runs USING (run_by = current_user);
CREATE POLICY own_log ON souviron_log
USING (EXISTS (SELECT FROM souviron_runs r WHERE r.run_id = souviron_log.run_id));

-- Nobody picks a run_id, which could block the runs of others.
GRANT SELECT, DELETE,
    INSERT (table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run),
    UPDATE (table_schema, table_name, column_name, finished_at, undone_at, rows_seen)
ON souviron_runs TO PUBLIC;
GRANT SELECT, INSERT, UPDATE, DELETE ON souviron_log TO PUBLIC;
GRANT SELECT, USAGE ON SEQUENCE souviron_runs_run_id_seq TO PUBLIC;
-- Looks up the table, its geometry column and its key, as pieces of SQL that are safe to splice.

CREATE TYPE souviron_internal_target AS (
    table_oid oid,
    table_schema name,
    table_name name,
    -- For a FROM or an UPDATE.
    relation text,
    column_name name,
    fits_multi boolean,
    key_columns name[],
    key_types text[],
    key_operators text[]
);

CREATE FUNCTION souviron_internal_geometry_columns(tbl regclass)
RETURNS TABLE (column_name name, is_generated boolean, fits_multi boolean)
LANGUAGE sql STABLE STRICT
BEGIN ATOMIC
    WITH RECURSIVE typed AS (
        SELECT attname, attnum, attgenerated, atttypid AS type, atttypmod AS modifier
        FROM pg_attribute WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped
        UNION ALL
        SELECT attname, attnum, attgenerated, typbasetype, typtypmod
        FROM typed JOIN pg_type ON pg_type.oid = type AND typtype = 'd'
    )
    SELECT attname, attgenerated <> '', modifier < 0 OR postgis_typmod_type(modifier) NOT LIKE 'Polygon%'
    FROM typed WHERE type = pg_typeof(NULL::geometry) ORDER BY attnum;
END;
COMMENT ON FUNCTION souviron_internal_geometry_columns(regclass) IS
'Internal: the columns of type geometry or of a domain over it.';

CREATE FUNCTION souviron_internal_find_target(tbl regclass, col name, key name[], will_write boolean)
RETURNS souviron_internal_target
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target @extschema@.souviron_internal_target;
    kind "char";
    candidates name[];
BEGIN
    SELECT c.oid, n.nspname, c.relname, c.relkind
    INTO target.table_oid, target.table_schema, target.table_name, kind
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = tbl;
    IF kind IS NULL OR kind NOT IN ('r', 'p') THEN
        RAISE wrong_object_type USING MESSAGE = format('%s is not a table', tbl),
            HINT = 'Clean the table that holds the rows, on the server that holds it.';
    END IF;
    -- A key says nothing about the rows of inheritance children, so they are left out.
    target.relation := format('%s%I.%I', CASE kind WHEN 'r' THEN 'ONLY ' END, target.table_schema, target.table_name);

    SELECT array_agg(g.column_name), bool_and(g.fits_multi) INTO candidates, target.fits_multi
    FROM @extschema@.souviron_internal_geometry_columns(tbl) g
    WHERE NOT g.is_generated AND (col IS NULL OR g.column_name = col);
    IF candidates IS NULL THEN
        RAISE undefined_column USING
            MESSAGE = format('table %s has no geometry column%s that can be updated', tbl, ' ' || quote_ident(col)),
            HINT = 'Columns of type geography or bytea, and generated columns, cannot be cleaned.';
    ELSIF cardinality(candidates) > 1 THEN
        RAISE ambiguous_column USING
            MESSAGE = format('table %s has several geometry columns: %s', tbl, array_to_string(candidates, ', ')),
            HINT = 'Name one with col => ''...''.';
    END IF;
    target.column_name := candidates[1];
    IF will_write AND NOT has_column_privilege(tbl, target.column_name, 'UPDATE') THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to update column %I of table %s', target.column_name, tbl);
    END IF;

    SELECT k.columns, k.types, k.operators INTO target.key_columns, target.key_types, target.key_operators
    FROM pg_index i, LATERAL (
        SELECT array_agg(a.attname ORDER BY n) AS columns,
               array_agg(format_type(a.atttypid, a.atttypmod) ORDER BY n) AS types,
               array_agg(format('OPERATOR(%s.%s)', o.oprnamespace::regnamespace, o.oprname) ORDER BY n) AS operators
        FROM generate_series(0, i.indnkeyatts - 1) n
        JOIN pg_attribute a ON a.attrelid = tbl AND a.attnum = i.indkey[n] AND a.attnotnull
        JOIN pg_opclass c ON c.oid = i.indclass[n]
        JOIN pg_amop m ON m.amopfamily = c.opcfamily AND m.amopstrategy = 3
                      AND m.amoplefttype = c.opcintype AND m.amoprighttype = c.opcintype
        JOIN pg_operator o ON o.oid = m.amopopr
        -- A key that a repair changes would not find its row again.
        WHERE a.attname <> target.column_name AND NOT EXISTS (
            SELECT FROM pg_attrdef d
            JOIN pg_depend ON (classid, objid) IN (('pg_attrdef'::regclass, d.oid), ('pg_class'::regclass, tbl))
            JOIN pg_attribute used ON used.attrelid = refobjid AND used.attnum = refobjsubid
            WHERE d.adrelid = tbl AND d.adnum = a.attnum AND objsubid IN (0, a.attnum) AND a.attgenerated <> ''
              AND refobjid = tbl AND used.attname = target.column_name)
    ) k
    WHERE i.indrelid = tbl AND i.indisunique AND i.indisvalid AND i.indpred IS NULL
      AND cardinality(k.columns) = i.indnkeyatts AND (key IS NULL OR (k.columns @> key AND k.columns <@ key))
    ORDER BY i.indisprimary DESC, i.indnkeyatts, i.indexrelid LIMIT 1;
    IF target.key_columns IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s has no usable key%s', tbl, ' on ' || array_to_string(key, ', ')),
            HINT = 'Add a primary key, or a unique index on NOT NULL columns other than the geometry.';
    END IF;
    RETURN target;
END $$;
COMMENT ON FUNCTION souviron_internal_find_target(regclass, name, name[], boolean) IS
'Internal: describes the table to clean, or says why it cannot be cleaned.';

CREATE FUNCTION souviron_internal_each_key(target souviron_internal_target, template text, separator text DEFAULT ', ')
RETURNS text LANGUAGE sql STABLE STRICT
BEGIN ATOMIC
    SELECT string_agg(format(template, k.name, k.type, k.equals, k.n), separator ORDER BY k.n)
    FROM unnest(target.key_columns, target.key_types, target.key_operators) WITH ORDINALITY k(name, type, equals, n);
END;
COMMENT ON FUNCTION souviron_internal_each_key(souviron_internal_target, text, text) IS
'Internal: formats the name, type, equality operator and position of each key column.';

-- The subquery hides the length of the array, so that the planner looks each key up by index.
CREATE FUNCTION souviron_internal_keyed_rows(target souviron_internal_target, OUT source text, OUT condition text)
LANGUAGE sql STABLE STRICT
BEGIN ATOMIC
    SELECT format('unnest((SELECT $1)) i(row_key), jsonb_to_record(i.row_key) k(%s)',
                  souviron_internal_each_key(target, '%1$I %2$s')),
           souviron_internal_each_key(target, 't.%1$I %3$s k.%1$I', ' AND ');
END;
COMMENT ON FUNCTION souviron_internal_keyed_rows(souviron_internal_target) IS
'Internal: a FROM list for the keys in $1, and the condition that joins it to the table t.';

CREATE FUNCTION souviron_internal_failed_check(target souviron_internal_target) RETURNS text
LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp
BEGIN ATOMIC
    SELECT coalesce('coalesce(' || string_agg(
        format('(SELECT %L FROM (SELECT %s) candidate WHERE (%s) IS FALSE)',
               format('new row would violate check constraint "%s"', c.conname),
               (SELECT string_agg(format(CASE attname WHEN target.column_name THEN 'r.geom AS %I' ELSE 't.%I' END, attname), ', ')
                FROM pg_attribute WHERE attrelid = c.conrelid AND attnum = ANY (c.conkey)),
               pg_get_expr(c.conbin, c.conrelid)), ', ') || ')', 'NULL')
    FROM pg_constraint c WHERE c.conrelid = target.table_oid AND c.contype = 'c' AND 0 <> ALL (c.conkey);
END;
COMMENT ON FUNCTION souviron_internal_failed_check(souviron_internal_target) IS
'Internal: an expression that names a CHECK constraint which row t would break with r.geom.';
-- Repairs or restores chosen rows, and logs that in the same statement.
-- Nothing here sets search_path, because the table's triggers must see the caller's.

CREATE FUNCTION souviron_internal_is_valid(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_is_valid'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION souviron_internal_is_valid(geometry) IS
'Internal: whether souviron_repair would say valid.';

CREATE FUNCTION souviron_internal_has_wide_fault(g geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_geometry_has_wide_fault'
LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 250;
COMMENT ON FUNCTION souviron_internal_has_wide_fault(geometry) IS
'Internal: whether an edge that spans more than 180 in X takes part in a fault.';

CREATE FUNCTION souviron_internal_is_antimeridian_fault(g geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT
RETURN CASE WHEN ST_XMax(g) - ST_XMin(g) <= 180 THEN false
            WHEN EXISTS (SELECT FROM spatial_ref_sys WHERE srid = ST_SRID(g)
                         AND (proj4text LIKE '%+proj=longlat%' OR srtext LIKE 'GEOG%'))
            THEN souviron_internal_has_wide_fault(g) OR souviron_internal_is_valid(ST_ShiftLongitude(g))
            ELSE false END;
COMMENT ON FUNCTION souviron_internal_is_antimeridian_fault(geometry) IS
'Internal: whether an invalid lon/lat geometry owes a fault to an edge across the antimeridian.';

-- With a rejection, it only logs the rows as left for that reason.
CREATE FUNCTION souviron_internal_repair_rows(
    run souviron_runs, target souviron_internal_target, keys jsonb[], rejection text)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    keyed record := @extschema@.souviron_internal_keyed_rows(target);
    will_write boolean := NOT run.dry_run AND rejection IS NULL;
BEGIN
    EXECUTE format($sql$
        WITH repaired AS MATERIALIZED (
            SELECT i.row_key, %4$s, t.%3$I::bytea AS original, r.geom, r.area_change, r.changes,
                   CASE WHEN r.status IN ('collapsed', 'unsupported') THEN r.status
                        WHEN %1$s.souviron_internal_is_antimeridian_fault(t.%3$I) THEN 'antimeridian'
                        WHEN r.status = 'made_multi' AND NOT $3 THEN r.status
                        WHEN r.area_change > ($2).max_area_change THEN 'area_change_too_large' END AS left_as,
                   r.status, coalesce($4, %7$s) AS rejection
            FROM %5$s, %2$s t, %1$s.souviron_repair(t.%3$I) r
            WHERE %6$s AND r.status <> 'valid'
        ), written AS (%8$s)
        INSERT INTO %1$s.souviron_log (run_id, row_key, status, applied, area_change, changes, message, original, written_sha256)
        SELECT ($2).run_id, row_key, status, true, area_change, changes, NULL, original, written_sha256 FROM written
        UNION ALL
        SELECT ($2).run_id, row_key,
               coalesce(left_as, CASE WHEN ($2).dry_run AND rejection IS NULL THEN status ELSE 'rejected' END),
               false, area_change, changes,
               CASE WHEN left_as = 'made_multi' THEN 'a MultiPolygon does not fit the column'
                    WHEN left_as IS NULL THEN coalesce(rejection, CASE WHEN NOT ($2).dry_run THEN 'a trigger skipped the update' END) END,
               original, NULL
        FROM repaired WHERE row_key NOT IN (SELECT row_key FROM written)
        $sql$,
        '@extschema@', target.relation, target.column_name,
        @extschema@.souviron_internal_each_key(target, 't.%1$I AS key%4$s'),
        keyed.source, keyed.condition,
        CASE WHEN run.dry_run AND rejection IS NULL THEN @extschema@.souviron_internal_failed_check(target) ELSE 'NULL' END,
        CASE WHEN will_write THEN format(
            'UPDATE %1$s t SET %2$I = r.geom FROM repaired r WHERE %3$s AND r.left_as IS NULL
             RETURNING r.*, sha256(t.%2$I::bytea) AS written_sha256',
            target.relation, target.column_name,
            @extschema@.souviron_internal_each_key(target, 't.%1$I %3$s r.key%4$s', ' AND '))
        ELSE 'SELECT *, NULL::bytea AS written_sha256 FROM repaired WHERE false' END)
    USING keys, run, target.fits_multi, rejection;
END $$;
COMMENT ON FUNCTION souviron_internal_repair_rows(souviron_runs, souviron_internal_target, jsonb[], text) IS
'Internal: repairs and logs the rows with these keys.';

-- With a rejection, it only notes that reason on the rows that are still as the run wrote them.
CREATE FUNCTION souviron_internal_restore_rows(
    run souviron_runs, target souviron_internal_target, keys jsonb[], rejection text)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    keyed record := @extschema@.souviron_internal_keyed_rows(target);
BEGIN
    -- The bytes go back as hex, since the cast from bytea rejects rings that a table can hold.
    EXECUTE format($sql$
        WITH logged AS MATERIALIZED (
            SELECT i.row_key, %4$s, l.original,
                   (SELECT sha256(t.%3$I::bytea) IS NOT DISTINCT FROM l.written_sha256 FROM %2$s t WHERE %6$s) AS is_unedited
            FROM %5$s, LATERAL (SELECT * FROM %1$s.souviron_log
                                WHERE run_id = $2 AND row_key = i.row_key AND undo_status IS DISTINCT FROM 'restored' OFFSET 0) l
        ), restored AS (
            UPDATE %2$s t SET %3$I = %1$s.souviron_internal_parse(encode(r.original, 'hex'))
            FROM logged r WHERE %7$s AND r.is_unedited AND $3 IS NULL RETURNING r.row_key
        )
        UPDATE %1$s.souviron_log l
        SET (undo_status, message) = (outcome, CASE outcome WHEN 'rejected' THEN coalesce($3, 'a trigger skipped the update') END)
        FROM (SELECT row_key, CASE WHEN row_key IN (SELECT row_key FROM restored) THEN 'restored'
                                   WHEN is_unedited THEN 'rejected'
                                   WHEN NOT is_unedited THEN 'edited' ELSE 'deleted' END AS outcome FROM logged) r
        WHERE (l.run_id, l.row_key) = ((SELECT $2 WHERE r.row_key IS NOT NULL), r.row_key)
        $sql$,
        '@extschema@', target.relation, target.column_name,
        @extschema@.souviron_internal_each_key(target, 'k.%1$I AS key%4$s'),
        keyed.source, keyed.condition,
        @extschema@.souviron_internal_each_key(target, 't.%1$I %3$s r.key%4$s', ' AND '))
    USING keys, run.run_id, rejection;
END $$;
COMMENT ON FUNCTION souviron_internal_restore_rows(souviron_runs, souviron_internal_target, jsonb[], text) IS
'Internal: puts back the logged rows with these keys, unless they have been edited.';
-- Transactions, locks and failures, for souviron_clean and souviron_undo alike.

CREATE FUNCTION souviron_internal_in_transaction_block() RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_in_transaction_block' LANGUAGE c VOLATILE;
COMMENT ON FUNCTION souviron_internal_in_transaction_block() IS
'Internal: whether the caller has opened a transaction.';

CREATE PROCEDURE souviron_internal_require_own_transactions(caller text) LANGUAGE plpgsql AS $$
BEGIN
    IF @extschema@.souviron_internal_in_transaction_block() THEN
        RAISE active_sql_transaction USING MESSAGE = caller || ' cannot run inside a transaction block',
            HINT = 'It commits each batch. Send the CALL on its own, with autocommit on.';
    END IF;
    CALL @extschema@.souviron_internal_commit();
END $$;
COMMENT ON PROCEDURE souviron_internal_require_own_transactions(text) IS
'Internal: refuses a transaction block, and starts the first transaction.';

CREATE PROCEDURE souviron_internal_commit() LANGUAGE plpgsql AS $$
BEGIN
    COMMIT;
    -- A locked row must be read as it is now, whatever the session's default is.
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
    -- A deferred constraint must fail where its row can be told, not at the commit.
    SET CONSTRAINTS ALL IMMEDIATE;
    -- Compiling the statements of each batch anew costs more than it saves.
    SET LOCAL jit = off;
END $$;
COMMENT ON PROCEDURE souviron_internal_commit() IS
'Internal: commits, and sets the next transaction up.';

CREATE FUNCTION souviron_internal_lock_rows(target souviron_internal_target, keys jsonb[], may_wait boolean)
RETURNS jsonb[] LANGUAGE plpgsql AS $$
DECLARE
    keyed record := @extschema@.souviron_internal_keyed_rows(target);
    locked jsonb[];
BEGIN
    EXECUTE format('SELECT ARRAY(SELECT i.row_key FROM %s, %s t WHERE %s FOR NO KEY UPDATE OF t %s)',
                   keyed.source, target.relation, keyed.condition, CASE WHEN NOT may_wait THEN 'SKIP LOCKED' END)
    INTO locked USING keys;
    RETURN locked;
END $$;
COMMENT ON FUNCTION souviron_internal_lock_rows(souviron_internal_target, jsonb[], boolean) IS
'Internal: locks rows by key, and returns the keys of those it got.';

-- Rows go together where they can. Only a row on its own waits for a lock, so this never holds
-- one row while it waits for another. Rows that fail together are halved until the bad one is alone.
CREATE PROCEDURE souviron_internal_write_rows(
    run souviron_runs, target souviron_internal_target, keys jsonb[], is_undo boolean)
LANGUAGE plpgsql AS $$
DECLARE
    is_alone boolean := cardinality(keys) = 1;
    locked jsonb[] := keys;
    rejection text;
BEGIN
    IF coalesce(cardinality(keys), 0) = 0 THEN
        RETURN;
    END IF;
    BEGIN
        IF NOT run.dry_run THEN
            locked := @extschema@.souviron_internal_lock_rows(target, keys, is_alone);
        END IF;
        IF is_undo THEN
            PERFORM @extschema@.souviron_internal_restore_rows(run, target, locked, NULL);
        ELSE
            PERFORM @extschema@.souviron_internal_repair_rows(run, target, locked, NULL);
        END IF;
    EXCEPTION
        -- These are the server's trouble, not the row's.
        WHEN insufficient_resources OR operator_intervention OR system_error OR data_corrupted OR index_corrupted THEN
            RAISE;
        WHEN OTHERS OR assert_failure THEN
            rejection := SQLERRM;
    END;
    IF is_alone AND (rejection IS NOT NULL OR locked = '{}') THEN
        rejection := coalesce(rejection, 'the row cannot be locked for update');
        IF is_undo THEN
            PERFORM @extschema@.souviron_internal_restore_rows(run, target, keys, rejection);
        ELSE
            PERFORM @extschema@.souviron_internal_repair_rows(run, target, keys, rejection);
        END IF;
    END IF;
    CALL @extschema@.souviron_internal_commit();
    IF is_alone OR (rejection IS NULL AND cardinality(locked) = cardinality(keys)) THEN
        RETURN;
    ELSIF rejection IS NULL THEN
        keys := ARRAY(SELECT unnest(keys) EXCEPT SELECT unnest(locked));
    END IF;
    CALL @extschema@.souviron_internal_write_rows(run, target, keys[:cardinality(keys) / 2], is_undo);
    CALL @extschema@.souviron_internal_write_rows(run, target, keys[cardinality(keys) / 2 + 1:], is_undo);
END $$;
COMMENT ON PROCEDURE souviron_internal_write_rows(souviron_runs, souviron_internal_target, jsonb[], boolean) IS
'Internal: repairs or restores rows by key, and commits.';

CREATE FUNCTION souviron_internal_progress(done bigint, total bigint, since timestamptz) RETURNS text
LANGUAGE sql STRICT
RETURN format('%s of %s rows done, %s rows/s', done, greatest(done, total),
              round(done / greatest(extract(epoch FROM clock_timestamp() - since), 0.001)));
COMMENT ON FUNCTION souviron_internal_progress(bigint, bigint, timestamptz) IS
'Internal: a line of progress.';
CREATE FUNCTION souviron_internal_next_batch(
    target souviron_internal_target, after_key jsonb, batch_size int,
    OUT size bigint, OUT last_key jsonb, OUT invalid_keys jsonb[])
LANGUAGE plpgsql STABLE SET extra_float_digits = 3 SET IntervalStyle = iso_8601 SET DateStyle = ISO AS $$
BEGIN
    -- USING names the operator as the comparison does, so both follow one order in any search_path.
    EXECUTE format($sql$
        WITH batch AS MATERIALIZED (
            SELECT %4$s, %1$s.souviron_internal_is_valid(t.%3$I) AS is_valid
            FROM %2$s t WHERE %5$s ORDER BY %6$s LIMIT $2
        )
        SELECT count(*), (SELECT jsonb_build_object(%7$s) FROM (SELECT * FROM batch ORDER BY %8$s LIMIT 1) last),
               array_agg(jsonb_build_object(%7$s)) FILTER (WHERE NOT is_valid)
        FROM batch
        $sql$,
        '@extschema@', target.relation, target.column_name,
        @extschema@.souviron_internal_each_key(target, 't.%1$I AS key%4$s'),
        CASE WHEN after_key IS NULL THEN 'true' ELSE format('(%s) > (%s)',
            @extschema@.souviron_internal_each_key(target, 't.%1$I'),
            @extschema@.souviron_internal_each_key(target, '(SELECT k.%1$I FROM jsonb_to_record($1) k(%1$I %2$s))')) END,
        @extschema@.souviron_internal_each_key(target, 't.%1$I USING <'),
        @extschema@.souviron_internal_each_key(target, '%1$L, key%4$s'),
        @extschema@.souviron_internal_each_key(target, 'key%4$s USING >'))
    INTO size, last_key, invalid_keys USING after_key, batch_size;
END $$;
COMMENT ON FUNCTION souviron_internal_next_batch(souviron_internal_target, jsonb, int) IS
'Internal: reads the rows after a key, and returns the keys of the invalid ones.';

CREATE PROCEDURE souviron_clean(
    tbl regclass, col name DEFAULT NULL, batch_size int DEFAULT 10000,
    max_area_change float8 DEFAULT 0.05, dry_run boolean DEFAULT false)
LANGUAGE plpgsql AS $$
DECLARE
    target @extschema@.souviron_internal_target;
    run @extschema@.souviron_runs;
    batch record;
    after_key jsonb;
    total bigint;
    summary text;
BEGIN
    IF tbl IS NULL OR batch_size IS NULL OR max_area_change IS NULL OR dry_run IS NULL THEN
        RAISE null_value_not_allowed USING MESSAGE = 'only the argument col of souviron_clean may be NULL',
            HINT = 'For no limit on the change of area, pass max_area_change => ''Infinity''.';
    ELSIF batch_size < 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('batch_size is %s: it must be 1 or more', batch_size);
    ELSIF max_area_change < 0 OR max_area_change = 'NaN' THEN
        RAISE invalid_parameter_value USING MESSAGE = format('max_area_change is %s: it must be 0 or more', max_area_change);
    END IF;
    CALL @extschema@.souviron_internal_require_own_transactions('souviron_clean');
    target := @extschema@.souviron_internal_find_target(tbl, col, NULL, NOT dry_run);
    IF target.relation LIKE 'ONLY %' AND EXISTS (SELECT FROM pg_catalog.pg_inherits WHERE inhparent = tbl) THEN
        RAISE WARNING 'the tables that inherit from % are not cleaned with it', tbl USING HINT = 'Clean each on its own.';
    END IF;
    EXECUTE format('SELECT count(*) FROM %s', target.relation) INTO total;
    INSERT INTO @extschema@.souviron_runs (table_schema, table_name, table_oid, column_name, key_columns, max_area_change, dry_run)
    VALUES (target.table_schema, target.table_name, tbl, target.column_name, target.key_columns, max_area_change, dry_run)
    RETURNING * INTO run;
    CALL @extschema@.souviron_internal_commit();
    RAISE NOTICE 'run %: % column % of %', run.run_id,
        CASE WHEN dry_run THEN 'dry run on' ELSE 'cleaning' END, quote_ident(target.column_name), tbl;

    LOOP
        batch := @extschema@.souviron_internal_next_batch(target, after_key, batch_size);
        EXIT WHEN batch.size = 0 AND after_key IS NOT NULL;
        CALL @extschema@.souviron_internal_write_rows(run, target, batch.invalid_keys, false);
        UPDATE @extschema@.souviron_runs r SET rows_seen = r.rows_seen + batch.size WHERE r.run_id = run.run_id
        RETURNING * INTO STRICT run;
        -- Only the count of rows is at stake in this commit, so it need not wait for the disk.
        SET LOCAL synchronous_commit = off;
        CALL @extschema@.souviron_internal_commit();
        RAISE NOTICE 'run %: %', run.run_id, @extschema@.souviron_internal_progress(run.rows_seen, total, run.started_at);
        EXIT WHEN batch.size < batch_size;
        after_key := batch.last_key;
    END LOOP;

    UPDATE @extschema@.souviron_runs r SET finished_at = clock_timestamp() WHERE r.run_id = run.run_id;
    SELECT concat_ws(', ', format('%s valid', run.rows_seen - coalesce(sum(n), 0)),
                     string_agg(format('%s %s%s', n, status, CASE WHEN is_left THEN ' (left)' END), ', ' ORDER BY is_left, status))
    INTO summary
    FROM (SELECT status, status NOT IN ('repaired', 'made_multi') OR message IS NOT NULL AS is_left, count(*) AS n
          FROM @extschema@.souviron_log l WHERE l.run_id = run.run_id GROUP BY 1, 2) counted;
    RAISE NOTICE 'run %: %', run.run_id, summary USING HINT = CASE WHEN dry_run THEN 'This was a dry run: no row was changed.'
        ELSE format('souviron_log lists the rows. CALL souviron_undo(%s) puts them back.', run.run_id) END;
END $$;
COMMENT ON PROCEDURE souviron_clean(regclass, name, int, float8, boolean) IS
'Repairs the invalid geometries of a table in committed batches, and logs each one. Leaves those whose area would change by more than max_area_change.';
CREATE PROCEDURE souviron_undo(run_id bigint) LANGUAGE plpgsql AS $$
DECLARE
    run @extschema@.souviron_runs;
    target @extschema@.souviron_internal_target;
    tbl regclass;
    keys jsonb[];
    -- Every key is an object with a member, and so sorts after this.
    after_key jsonb := '{}';
    done bigint := 0;
    total bigint;
    started timestamptz := clock_timestamp();
    summary text;
    skipped bigint;
BEGIN
    CALL @extschema@.souviron_internal_require_own_transactions('souviron_undo');
    -- Even a superuser, who sees all runs, must not write what another role has logged.
    SELECT * INTO run FROM @extschema@.souviron_runs r WHERE r.run_id = souviron_undo.run_id AND r.run_by = current_user;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('role %I has no run %s', current_user, coalesce(run_id::text, 'NULL')),
            HINT = 'souviron_runs lists the runs. Only the role that made a run can undo it.';
    ELSIF run.dry_run THEN
        RAISE NOTICE 'run % was a dry run, so there is nothing to undo', run.run_id;
        RETURN;
    END IF;
    -- The name survives a restore, and the OID a rename. A row is only written if its hash matches.
    SELECT c.oid INTO tbl FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE (n.nspname, c.relname) = (run.table_schema, run.table_name) OR c.oid = run.table_oid
    ORDER BY c.oid = run.table_oid LIMIT 1;
    IF tbl IS NULL THEN
        RAISE undefined_table USING MESSAGE = format('table %I.%I of run %s does not exist', run.table_schema, run.table_name, run.run_id),
            HINT = 'If it has a new name, update table_schema and table_name in souviron_runs.';
    END IF;
    target := @extschema@.souviron_internal_find_target(tbl, run.column_name, run.key_columns, true);
    SELECT count(*) INTO total FROM @extschema@.souviron_log l WHERE l.run_id = run.run_id AND l.applied;

    LOOP
        keys := ARRAY(SELECT l.row_key FROM @extschema@.souviron_log l
                      WHERE l.run_id = run.run_id AND l.applied AND l.row_key > after_key ORDER BY l.row_key LIMIT 10000);
        EXIT WHEN keys = '{}';
        CALL @extschema@.souviron_internal_write_rows(run, target, keys, true);
        done := done + cardinality(keys);
        after_key := keys[cardinality(keys)];
        RAISE NOTICE 'undo of run %: %', run.run_id, @extschema@.souviron_internal_progress(done, total, started);
    END LOOP;

    UPDATE @extschema@.souviron_runs r SET undone_at = clock_timestamp() WHERE r.run_id = run.run_id;
    SELECT string_agg(format('%s %s%s', n, undo_status, CASE WHEN undo_status <> 'restored' THEN ' (skipped)' END),
                      ', ' ORDER BY undo_status <> 'restored', undo_status),
           sum(n) FILTER (WHERE undo_status <> 'restored')
    INTO summary, skipped
    FROM (SELECT undo_status, count(*) AS n FROM @extschema@.souviron_log l
          WHERE l.run_id = run.run_id AND l.applied GROUP BY 1) counted;
    RAISE NOTICE 'undo of run %: %', run.run_id, coalesce(summary, 'it had changed no row');
    IF skipped > 0 THEN
        RAISE WARNING '% of the rows of run % were not put back', skipped, run.run_id
            USING HINT = 'souviron_log has the reason in undo_status, and still holds the original.';
    END IF;
END $$;
COMMENT ON PROCEDURE souviron_undo(bigint) IS
'Puts back, byte for byte, the geometries that one run of souviron_clean changed. Skips and reports those edited since.';
