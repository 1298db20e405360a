-- Sets up a job, and checks all that can be checked before its first write.

-- Only a procedure can ask this for itself.
CREATE OR REPLACE FUNCTION souviron_internal.can_commit() RETURNS boolean
AS 'MODULE_PATHNAME', 'souviron_can_commit' LANGUAGE c VOLATILE;

-- The names of the settings that SET LOCAL has set, with spaces between them.
CREATE OR REPLACE FUNCTION souviron_internal.local_settings() RETURNS text
AS 'MODULE_PATHNAME', 'souviron_local_settings' LANGUAGE c VOLATILE;

CREATE OR REPLACE FUNCTION souviron_internal.require_rights_on_log() RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    unreadable constant text := (
        SELECT string_agg(inhparent::regclass::text, ', ' ORDER BY inhparent) FROM pg_inherits
        WHERE inhrelid IN ('souviron_internal.runs'::regclass, 'souviron_internal.log'::regclass) AND NOT has_table_privilege(inhparent, 'SELECT'));
    caller constant name := pg_get_userbyid(souviron_internal.calling_role());
BEGIN
    IF unreadable IS NOT NULL THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied to read the log: %s', unreadable),
            HINT = format('A run could be neither reviewed nor undone. Ask for GRANT SELECT ON %s TO %I.', unreadable, current_user);
    ELSIF caller <> current_user THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('role %I would work on the table, but the run would belong to %I', current_user, caller),
            HINT = 'Call it outside any SECURITY DEFINER function.';
    END IF;
END $$;

-- A job on a coverage does all its work in one transaction, and so never commits.
CREATE OR REPLACE FUNCTION souviron_internal.new_job(call text, caller_path text, can_commit boolean, is_coverage boolean DEFAULT false)
RETURNS souviron_internal.job LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    job souviron_internal.job;
BEGIN
    IF call IN ('clean', 'undo') AND NOT can_commit AND NOT is_coverage THEN
        RAISE active_sql_transaction USING MESSAGE = format('souviron_%s cannot run inside a transaction block', call),
            HINT = 'It commits each batch. Send the CALL on its own, with autocommit on. souviron_plan and souviron_apply work in a block too.';
    END IF;
    PERFORM souviron_internal.require_rights_on_log();
    SELECT call, caller_path, can_commit AND NOT is_coverage, nullif(current_setting('lock_timeout')::interval, '0'), call = 'plan', false, is_coverage
    INTO job.call, job.caller_path, job.commits, job.caller_lock_timeout, job.dry_run, job.force, job.is_coverage;
    RETURN job;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.require_batch_size(batch_size int) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF batch_size < 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('batch_size is %s: it must be 1 or more', batch_size);
    END IF;
END $$;

-- The first commit drops what SET LOCAL has set. The rest of the call would run as another role, or for another tenant,
-- whom a policy commonly knows by a setting such as app.tenant.
CREATE OR REPLACE FUNCTION souviron_internal.require_lasting_settings(job souviron_internal.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    dropped constant text := (
        SELECT string_agg(name, ', ' ORDER BY name) FROM string_to_table(souviron_internal.local_settings(), ' ') name
        WHERE name IN ('role', 'session_authorization') OR (name LIKE '%.%' AND row_security_active((job).target.table_oid)));
BEGIN
    IF job.commits AND dropped IS NOT NULL THEN
        RAISE invalid_transaction_state USING
            MESSAGE = format('souviron_%s commits each batch, and the first commit would drop the SET LOCAL of %s', job.call, dropped),
            HINT = 'Use SET ROLE and SET without LOCAL. Or run souviron_plan and souviron_apply between BEGIN and COMMIT, where nothing is dropped.';
    END IF;
END $$;

-- Builds the statements for the job's target and key.
CREATE OR REPLACE FUNCTION souviron_internal.with_statements(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    job.takes_multi := souviron_internal.takes_multi(job.target);
    job.type_check := souviron_internal.type_check(job);
    job.write_statement := souviron_internal.write_statement(job);
END $$;

-- Completes a job that has its target and its key, and tries the table.
CREATE OR REPLACE FUNCTION souviron_internal.ready_to_start(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM souviron_internal.require_lasting_settings(job);
    job := souviron_internal.with_statements(job);
    PERFORM souviron_internal.require_working_table(job);
    PERFORM souviron_internal.warn_if_log_is_published();
END $$;

-- Locks the run and the table for this transaction. Anything may have been renamed since the last one,
-- so the statements are built anew, from the numbers of the table and its columns.
CREATE OR REPLACE FUNCTION souviron_internal.resume(INOUT job souviron_internal.job)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target :=
        souviron_internal.locked_target(job, (job).target.table_oid, (job).target.column_number);
    run constant souviron_internal.runs := souviron_internal.own_run(job.run_id);
    key souviron_internal.key := job.key;
BEGIN
    IF job.call <> 'undo' AND run.undo_started_at IS DISTINCT FROM job.undo_started_at THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('run %s has been stopped by souviron_undo', job.run_id),
            HINT = 'That undo puts back what this call has written so far.';
    END IF;
    key := CASE WHEN souviron_internal.has_key(job) THEN souviron_internal.find_key(target, key.numbers, key.members)
                ELSE souviron_internal.key_by_place(target, key.numbers) END;
    IF key.members IS NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s has lost its key during the call', target.table_oid);
    END IF;
    -- The items have been listed with their places or without, whatever has become of row security since.
    key.needs_place := (job).key.needs_place;
    job.target := target;
    job.key := key;
    job := souviron_internal.with_statements(job);
    IF job.call = 'clean' AND (run.table_schema, run.table_name, run.column_name) <> (target.table_schema, target.table_name, target.column_name) THEN
        PERFORM souviron_internal.log_new_names(job.run_id, target);
        RAISE WARNING 'run % follows a rename, and goes on in column % of %', job.run_id, quote_ident(target.column_name), target.table_oid;
    END IF;
END $$;
