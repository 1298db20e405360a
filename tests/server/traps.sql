SET LOCAL search_path = pg_catalog;
CREATE SCHEMA trap;
CREATE FUNCTION trap.never(bigint) RETURNS bigint LANGUAGE plpgsql AS 'BEGIN RAISE ''trapped''; END';
CREATE AGGREGATE trap.count(*) (sfunc = trap.never, stype = bigint, initcond = 0);
DO $$
DECLARE
    built_in record;
BEGIN
    FOR built_in IN
        SELECT proname, oidvectortypes(proargtypes) AS arguments, format_type(prorettype, NULL) AS result FROM pg_proc
        WHERE pronamespace = 'pg_catalog'::regnamespace AND NOT (proargtypes::oid[] || prorettype) && ARRAY(
            SELECT oid FROM pg_type WHERE typtype = 'p' AND typname NOT IN ('anyarray', 'anyelement', 'void'))
    LOOP
        BEGIN
            EXECUTE format('CREATE FUNCTION trap.%I(%s) RETURNS %s LANGUAGE plpgsql AS %L',
                           built_in.proname, built_in.arguments, built_in.result, 'BEGIN RAISE ''trapped''; END');
        EXCEPTION WHEN duplicate_function OR invalid_function_definition OR feature_not_supported THEN
        END;
    END LOOP;
    FOR built_in IN
        SELECT oprname, oprleft::regtype, oprright::regtype, proname FROM pg_operator JOIN pg_proc ON pg_proc.oid = oprcode
        WHERE oprnamespace = 'pg_catalog'::regnamespace AND oprkind = 'b'
    LOOP
        BEGIN
            EXECUTE format('CREATE OPERATOR trap.%s (leftarg = %s, rightarg = %s, function = trap.%I)',
                           built_in.oprname, built_in.oprleft, built_in.oprright, built_in.proname);
        EXCEPTION WHEN undefined_function THEN
        END;
    END LOOP;
    FOR built_in IN SELECT typname FROM pg_type WHERE typnamespace = 'pg_catalog'::regnamespace AND typtype = 'b' AND typarray <> 0 LOOP
        EXECUTE format('CREATE TYPE trap.%I AS ENUM ()', built_in.typname);
    END LOOP;
END $$;
-- These take any arguments, so their twins take the ones that are used.
CREATE FUNCTION trap.jsonb_build_object(text, int) RETURNS jsonb LANGUAGE plpgsql AS 'BEGIN RAISE ''trapped''; END';
