//! `souviron_plan_coverage`.

use super::*;
use crate::support::{
    UPDATE_EXTENSIONS, assert_refused, assert_warns, changed_ids, new_role, released, restored_on,
    start_until_blocked, summary,
};

fn planned_ids(db: &mut Db, arguments: &str) -> Vec<String> {
    let run: i64 = db.value(&format!("SELECT souviron_plan_coverage('parcels', 1{arguments})"));
    db.rows(&format!("SELECT row_key -> 'id' FROM souviron_log WHERE run_id = {run} AND accepted ORDER BY 1"))
}

#[test]
fn a_plan_logs_its_repairs_and_their_faults_and_writes_nothing() {
    let mut db = parcels();
    db.run("SELECT souviron_plan_coverage('parcels', 1, label => 'fit')");
    assert_eq!(db.take_notices(), ["run 1: 2 of 5 rows change, to repair 1 thin_overlap, 1 thin_gap"]);
    assert!(changed_ids(&mut db).is_empty());
    assert_eq!(summary(&mut db, 1), ["repaired|f|2", "valid||3"]);
    assert_eq!(db.rows("SELECT kind, label, tolerance, rows_seen FROM souviron_runs"), ["coverage|fit|1|5"]);
    let entries =
        "SELECT row_name, round(area_change::numeric, 3), changes -> 0 ->> 'kind', changes -> 0 -> 'rows',
                          ST_Area((changes -> 0 ->> 'geom')::geometry) FROM souviron_log ORDER BY entry";
    let expected = [
        r#"Lot <2>|0.025|thin_gap|[{"id": 1}, {"id": 2}]|2.5"#,
        r#"Lot <3>|0.025|thin_overlap|[{"id": 1}, {"id": 3}]|2.5"#,
    ];
    assert_eq!(db.rows(entries), expected);
    assert_eq!(
        db.rows("SELECT ST_Area(before), ST_Area(after) FROM souviron_changes(1)"),
        ["97.5|100", "102.5|100"]
    );
}

#[test]
fn rows_rank_by_priority_and_then_by_key_and_those_outside_the_condition_are_locked() {
    let mut db = parcels();
    db.run("ALTER TABLE parcels ADD \"Surveyed on\" date; UPDATE parcels SET \"Surveyed on\" = '2020-01-01' WHERE id = 2");
    assert_eq!(planned_ids(&mut db, ", priority => 'id'"), ["1"]);
    assert_eq!(planned_ids(&mut db, ", priority => 'Surveyed on'"), ["1", "3"]);
    assert_eq!(planned_ids(&mut db, ", rows_where => 'parcels.id <> 3 -- a comment'"), ["1", "2"]);
    assert_eq!(planned_ids(&mut db, ", rows_where => '\"Surveyed on\" < now()'"), ["2"]);
    assert!(planned_ids(&mut db, ", rows_where => 'false'").is_empty());
    for (argument, state, message) in [
        ("priority => 'rank'", "42703", "has no column rank"),
        ("rows_where => 'true) OR (true'", "42601", "not one SQL condition"),
        ("rows_where => 'row_number() OVER () = 1'", "42P20", "not allowed in WHERE"),
    ] {
        assert_refused(
            &mut db,
            &format!("SELECT souviron_plan_coverage('parcels', 1, {argument})"),
            state,
            message,
            "",
        );
    }
    assert_refused(
        &mut db,
        "SELECT souviron_plan_coverage('before', 1)",
        "55000",
        "has no key",
        "souviron_coverage_clean",
    );
}

#[test]
fn a_plan_fits_its_column() {
    for column_type in SINGLE_TYPES {
        let mut db = table_of(column_type, &ROAD_AND_FIELD);
        assert_warns(
            &mut db,
            "SELECT souviron_plan_coverage('parcels', 0.5)",
            &["leaves 1 of its faults", "1 blocked"],
        );
        db.run("UPDATE souviron_log SET accepted = true; CALL souviron_apply(1)");
        assert_eq!((db.take_warnings(), changed_ids(&mut db)), (vec![], vec![]));
    }
    let mut db = table_of("geometry", &ROAD_AND_FIELD);
    db.run("CALL souviron_apply(souviron_plan_coverage('parcels', 0.5))");
    assert_eq!(summary(&mut db, 1), ["made_multi|t|1", "repaired|t|1"]);

    let mut db = table_of("geometry CHECK (id <> 3 OR ST_Area(geom) > 101)", &ROWS);
    assert_refused(
        &mut db,
        "SELECT souviron_plan_coverage('parcels', 1)",
        "23514",
        r#"row {"id": 3} could not take"#,
        "rows_where",
    );
}

#[test]
fn odd_rows_neither_stop_a_plan_nor_get_written() {
    let mut db = table_of("geometry", &[&ROWS[..], &ODD_ROWS].concat());
    db.run("SELECT souviron_plan_coverage('parcels', 1); UPDATE souviron_log SET accepted = true");
    assert_eq!(summary(&mut db, 1), ["invalid|f|2", "repaired|f|2", "valid||13"]);
    db.run("CALL souviron_apply(1); SELECT souviron_report(1); SELECT souviron_changes(1)");
    assert_eq!(changed_ids(&mut db), [2, 3]);
}

#[test]
fn partitions_domains_composite_keys_and_any_search_path_work() {
    let mut db = parcels();
    db.run(
        r#"CREATE DOMAIN outline AS geometry(Polygon, 28992);
           CREATE TABLE "Lots {x}" (zone text, "No" int, other geometry, "The shape" outline, PRIMARY KEY (zone, "No")) PARTITION BY LIST (zone);
           CREATE TABLE a PARTITION OF "Lots {x}" FOR VALUES IN ('a'); CREATE TABLE b PARTITION OF "Lots {x}" DEFAULT;
           INSERT INTO "Lots {x}" SELECT CASE id WHEN 2 THEN 'a' ELSE 'b' END, id, NULL, geom FROM parcels; SET search_path = ''"#,
    );
    let arguments = r#"'public."Lots {x}"', 1, 'The shape'"#;
    let faults = format!("SELECT count(*) FROM public.souviron_coverage_faults({arguments})");
    db.run(&format!("CALL public.souviron_apply(public.souviron_plan_coverage({arguments}))"));
    assert_eq!(
        db.rows("SELECT row_key FROM public.souviron_log ORDER BY entry"),
        [r#"{"No": 1, "zone": "b"}"#, r#"{"No": 3, "zone": "b"}"#]
    );
    assert_eq!(db.rows(&faults), ["0"]);
    db.run("CALL public.souviron_undo(1)");
    assert_eq!(db.rows(&faults), ["2"]);
}

/// A key of type numeric makes the calls find rows by their places.
#[test]
fn a_tenant_fits_only_the_rows_that_it_sees() {
    let mut db = parcels();
    let tenant = new_role(&mut db, "tenant", "");
    db.run(&format!(
        "ALTER TABLE parcels ALTER id TYPE numeric; ALTER TABLE parcels ENABLE ROW LEVEL SECURITY; GRANT ALL ON parcels TO {tenant};
         CREATE FUNCTION limit_of() RETURNS int LANGUAGE sql RETURN 2;
         CREATE FUNCTION is_own(id numeric) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RETURN id <= limit_of(); END';
         CREATE POLICY own ON parcels USING (is_own(id)); SET ROLE {tenant}"
    ));
    assert_eq!(
        db.rows("SELECT array_to_string(row_keys, ' ') FROM souviron_coverage_faults('parcels', 1)"),
        [r#"{"id": 1} {"id": 2}"#]
    );
    db.run("CALL souviron_apply(souviron_plan_coverage('parcels', 1))");
    assert_eq!(db.rows("SELECT row_key, changes::text LIKE '%ctid%' FROM souviron_log"), [r#"{"id": 2}|f"#]);
    db.run("RESET ROLE");
    assert_eq!(changed_ids(&mut db), [2]);
}

#[test]
fn a_plan_sees_one_state_of_the_table() {
    let mut db = parcels();
    db.run("SELECT pg_advisory_lock(1)");
    let slow =
        "SELECT souviron_plan_coverage('parcels', 1, rows_where => 'pg_advisory_xact_lock(1) IS NOT NULL')";
    let (_, plan) = start_until_blocked(&mut db, slow);
    db.run("UPDATE parcels SET geom = ST_Translate(geom, 100, 0) WHERE id < 3; DELETE FROM parcels WHERE id = 3; SELECT pg_advisory_unlock(1)");
    plan.join().unwrap().unwrap();
    let as_it_was = "SELECT count(*) FROM souviron_log JOIN before ON row_key -> 'id' = to_jsonb(id) AND original = geom::bytea";
    assert_eq!(
        (db.rows(as_it_was), summary(&mut db, 1)),
        (vec!["2".to_owned()], vec!["repaired|f|2".to_owned(), "valid||3".to_owned()])
    );
}

#[test]
fn it_works_after_an_update_and_from_a_dump() {
    let mut db = released("0.3.0");
    db.run(UPDATE_EXTENSIONS);
    db.run(&format!(
        "CREATE TABLE parcels (id int PRIMARY KEY, geom geometry); INSERT INTO parcels VALUES (1, '{}'), (2, '{}');
         CREATE TABLE before AS TABLE parcels; SELECT souviron_plan_coverage('parcels', 1)",
        ROWS[0], ROWS[1]
    ));
    let mut restored = restored_on(&db.socket, &db);
    restored.run("CALL souviron_apply(1)");
    assert_eq!(changed_ids(&mut restored), [2]);
    restored.run("CALL souviron_undo(1)");
    assert!(changed_ids(&mut restored).is_empty());
}
