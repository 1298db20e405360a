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
