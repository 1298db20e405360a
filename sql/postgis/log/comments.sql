COMMENT ON TABLE @extschema@.souviron_runs IS
'One row for each call of souviron_plan, souviron_plan_coverage or souviron_clean. Deleting a run deletes its log.';
COMMENT ON TABLE @extschema@.souviron_log IS
'One row for each geometry that a run found at fault, with its original EWKB and its repair.';
