-- The extension souviron_postgis. The build puts each file in the place of its \ir.

\ir schema.sql
\ir functions/geometry.sql
\ir functions/text.sql
\ir functions/geography.sql
\ir log/tables.sql
\ir cleaning/all.sql
