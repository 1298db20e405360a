//! `souviron_plan`: what it takes, what it proposes, and what it accepts.

use crate::support::*;
use souviron_testkit::server::Db;

const LOG: &str = "SELECT row_key ->> 'id', status, accepted, proposed IS NOT NULL FROM souviron_log ORDER BY run_id, row_key";

#[test]
fn it_logs_a_proposal_for_each_row_and_writes_none() {
    let mut db = awkward_rows();
    db.run(
        "INSERT INTO parcels VALUES (11, 'SRID=4326;POLYGON((0 0,4 0,4 4,0 4,0 0),(2 1,6 1,6 3,2 3,2 1))')",
    );
    let versions = "SELECT xmin, xmax, ctid FROM parcels";
    let before = db.rows(versions);
    let words = ["holds back 8", "1 guess: ", "2 antimeridian: ", "and plan again"];
    assert_warns(&mut db, "SELECT souviron_plan('parcels', keep => 'vertices', label => 'nightly')", &words);
    assert_eq!(db.rows(versions), before);
    let expected = [
        "1|repaired|t|t",
        "2|area_change_too_large|f|t",
        "3|made_multi|f|t",
        "4|collapsed|f|f",
        "5|unsupported|f|f",
        "6|antimeridian|f|t",
        "7|rejected|f|t",
        "9|repaired|t|t",
        "10|antimeridian|f|t",
        "11|guess|f|t",
    ];
    assert_eq!(db.rows(LOG), expected);
    let run = "SELECT kind, label, dry_run, rows_seen, finished_at IS NULL, applied_at FROM souviron_runs";
    assert_eq!(db.rows(run), ["plan|nightly|f|11|f|"]);
    let shown = "SELECT count(*) FROM souviron_changes(1) JOIN souviron_log USING (row_key)
                 WHERE before::bytea = original AND after::bytea = proposed AND ST_IsValid(after)";
    assert_eq!(db.rows(shown), ["8"]);

    db.run("DELETE FROM souviron_runs; SELECT souviron_plan('parcels', max_area_change => 'Infinity')");
    assert!(db.rows(LOG).contains(&"11|guess|f|t".to_owned()));
}

#[test]
fn what_is_reviewed_is_what_is_written() {
    let mut db = parcels(3);
    db.run("SELECT souviron_plan('parcels')");
    // This stands for the proposal of another version of the library.
    db.run("UPDATE souviron_log SET proposed = ST_Reverse(proposed::geometry)::bytea");
    let reviewed = db.rows("SELECT proposed FROM souviron_log");
    assert_eq!(db.rows("SELECT after::bytea FROM souviron_changes(1)"), reviewed);
    db.run("CALL souviron_apply(1)");
    assert_eq!(db.rows("SELECT geom::bytea FROM parcels WHERE id = 3"), reviewed);
    assert_eq!(db.rows("SELECT after::bytea FROM souviron_changes(1)"), reviewed);
}

#[test]
fn it_needs_only_select_and_no_role_can_change_a_proposal() {
    let mut db = parcels(6);
    let role = new_role(&mut db, "reader", "");
    db.run(&format!(
        "GRANT SELECT (id, geom) ON parcels TO {role}; GRANT ALL ON souviron_log TO {role}; SET ROLE {role}"
    ));
    db.run("SELECT souviron_plan('parcels', rows_where => 'id > 3')");
    assert_eq!(db.rows(LOG), ["6|repaired|t|t"]);
    assert_refused(
        &mut db,
        "SELECT souviron_plan('parcels', rows_where => 'note = note')",
        "42501",
        "permission denied",
        "",
    );
    assert_refused(&mut db, "UPDATE souviron_log SET proposed = original", "42501", "a geometry", "");
    assert_refused(&mut db, "CALL souviron_apply(1)", "42501", "permission denied to update", "");
}

#[test]
fn it_reads_one_snapshot() {
    let mut db = parcels(30_000);
    db.run(
        "CREATE FUNCTION gate(id int) RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN
             PERFORM pg_advisory_xact_lock(1) WHERE id = 29999; RETURN true; END $$;
         SELECT pg_advisory_lock(1)",
    );
    let (_, plan) = start_until_blocked(&mut db, "SELECT souviron_plan('parcels', rows_where => 'gate(id)')");
    db.run("UPDATE parcels SET geom = ST_Translate(geom, 1, 0) WHERE id IN (3, 29997); DELETE FROM parcels WHERE id IN (6, 30000)");
    db.run("SELECT pg_advisory_unlock(1)");
    plan.join().unwrap().unwrap();
    let as_before = "SELECT count(*) FROM souviron_log JOIN before ON id = (row_key -> 'id')::int WHERE original = geom::bytea";
    assert_eq!(db.rows(as_before), ["10000"]);
    db.run("CALL souviron_apply(1)");
    assert_eq!(summary(&mut db, 1), ["deleted|f|2", "edited|f|2", "repaired|t|9996", "valid||20000"]);
}

#[test]
fn rows_where_is_one_condition_that_runs_once() {
    let mut db = parcels(12);
    db.run(
        "CREATE SCHEMA app; CREATE TABLE app.chosen AS SELECT 6 AS id; CREATE SEQUENCE calls; SET search_path = app, public;
         UPDATE parcels SET note = 'a;b) {table} %s' WHERE id = 9",
    );
    for (condition, ids, seen) in [
        ("id < 7 -- the first ones", "3 6", 6),
        ("parcels.id = 3 OR public.parcels.id = 12", "3 12", 2),
        ("id IN (SELECT id FROM chosen)", "6", 1),
        ("note = 'a;b) {table} %s'", "9", 1),
        ("geom && ST_MakeEnvelope(0, 0, 70, 9, 28992)", "3", 3),
        ("NULL", "", 0),
        ("nextval('calls') > 0", "3 6 9 12", 12),
    ] {
        let run: i64 = db.value_with("SELECT souviron_plan('parcels', rows_where => $1)", &[&condition]);
        let logged = db.rows(&format!(
            "SELECT row_key ->> 'id' FROM souviron_log WHERE run_id = {run} ORDER BY row_key"
        ));
        assert_eq!(logged.join(" "), ids, "{condition}");
        let stored =
            db.rows(&format!("SELECT rows_where, rows_seen FROM souviron_runs WHERE run_id = {run}"));
        assert_eq!(stored, [format!("{condition}|{seen}")]);
    }
    for sql in [
        "SELECT souviron_report(7)",
        "SELECT FROM souviron_changes(7)",
        "CALL souviron_apply(7)",
        "CALL souviron_undo(7)",
    ] {
        db.run(sql);
    }
    assert_eq!(db.rows("SELECT last_value FROM calls"), ["12"]);

    for text in [
        "true; DELETE FROM before",
        "true;",
        "true)) t; DELETE FROM before; SELECT FROM (SELECT WHERE (true",
        "false) OR (true",
        "true) UNION ALL SELECT id, geom FROM before WHERE (true",
        "true LIMIT 1",
        "SELECT true",
        "true /*",
        "",
    ] {
        assert_refused(
            &mut db,
            &format!("SELECT souviron_plan('parcels', rows_where => $w${text}$w$)"),
            "42601",
            "not one SQL condition",
            "WHERE",
        );
    }
    assert_eq!(db.rows("SELECT count(*), (SELECT count(*) FROM souviron_runs) FROM before"), ["12|7"]);
}

#[test]
fn a_bad_argument_is_a_clear_error_and_leaves_no_run() {
    let mut db = parcels(3);
    db.run("CREATE TABLE globe (id int PRIMARY KEY, geog geography); CREATE VIEW shown AS TABLE parcels");
    for (arguments, state, message) in [
        ("'before'", "55000", "has no key"),
        ("'shown'", "42809", "not a table"),
        ("'parcels', 'note'", "42703", "no geometry column note"),
        ("'parcels', rows_where => 'county = 1'", "42703", "\"county\" does not exist"),
        ("'parcels', rows_where => 'id'", "42804", "must be type boolean"),
        ("'parcels', rows_where => 'id < $1'", "42P02", "there is no parameter $1"),
        ("'parcels', keep => 'all'", "22023", "\"vertices\", \"area\" and \"type\""),
        ("'parcels', max_area_change => -1", "22023", "max_area_change is -1"),
        ("'parcels', tolerance => 'NaN'", "22023", "tolerance is NaN"),
        ("'parcels', grid_size => -1", "22023", "grid"),
        ("'parcels', grid_size => NULL", "22004", "may be NULL"),
        ("NULL", "22004", "may be NULL"),
        ("'globe', grid_size => 1", "0A000", "no grid_size"),
        ("'globe', cut_antimeridian => true", "0A000", "geography"),
    ] {
        assert_refused(&mut db, &format!("SELECT souviron_plan({arguments})"), state, message, "");
    }
    db.run("CREATE FUNCTION as_owner() RETURNS bigint LANGUAGE sql SECURITY DEFINER RETURN souviron_plan('parcels')");
    let role = new_role(&mut db, "caller", "");
    db.run(&format!("SET ROLE {role}"));
    assert_refused(&mut db, "SELECT as_owner()", "42501", "would belong to", "SECURITY DEFINER");
    assert!(db.rows("RESET ROLE; TABLE souviron_runs").is_empty());
}

#[test]
fn a_grid_takes_the_valid_rows_that_are_off_it() {
    let mut db = parcels(6);
    db.run(
        "UPDATE parcels SET geom = ST_Translate(geom, 0.01, 0) WHERE id IN (2, 3);
         UPDATE parcels SET geom = ST_Scale(geom, 1, 0.01) WHERE id = 4; CREATE TABLE given AS TABLE parcels",
    );
    let words = ["1 collapsed: nothing is left of them with a grid of 0.5. Keep those that are valid"];
    assert_warns(&mut db, "CALL souviron_apply(souviron_plan('parcels', grid_size => 0.5))", &words);
    assert_eq!(db.rows(LOG), ["2|repaired|t|f", "3|repaired|t|f", "4|collapsed|f|f", "6|repaired|t|f"]);
    let unlike = "SELECT id FROM parcels p JOIN given g USING (id) WHERE p.geom::bytea <> souviron_make_valid(g.geom, 'area', 0.5)::bytea";
    assert!(db.rows(unlike).is_empty());
    assert_eq!(db.rows("SELECT grid_size FROM souviron_runs"), ["0.5"]);
}

/// Regular hexagons round points near the seam, with the radius in degrees as their `size`. PostGIS lays them out on the sphere.
const HEXAGONS: &str = "
    CREATE TABLE parcels AS
    SELECT (row_number() OVER ())::int AS id, size, ST_SetSRID(ST_MakePolygon(ST_MakeLine(ARRAY(
        SELECT ST_Project(ST_Point(x, y)::geography, size * 111195, radians(turn + 60 * (corner % 6)))::geometry
        FROM generate_series(0, 6) corner))), 4326)::geometry(Geometry, 4326) AS geom
    FROM unnest('{0.01,1,12,14.5,15.5,25}'::float8[]) size, unnest('{179.995,-179.5,175,-172,90}'::float8[]) x,
         unnest('{0,-35,55}'::float8[]) y, unnest('{0,10,30}'::float8[]) turn;
    ALTER TABLE parcels ADD PRIMARY KEY (id); CREATE TABLE before AS TABLE parcels";

#[test]
fn a_cut_takes_every_row_that_the_function_would_change() {
    let mut db = Db::with_postgis();
    db.run(HEXAGONS);
    let valid_across: i64 = db.value(
        "SELECT count(*) FROM parcels WHERE ST_XMax(geom) - ST_XMin(geom) > 180 AND souviron_is_valid(geom)",
    );
    let words = [
        &format!("{valid_across} of the valid rows seem to cross the antimeridian"),
        "souviron_plan('public.parcels', 'geom', cut_antimeridian => true)",
    ];
    assert_warns(
        &mut db,
        "CALL souviron_clean('parcels', dry_run => true, cut_antimeridian => true)",
        &words,
    );
    assert_warns(&mut db, "SELECT souviron_plan('parcels')", &words);

    db.run("DELETE FROM souviron_runs");
    db.run("CALL souviron_apply(souviron_plan('parcels', cut_antimeridian => true))");
    let wrong = "SELECT id FROM before LEFT JOIN souviron_changes(3) ON id = (row_key -> 'id')::int, souviron_cut_antimeridian(geom) cut
                 WHERE coalesce(after, geom)::bytea <> cut::bytea OR (after IS NOT NULL AND cut::bytea = geom::bytea)
                    OR applied = (size > 15 AND souviron_is_valid(geom)) OR applied = (status = 'guess')";
    assert_eq!(db.rows(wrong), [""; 0]);
    let guesses: i64 = db.value("SELECT count(*) FROM souviron_log WHERE status = 'guess'");
    assert!(guesses > 10 && valid_across > guesses + 10, "{guesses} of {valid_across}");
    db.run("CALL souviron_undo(3)");
    assert!(changed_ids(&mut db).is_empty());
}

#[test]
fn a_cut_takes_only_degrees_and_doubts_only_wide_edges() {
    let mut db = Db::with_postgis();
    db.run(
        "CREATE TABLE parcels AS SELECT id, wkt::geometry AS geom FROM unnest(ARRAY[
             'SRID=3857;POLYGON((179 0,-179 0,-179 1,179 1,179 0))', 'POLYGON((179 500,-179 500,-179 501,179 500))',
             'SRID=4326;POLYGON((-180 -90,180 -90,180 90,-180 90,-180 -90))', 'SRID=4326;POINT(190 0)',
             'SRID=4326;POLYGON((150 0,210 0,210 60,150 60,150 0))', 'LINESTRING(175 0,-175 1)', 'SRID=4326;LINESTRING(100 0,-100 1)',
             'SRID=4326;POLYGON((0 0,360 0,360 1,0 1,0 0))', 'SRID=4326;POLYGON((0 80,120 80,-120 80,0 80))',
             'SRID=4326;POLYGON((-100 0,100 0,100 9,100 12,100 9,0 9,0 20,-1 9,0 9,-100 9,-100 0))']) WITH ORDINALITY u(wkt, id);
         ALTER TABLE parcels ADD PRIMARY KEY (id)",
    );
    db.run("SELECT souviron_plan('parcels', cut_antimeridian => true)");
    let accepted = db.rows("SELECT row_key ->> 'id', accepted FROM souviron_log ORDER BY row_key");
    assert_eq!(accepted, ["4|t", "5|t", "6|t", "7|f", "8|f", "9|t", "10|f"]);
    db.run("DELETE FROM parcels WHERE id > 5");
    db.take_notices();
    db.run("CALL souviron_clean('parcels')");
    assert_eq!(db.take_warnings(), [""; 0]);
}

/// `in_worker` is false in the leader, so the plan sees only the rows that a worker has judged.
#[test]
fn parallel_workers_judge_the_rows_and_give_the_same_plan() {
    let mut db = Db::with_postgis();
    let leader: i32 = db.value("SELECT pg_backend_pid()");
    db.run(&format!(
        "CREATE TABLE parcels AS
         SELECT id, CASE WHEN id % 7 = 0 THEN '{BOW_TIE}' WHEN id % 1000 = 1 THEN 'POLYGON((179 0,-179 0,-179 1,179 1,179 0))' ELSE '{SQUARE}' END::geometry AS geom
         FROM generate_series(1, 30000) id;
         ALTER TABLE parcels ADD PRIMARY KEY (id);
         CREATE FUNCTION in_worker() RETURNS boolean LANGUAGE plpgsql PARALLEL SAFE COST 1 AS 'BEGIN RETURN pg_backend_pid() <> {leader}; END';
         SET max_parallel_workers_per_gather = 0"
    ));
    let about_the_seam = ["25 of the valid rows seem to cross the antimeridian"];
    assert_warns(&mut db, "SELECT souviron_plan('parcels')", &about_the_seam);
    db.run(
        "SET max_parallel_workers_per_gather = 2; SET parallel_leader_participation = off;
         SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0",
    );
    assert_warns(&mut db, "SELECT souviron_plan('parcels', rows_where => 'in_worker()')", &about_the_seam);
    assert_eq!(db.rows("SELECT rows_seen, rows_valid FROM souviron_runs"), ["30000|25715"; 2]);
    let in_both = "SELECT count(*) FROM (SELECT FROM souviron_log GROUP BY row_key, original, proposed HAVING count(*) = 2) pairs";
    assert_eq!(db.rows(in_both), ["4285"]);
    db.run("CALL souviron_clean('parcels', batch_size => 7000, keep => 'area')");
    assert_eq!(db.rows("SELECT count(*) FROM parcels WHERE NOT ST_IsValid(geom)"), ["0"]);
    assert_eq!(db.rows("SELECT rows_seen, rows_applied FROM souviron_runs WHERE run_id = 3"), ["30000|4285"]);
}
