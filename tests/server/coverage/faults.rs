//! `souviron_coverage_faults`.

use super::*;
use crate::support::{assert_refused, new_role};

fn faults(db: &mut Db, arguments: &str) -> Vec<String> {
    db.rows(&format!(
        "SELECT kind, array_to_string(row_keys, ' ') FROM souviron_coverage_faults({arguments})"
    ))
}

#[test]
fn each_kind_has_its_rows_its_size_and_its_place() {
    let others = [
        "POLYGON((45 5,55 5,55 15,45 15,45 5))",
        "POLYGON((20 10,30 10,30 20,20 20,20 15,20 10))",
        "POLYGON((90 0,91 1,90 1,91 0,90 0))",
        "POLYGON((39.5 2,40.8125 2,40.8125 4,39.5 4,39.5 2))",
    ];
    let mut db = table_of("geometry", &[&ROWS[..], &others].concat());
    let listed = db.rows(
        "SELECT kind, row_keys[1] -> 'id', row_keys[2] -> 'id', round(width::numeric, 1), area, ST_AsEWKT(geom)
         FROM souviron_coverage_faults('parcels', 1)",
    );
    let expected = [
        "thin_gap|1|2|0.5|2.5|SRID=28992;POLYGON((10 0,10.5 5,10 10,10 0))",
        "thin_overlap|1|3|0.5|2.5|SRID=28992;POLYGON((0 10,5 9.5,10 10,0 10))",
        "mismatch|4|7|0.0|0|SRID=28992;MULTIPOINT(20 15)",
        "wide_overlap|5|6|5.0|25|SRID=28992;POLYGON((45 5,50 5,50 10,45 10,45 5))",
        "blocked|5|9|0.8|1.625|SRID=28992;POLYGON((40 2,40.8125 2,40.8125 4,40 4,40 2))",
        "invalid|8||0.0|0|SRID=28992;POINT(90.5 0.5)",
    ];
    assert_eq!(listed, expected);
}

#[test]
fn of_the_odd_rows_only_the_invalid_ones_are_listed() {
    assert_eq!(
        faults(&mut table_of("geometry", &ODD_ROWS), "'parcels', 1"),
        [r#"invalid|{"id": 10}"#, r#"invalid|{"id": 11}"#]
    );
    assert!(faults(&mut table_of("geometry", &[]), "'parcels', 1").is_empty());
}

#[test]
fn a_repair_that_the_column_would_refuse_is_blocked() {
    for (column_type, kind) in
        [("geometry", "thin_overlap"), (SINGLE_TYPES[0], "blocked"), (SINGLE_TYPES[1], "blocked")]
    {
        let mut db = table_of(column_type, &ROAD_AND_FIELD);
        assert_eq!(
            faults(&mut db, "'parcels', 0.5"),
            [format!(r#"{kind}|{{"id": 1}} {{"id": 2}}"#)],
            "{column_type}"
        );
    }
}

#[test]
fn it_needs_no_key_no_write_and_no_right_on_the_log() {
    let mut db = parcels();
    let reader = new_role(&mut db, "reader", "");
    db.run(&format!("GRANT SELECT ON before TO {reader}; REVOKE ALL ON souviron_log, souviron_runs FROM PUBLIC; SET ROLE {reader}"));
    db.run("SET default_transaction_read_only = on");
    let expected = [
        r#"thin_gap|{"ctid": "(0,1)"} {"ctid": "(0,2)"}"#,
        r#"thin_overlap|{"ctid": "(0,1)"} {"ctid": "(0,3)"}"#,
    ];
    assert_eq!(faults(&mut db, "'before', 1"), expected);
    assert_refused(
        &mut db,
        "SELECT souviron_coverage_faults('parcels', 1)",
        "42501",
        "permission denied",
        "",
    );
}

#[test]
fn bad_arguments_are_refused_here_and_by_a_plan() {
    let mut db = parcels();
    db.run(
        "CREATE TABLE globe (id int PRIMARY KEY, geom geography);
         CREATE TABLE mixed AS SELECT id, ST_SetSRID(geom, id)::geometry AS geom FROM parcels; ALTER TABLE mixed ADD PRIMARY KEY (id)",
    );
    for routine in ["souviron_coverage_faults", "souviron_plan_coverage"] {
        for (arguments, state, message) in [
            ("'parcels', -1", "22023", "must be finite, and 0 or more"),
            ("'parcels', 'NaN'", "22023", "must be finite, and 0 or more"),
            ("'parcels', 'Infinity'", "22023", "must be finite, and 0 or more"),
            ("'parcels', NULL", "22004", "must not be NULL"),
            ("NULL, 1", "22004", "must not be NULL"),
            ("'parcels', 1, 'name'", "42703", "no geometry column name"),
            ("'globe', 1", "0A000", "is a geography"),
            ("'mixed', 1", "22023", "one SRID"),
        ] {
            assert_refused(&mut db, &format!("SELECT {routine}({arguments})"), state, message, "");
        }
    }
    assert!(db.rows("SELECT FROM souviron_runs").is_empty());
}

#[test]
fn the_library_takes_no_query_on_trust() {
    let mut db = parcels();
    for query in [
        "SELECT 1",
        "SELECT to_jsonb(id), name, true FROM parcels",
        "SELECT NULL::jsonb, geom, true FROM parcels",
        "DELETE FROM parcels",
        "",
    ] {
        db.error(&format!("SELECT souviron_internal.coverage_faults('{query}', 1, false)"));
    }
    assert_eq!(db.rows("SELECT count(*) FROM parcels"), ["5"]);
}
