-- The functions that name PostGIS. An upgrade can load these files again.

\ir geometry.sql
\ir text.sql
\ir geography.sql
\ir planar_only.sql
\ir ewkb.sql
\ir measures.sql
\ir changes.sql
\ir coverage.sql

-- From here on, no name is bound through a schema in which others may create objects.
SET LOCAL search_path = pg_catalog, pg_temp;
