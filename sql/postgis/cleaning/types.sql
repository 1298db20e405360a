-- What the steps of a clean-up, a plan, an apply and an undo hand to one another. Every geometry is EWKB.

-- The table and its geometry column. The two numbers say which are meant, and the rest is looked up from them.
CREATE TYPE souviron_internal.target AS (
    table_oid regclass,
    column_number smallint,
    table_schema name,
    table_name name,
    column_name name,
    -- The modifier of the geometry type under any domains, or -1.
    modifier int,
    is_geography boolean,
    is_partitioned boolean,
    has_triggers boolean,
    -- The text column that names a row in the report, if there is one.
    name_column name
);

-- How a row is found again: by a unique key, or in a table without one by its place.
CREATE TYPE souviron_internal.key AS (
    -- The names of the key's columns in row_key. Empty without a key.
    members name[],
    -- The numbers of the key's columns. Without a key, those of the columns that tell rows apart.
    numbers smallint[],
    -- The rest is SQL. The key of the row t, as jsonb:
    of_row text,
    -- The values in wanted.key, as the FROM item k:
    unpacked text,
    -- Whether t is the row that those values name:
    matches text,
    -- Whether row security keeps `matches` from using the key's index. See places.sql.
    needs_place boolean
);

-- One call of souviron_clean, souviron_plan, souviron_apply or souviron_undo.
CREATE TYPE souviron_internal.job AS (
    -- 'clean', 'plan', 'apply' or 'undo'.
    call text,
    run_id bigint,
    -- The caller's search_path, its lock_timeout unless that is 0, and whether the call may commit.
    caller_path text,
    caller_lock_timeout interval,
    commits boolean,
    target souviron_internal.target,
    key souviron_internal.key,
    -- True for a plan too, which writes no row either.
    dry_run boolean,
    write_statement text,
    -- Whether the column's type modifier is a Multi type or a single one. If it is neither, this is NULL, and
    -- type_check is a statement that tries the constraints on a geometry's type.
    takes_multi boolean,
    type_check text,
    -- The run's undo_started_at when this call started. A later undo changes it, which stops this call.
    undo_started_at timestamptz,
    -- For a clean-up and a plan:
    keep text,
    max_area_change float8,
    tolerance float8,
    grid_size float8,
    cut_antimeridian boolean,
    rows_where text,
    label text,
    -- Whether the run is a coverage plan, and the column by which that ranks the rows.
    is_coverage boolean,
    priority name,
    -- For an undo:
    force boolean
);

-- What the scan has found out about a row: the answer of triage, and the row's key.
CREATE TYPE souviron_internal.finding AS (triage int, key jsonb);

-- A row to work on, and the number of its entry in the log.
CREATE TYPE souviron_internal.item AS (entry bigint, key jsonb);

CREATE TYPE souviron_internal.batch AS (
    items souviron_internal.item[],
    bytes bigint,
    -- How many rows the batch stands for, valid ones included, and how many all batches do.
    size bigint,
    total bigint,
    -- How many of its valid rows seem to cross the antimeridian.
    crossing bigint
);

-- A row as the table holds it.
CREATE TYPE souviron_internal.stored_row AS (entry bigint, key jsonb, geom bytea, fits_the_log boolean, name text);

-- What is to become of a row.
CREATE TYPE souviron_internal.decision AS (
    entry bigint,
    key jsonb,
    old bytea,
    new bytea,
    -- False if the row is left as it is. A repair that is held back is still in `new`.
    is_to_write boolean,
    status text,
    message text,
    -- For a clean-up and a plan:
    area_change float8,
    changes jsonb,
    name text,
    -- For an apply and an undo: the direction, whether `old` is a user's edit, which the log must keep, and whether the
    -- run has written the row before.
    is_put_back boolean,
    overwrites_edit boolean,
    was_applied boolean
);

-- Write `new` where the row still holds `old`.
CREATE TYPE souviron_internal.write AS (entry bigint, key jsonb, old bytea, new bytea, is_put_back boolean);

-- What came of a write: the row as it is stored now, or a status and a message that say why it failed.
CREATE TYPE souviron_internal.outcome AS (entry bigint, key jsonb, stored bytea, failure text, message text);

-- What an apply or an undo would write, and the status that stands in the way, if any.
CREATE TYPE souviron_internal.replacement AS (geom bytea, obstacle text, message text);

-- How many rows a call has given their repair, and how many their original.
CREATE TYPE souviron_internal.tally AS (written bigint, put_back bigint);

-- What came of one try at some items: those that must be tried again, and the tally of the others.
CREATE TYPE souviron_internal.attempt AS (busy souviron_internal.item[], done souviron_internal.tally);
