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
