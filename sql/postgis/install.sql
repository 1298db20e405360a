-- The extension souviron_postgis. The build puts each file in the place of its \ir.

\ir schema.sql
\ir functions/all.sql
\ir log/storage.sql
\ir log/tables.sql
\ir log/inherit.sql
\ir log/all.sql
\ir cleaning/types.sql
\ir cleaning/all.sql
\ir review/all.sql
\ir coverage/all.sql
