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
