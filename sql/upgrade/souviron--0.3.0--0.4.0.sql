\ir ../souviron.sql
