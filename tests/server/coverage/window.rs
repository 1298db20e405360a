//! `souviron_coverage_clean`.

use super::*;
use crate::support::{assert_refused, assert_warns};

fn cleaned(db: &mut Db, call: &str) -> Vec<String> {
    db.rows(&format!("SELECT ST_AsText(souviron_coverage_clean{call}) FROM parcels ORDER BY id"))
}

const SQUARE_2: &str = "POLYGON((10 0,20 0,20 10,10 10,10 0))";
const SQUARE_3: &str = "POLYGON((0 10,10 10,10 20,0 20,0 10))";
const BENT_1: &str = "POLYGON((0 0,10 0,10.5 5,10 10,5 9.5,0 10,0 0))";

#[test]
fn the_order_of_the_window_and_the_locks_say_whose_border_stays() {
    let mut db = parcels();
    assert_eq!(
        cleaned(&mut db, "(geom, 1) OVER (ORDER BY id)"),
        [ROWS[0], SQUARE_2, SQUARE_3, ROWS[3], ROWS[4]]
    );
    for call in ["(geom, 1) OVER (ORDER BY id DESC)", "(geom, 1, nullif(id > 1, false)) OVER (ORDER BY id)"] {
        assert_eq!(cleaned(&mut db, call), [BENT_1, ROWS[1], ROWS[2], ROWS[3], ROWS[4]], "{call}");
    }
    assert_eq!(cleaned(&mut db, "(geom, 0.4) OVER (ORDER BY id)"), ROWS);
}

#[test]
fn each_partition_is_a_coverage_of_its_own_whatever_the_frame() {
    let call = "(geom, id % 2) OVER (PARTITION BY id % 2 ORDER BY id ROWS CURRENT ROW)";
    assert_eq!(cleaned(&mut parcels(), call), [ROWS[0], ROWS[1], SQUARE_3, ROWS[3], ROWS[4]]);
}

#[test]
fn z_m_the_srid_and_the_type_stay() {
    let mut db = parcels();
    let fitted = db.rows(
        "SELECT ST_AsEWKT(souviron_coverage_clean(ST_Multi(ST_Force4D(geom, id, -id)), 1) OVER (ORDER BY id DESC)) FROM parcels WHERE id < 3 ORDER BY id",
    );
    assert_eq!(
        fitted[0],
        "SRID=28992;MULTIPOLYGON(((0 0 1 -1,10 0 1 -1,10.5 5 1 -1,10 10 1 -1,0 10 1 -1,0 0 1 -1)))"
    );
}

#[test]
fn odd_rows_pass_through_byte_for_byte() {
    let mut db = table_of("geometry", &[&ROWS[..], &ODD_ROWS].concat());
    let changed = "SELECT id FROM (SELECT *, souviron_coverage_clean(geom, 1) OVER (ORDER BY id) AS fitted FROM parcels) x
                   WHERE fitted::bytea IS DISTINCT FROM geom::bytea";
    assert_eq!(db.rows(changed), ["2", "3"]);
    assert_warns(&mut db, changed, &["1 of the rows cannot be read", "1e200"]);
}

#[test]
fn the_argument_is_computed_once_for_each_row() {
    let mut db = parcels();
    db.run("CREATE SEQUENCE calls; SELECT souviron_coverage_clean(ST_Translate(geom, 0 * nextval('calls'), 0), 1) OVER () FROM parcels");
    assert_eq!(db.rows("SELECT last_value FROM calls"), ["5"]);
}

#[test]
fn bad_arguments_are_refused() {
    let mut db = parcels();
    for (arguments, state, message, hint) in [
        ("geom, -1", "22023", "tolerance", ""),
        ("geom, 'NaN'", "22023", "tolerance", ""),
        ("geom, 'Infinity'", "22023", "tolerance", ""),
        ("geom, NULL", "22023", "must not be NULL", "one number"),
        ("geom, id", "22023", "the same in all its rows", "one number"),
        (
            "ST_SetSRID(geom, 4325 + least(id, 2)), 1",
            "22023",
            "one SRID, but these have 4326 and 4327",
            "ST_Transform",
        ),
        ("ST_SetSRID(geom, 4326)::geography, 1", "0A000", "geography is not supported", "::geometry"),
    ] {
        let sql = format!("SELECT souviron_coverage_clean({arguments}) OVER (ORDER BY id) FROM parcels");
        assert_refused(&mut db, &sql, state, message, hint);
    }
}

#[test]
fn a_timeout_stops_it_and_leaves_no_temporary_file() {
    let mut db = Db::with_postgis();
    db.run("SET work_mem = '64kB'; SET statement_timeout = 300");
    let endless = "SELECT count(fitted) FROM (
        SELECT souviron_coverage_clean(ST_Buffer(ST_Point(i % 1000, i / 1000), 0.51, 2), 0.1) OVER () AS fitted
        FROM (SELECT generate_series(1, 10000000) i) numbers) x";
    assert_eq!(db.error(endless).code().code(), "57014");
    db.run("RESET statement_timeout");
    let own_files =
        "SELECT count(*) FROM pg_ls_tmpdir() WHERE name LIKE format('pgsql_tmp%s.%%', pg_backend_pid())";
    assert_eq!(db.rows(own_files), ["0"]);
}
