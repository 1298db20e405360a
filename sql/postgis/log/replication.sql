-- A publication FOR ALL TABLES cannot leave a table out, and an unlogged one would not survive a crash.
-- So the log is published, and all that can be done is to say so: now, and before each run.

CREATE FUNCTION souviron_internal.warn_if_log_is_published() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    publications text := (SELECT string_agg(quote_ident(pubname), ', ') FROM pg_publication WHERE puballtables);
BEGIN
    IF publications IS NOT NULL THEN
        RAISE WARNING USING
            MESSAGE = format('publication %s includes the log of souviron_clean, so a run, even a dry one, halts any '
                             'subscriber that lacks this version of the extension souviron_postgis', publications),
            HINT = 'Run CREATE EXTENSION souviron_postgis CASCADE, or update it, on each subscriber. One that has '
                   'halted then goes on by itself, with nothing lost. Or publish chosen tables only.';
    END IF;
END $$;

SELECT souviron_internal.warn_if_log_is_published();
