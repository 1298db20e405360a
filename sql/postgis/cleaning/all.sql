-- souviron_clean and souviron_undo, from the bottom up.

\ir geometry_steps.sql

-- From here on, no name is bound through a schema in which others may create objects.
SET LOCAL search_path = pg_catalog, pg_temp;

\ir ../log/views.sql
\ir ../log/import.sql
\ir ../log/replication.sql
\ir keys.sql
\ir target.sql
\ir statements.sql
\ir survey.sql
\ir repair_rows.sql
\ir restore_rows.sql
\ir keyless.sql
\ir batches.sql
\ir reports.sql
\ir clean.sql
\ir undo.sql
