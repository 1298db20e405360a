-- Starts the run of a clean-up or a plan.

CREATE OR REPLACE FUNCTION souviron_internal.require_tolerance(tolerance float8) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT (tolerance >= 0 AND tolerance < 'Infinity') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('tolerance is %s: it must be finite, and 0 or more', tolerance);
    END IF;
END $$;

-- The job with the settings of its repairs, for a clean-up or a plan.
CREATE OR REPLACE FUNCTION souviron_internal.with_settings(
    INOUT job souviron_internal.job, keep text, max_area_change float8, tolerance float8, grid_size float8, cut_antimeridian boolean)
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF max_area_change < 0 OR max_area_change = 'NaN' THEN
        RAISE invalid_parameter_value USING MESSAGE = format('max_area_change is %s: it must be 0 or more', max_area_change);
    END IF;
    PERFORM souviron_internal.require_tolerance(tolerance);
    -- The repair itself knows the choices of keep, and what a grid may be.
    PERFORM souviron_internal.repair('', keep, -1, 'plane', grid_size);
    SELECT lower(keep), max_area_change, tolerance, grid_size, cut_antimeridian
    INTO job.keep, job.max_area_change, job.tolerance, job.grid_size, job.cut_antimeridian;
END $$;

CREATE OR REPLACE FUNCTION souviron_internal.warn_of_rows_not_seen(target souviron_internal.target) RETURNS void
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

-- Completes the job of a clean-up or a plan, tries the table, and only then records the run.
CREATE OR REPLACE FUNCTION souviron_internal.start_run(INOUT job souviron_internal.job, tbl regclass, col name)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target constant souviron_internal.target := souviron_internal.locked_target(job, tbl, souviron_internal.find_column(tbl, col));
BEGIN
    IF job.is_coverage THEN
        PERFORM souviron_internal.require_coverage_columns(target, job.priority);
    ELSIF target.is_geography AND (job.tolerance IS NOT NULL OR job.cut_antimeridian) THEN
        RAISE feature_not_supported USING
            MESSAGE = format('column %I is a geography, so it takes neither tolerance nor cut_antimeridian', target.column_name),
            HINT = 'Leave both out. The sphere has no seam to cut, and its repair removes what is thinner than 0.3 mm.';
    ELSIF target.is_geography AND job.grid_size > 0 THEN
        RAISE feature_not_supported USING MESSAGE = format('column %I is a geography, so it takes no grid_size', target.column_name);
    END IF;
    job.target := target;
    job.key := souviron_internal.find_key(target);
    IF (job).key.members IS NULL AND job.call = 'plan' THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s has no key, so a plan could not name its rows', tbl),
            HINT = format('Give it a primary key, or a unique index on columns that are NOT NULL. %s works without one.',
                          CASE WHEN job.is_coverage THEN 'souviron_coverage_clean' ELSE 'souviron_clean' END);
    ELSIF (job).key.members IS NULL THEN
        job.key := souviron_internal.key_by_place(target, souviron_internal.other_columns(target));
    END IF;
    job := souviron_internal.ready_to_start(job);
    PERFORM souviron_internal.warn_of_rows_not_seen(target);
    job.run_id := souviron_internal.log_new_run(job);
END $$;
