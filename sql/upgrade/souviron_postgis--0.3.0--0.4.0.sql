-- The log only gains columns. Its tables are not rewritten, and the privileges on them stay as they are.

-- The steps of the procedures go with the types that they hand to one another.
DROP TYPE souviron_internal.job, souviron_internal.target, souviron_internal.key, souviron_internal.item,
    souviron_internal.batch, souviron_internal.stored_row, souviron_internal.plan, souviron_internal.outcome,
    souviron_internal.restoration CASCADE;
DROP ROUTINE souviron_internal.size_to_clean(geometry, float8), souviron_internal.size_to_clean(geography, float8),
    souviron_internal.repair(bytea, text, float8, text), souviron_internal.in_transaction_block, souviron_internal.first_transaction,
    souviron_internal.column_of_run, souviron_internal.key_candidates, souviron_internal.check_arguments, souviron_internal.is_left,
    souviron_internal.report_undo, souviron_internal.lock_table, souviron_internal.pictures CASCADE;

\ir ../postgis/functions/all.sql

DROP TRIGGER decode_insert ON souviron_internal.log;
DROP TRIGGER decode_update ON souviron_internal.log;
DROP FUNCTION souviron_internal.decode_hex();

-- The storage gets its columns first, with their defaults. Those of its parents are then merged with them.
ALTER TABLE souviron_internal.runs
    ADD label text, ADD rows_where text, ADD priority name, ADD grid_size float8 NOT NULL DEFAULT 0, ADD kind text NOT NULL DEFAULT 'clean',
    ADD applied_at timestamptz, ADD undo_started_at timestamptz, ADD log_oids oid[], ADD table_file oid,
    ADD named_in xid8, ADD twin_shapes bigint[];
ALTER TABLE @extschema@.souviron_runs
    ADD label text, ADD rows_where text, ADD priority name, ADD grid_size float8, ADD kind text,
    ADD applied_at timestamptz, ADD undo_started_at timestamptz, ADD log_oids oid[], ADD table_file oid,
    ADD named_in xid8, ADD twin_shapes bigint[],
    ADD rows_valid bigint, ADD rows_applied bigint, ADD rows_gone bigint, ADD key_members name[], ADD column_number smallint,
    ADD key_numbers smallint[], ADD other_columns name[], ADD cluster_id bigint, ADD first_transaction xid8;
-- Most entries have been written, and the default spares them an update.
ALTER TABLE souviron_internal.log ADD accepted boolean DEFAULT true, ADD proposed bytea, ADD row_name text, ADD planned_status text;
ALTER TABLE souviron_internal.log ALTER accepted DROP DEFAULT;
ALTER TABLE @extschema@.souviron_log ADD accepted boolean, ADD proposed bytea, ADD row_name text, ADD planned_status text;
ALTER TABLE souviron_internal.log ALTER proposed SET STORAGE EXTERNAL;
GRANT UPDATE (label) ON @extschema@.souviron_runs TO PUBLIC;
GRANT UPDATE (accepted) ON @extschema@.souviron_log TO PUBLIC;

\ir ../postgis/log/comments.sql
\ir ../postgis/log/summary.sql
\ir ../postgis/log/guards.sql
\ir ../postgis/log/upkeep.sql
\ir ../postgis/log/replication.sql
\ir ../postgis/compat/old_dumps.sql
\ir ../postgis/compat/old_row_types.sql

UPDATE souviron_internal.log SET accepted = souviron_internal.is_written(applied, undo_status)
WHERE NOT souviron_internal.is_written(applied, undo_status) OR souviron_internal.is_hex(original);

-- A run whose table is still there can tell from now on whether that table gets replaced.
UPDATE souviron_internal.runs SET log_oids = souviron_internal.log_oids(), table_file = pg_relation_filenode(table_oid)
WHERE cluster_id = souviron_internal.cluster_id() AND table_oid = souviron_internal.table_named(table_schema, table_name);

\ir ../postgis/cleaning/types.sql
\ir ../postgis/cleaning/all.sql
\ir ../postgis/review/all.sql
\ir ../postgis/coverage/all.sql
