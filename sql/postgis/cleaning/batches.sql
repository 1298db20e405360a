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
