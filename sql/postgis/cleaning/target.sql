-- Looks up the table and its geometry column, or says why they cannot be cleaned.

-- The table, and then its partitions. pg_partition_tree would lock them, which is left to locking.sql.
CREATE OR REPLACE FUNCTION souviron_internal.table_tree(tbl regclass) RETURNS SETOF oid LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH RECURSIVE tree(member) AS (
        SELECT tbl::oid
        UNION ALL
        SELECT inhrelid FROM tree JOIN pg_inherits ON inhparent = member JOIN pg_class ON pg_class.oid = inhrelid WHERE relispartition
    )
    SELECT member FROM tree;
END;

-- The type under any domains, and its modifier.
CREATE OR REPLACE FUNCTION souviron_internal.base_type(INOUT type oid, INOUT modifier int)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    WHILE (SELECT typtype = 'd' FROM pg_type WHERE oid = type) LOOP
        SELECT typbasetype, typtypmod INTO type, modifier FROM pg_type WHERE oid = type;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.geometry_columns(tbl regclass)
RETURNS TABLE (name name, number smallint, modifier int, is_geography boolean) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT attname, attnum, base.modifier, base.type = souviron_internal.geography_type()
    FROM pg_attribute, souviron_internal.base_type(atttypid, atttypmod) base
    WHERE attrelid = tbl AND NOT attisdropped AND attgenerated = ''
      AND base.type IN (souviron_internal.geometry_type(), souviron_internal.geography_type())
    ORDER BY attnum;
END;

CREATE OR REPLACE FUNCTION souviron_internal.require_local_table(tbl regclass) RETURNS void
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
            HINT = format('Clean its shards: SELECT * FROM run_command_on_shards(%L, $call$CALL souviron_apply(souviron_plan(%%L))$call$).', tbl);
    END IF;
END $$;

-- The number of the column `col`, or for NULL of the only geometry column. A geography column is
-- taken for NULL only if there is no geometry column.
CREATE OR REPLACE FUNCTION souviron_internal.find_column(tbl regclass, col name) RETURNS smallint
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names name[];
    numbers smallint[];
BEGIN
    SELECT array_agg(name), array_agg(number) INTO names, numbers
    FROM souviron_internal.geometry_columns(tbl) WHERE col IS NULL OR name = col
    GROUP BY is_geography ORDER BY is_geography LIMIT 1;
    IF names IS NULL THEN
        RAISE undefined_column USING
            MESSAGE = format('table %s has no geometry column%s that can be updated', tbl, ' ' || quote_ident(col)),
            HINT = CASE WHEN lower(col) IN ('vertices', 'area', 'type')
                        THEN format('The second argument names the column. Did you mean keep => %L?', lower(col))
                        ELSE 'Columns of type bytea, and generated columns, cannot be cleaned.' END;
    ELSIF cardinality(names) > 1 THEN
        RAISE ambiguous_column USING
            MESSAGE = format('table %s has several geometry columns: %s', tbl, array_to_string(names, ', ')),
            HINT = 'Name one with col => ''...''.';
    END IF;
    RETURN numbers[1];
END $$;

-- The text column that most likely names a row for a person, among those that the caller may read.
CREATE OR REPLACE FUNCTION souviron_internal.name_column(tbl regclass) RETURNS name LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT attname FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
    WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped AND typcategory = 'S' AND has_column_privilege(tbl, attnum, 'SELECT')
    ORDER BY attname ~* '^name$' DESC,
             attname ~* 'name|naam|title|label|(^|_)(nom|nome|nombre|namn|navn|nm)($|_|\d)' DESC,
             -- The report shows the key anyway.
             EXISTS (SELECT FROM pg_index WHERE indrelid = tbl AND indisprimary AND attnum = ANY (indkey::smallint[])),
             attnum
    LIMIT 1;
END;

-- The table must be locked already, or its names could change before they are used.
CREATE OR REPLACE FUNCTION souviron_internal.describe_target(tbl regclass, column_number smallint)
RETURNS souviron_internal.target LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target souviron_internal.target;
BEGIN
    SELECT tbl, g.number, nspname, relname, g.name, g.modifier, g.is_geography, relkind = 'p',
           -- The triggers of foreign keys are internal, and change nothing in the row.
           EXISTS (SELECT FROM pg_trigger WHERE tgrelid IN (SELECT souviron_internal.table_tree(tbl)) AND NOT tgisinternal),
           souviron_internal.name_column(tbl)
    INTO target
    FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace, souviron_internal.geometry_columns(tbl) g
    WHERE pg_class.oid = tbl AND g.number = column_number;
    IF NOT FOUND THEN
        RAISE undefined_table USING MESSAGE = 'the table or its geometry column has been dropped during the call';
    END IF;
    RETURN target;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.require_writable(target souviron_internal.target) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rule name := (SELECT min(rulename::text) FROM pg_rewrite
                  WHERE ev_class = target.table_oid AND ev_type = '2' AND ev_enabled <> 'D');
BEGIN
    IF NOT has_column_privilege(target.table_oid, target.column_number, 'UPDATE') THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to update column %I of table %s', target.column_name, target.table_oid),
            HINT = 'Ask for UPDATE on that column. A plan or a dry run needs only SELECT.';
    ELSIF rule IS NOT NULL THEN
        RAISE feature_not_supported USING
            MESSAGE = format('table %s has the rule %I, which could do what the log does not show', target.table_oid, rule),
            HINT = format('Make the rule a trigger, or first run ALTER TABLE %s DISABLE RULE %I.',
                          target.table_oid, rule);
    END IF;
END $$;

-- NULL if one of the columns has been dropped.
CREATE OR REPLACE FUNCTION souviron_internal.column_names(tbl regclass, numbers smallint[]) RETURNS name[]
LANGUAGE sql STABLE
RETURN (SELECT coalesce(array_agg(attname ORDER BY place), '{}')
        FROM unnest(numbers) WITH ORDINALITY given(number, place)
        JOIN pg_attribute ON (attrelid, attnum) = (tbl::oid, number) AND NOT attisdropped
        HAVING count(*) = cardinality(numbers));

-- Leaves out a name that no column has.
CREATE OR REPLACE FUNCTION souviron_internal.column_numbers(tbl regclass, names name[]) RETURNS smallint[]
LANGUAGE sql STABLE
RETURN ARRAY(SELECT attnum FROM unnest(names) WITH ORDINALITY given(name, place)
             JOIN pg_attribute ON (attrelid, attname) = (tbl::oid, name) ORDER BY place);
