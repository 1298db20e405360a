//! The functions on PostGIS's types.

use crate::support::*;
use souviron_testkit::model::Geometry;
use souviron_testkit::server::Db;

/// `stored` shows the bytes of a geometry as PostGIS keeps them, and `unstored` is its inverse.
pub const STORED_FORM: &str = "
    CREATE FUNCTION stored(geometry) RETURNS bytea AS 'byteasend' LANGUAGE internal STRICT;
    CREATE FUNCTION unstored(bytea) RETURNS geometry AS 'byteasend' LANGUAGE internal STRICT;";

#[test]
fn the_main_job_works_on_a_typed_column() {
    let mut db = Db::with_postgis();
    db.run(
        "CREATE TABLE t (geom geometry(PolygonZM, 28992));
         INSERT INTO t VALUES ('SRID=28992;POLYGON ZM((0 0 0 0,1 1 1 1,0 1 2 3,1 0 4 5,0 0 0 9))'), (NULL), ('SRID=28992;POLYGON ZM EMPTY');
         UPDATE t SET geom = souviron_make_simple(geom)",
    );
    let expected =
        ["SRID=28992;POLYGON((0 0 0 0,0 1 2 3,1 1 1 1,1 0 4 5,0 0 0 9))", "SRID=28992;POLYGON EMPTY"];
    assert_eq!(db.rows("SELECT ST_AsEWKT(geom) FROM t WHERE geom IS NOT NULL"), expected);
}

#[test]
fn literals_and_nested_calls_resolve() {
    let mut db = Db::with_postgis();
    let bytea: String = db.value(&format!("SELECT '{BOW_TIE}'::geometry::bytea::text"));
    for g in [format!("'{BOW_TIE}'"), format!("'{BOW_TIE}'::geometry"), format!("'{bytea}'")] {
        let all = format!(
            "SELECT souviron_is_simple({g}), ST_Area(souviron_make_simple({g})), ST_Area(souviron_make_valid({g})),
                    ST_Area(souviron_make_simple({g}, method => 'ring_order')), (souviron_repair({g})).status,
                    (SELECT ST_AsText(geom) FROM souviron_crossings({g}, across_rings => true)),
                    (SELECT other_segment FROM souviron_segment_crossings({g}, ARRAY[1]))"
        );
        assert_eq!(db.rows(&all), ["f|1|1|1|repaired|POINT(0.5 0.5)|3"]);
    }
    assert_eq!(db.rows("SELECT souviron_make_simple(NULL) IS NULL"), ["t"]);
}

#[test]
fn an_overlap_is_a_line_with_the_srid() {
    let rows = Db::with_postgis()
        .rows("SELECT segment, other_segment, kind, x, y, ST_AsEWKT(geom) FROM souviron_crossings('SRID=4326;LINESTRING Z(0 0 1,4 0 1,2 0 1)')");
    assert_eq!(rows, ["1|2|overlap|2|0|SRID=4326;LINESTRING(2 0,4 0)"]);
}

#[test]
fn parts_count_as_in_st_dump() {
    let mut db = Db::with_postgis();
    let g = format!(
        "'GEOMETRYCOLLECTION(POINT EMPTY,MULTIPOLYGON EMPTY,GEOMETRYCOLLECTION(MULTIPOINT(1 1,2 2),POLYGON EMPTY),{BOW_TIE})'::geometry"
    );
    assert_eq!(
        db.rows(&format!("SELECT part FROM souviron_crossings({g})")),
        db.rows(&format!("SELECT count(*) FROM ST_Dump({g})"))
    );
}

#[test]
fn unclosed_and_short_rings_do_not_abort_an_update() {
    let mut db = Db::with_postgis();
    let rings = [
        vec![[0.0, 0.0], [4.0, 0.0], [0.0, 4.0]],
        vec![[0.0, 0.0], [1.0, 1.0]],
        vec![[1.0, 1.0]],
        vec![[0.0, 0.0], [4.0, 0.0], [0.0, 4.0], [-0.0, 0.0]],
    ];
    db.load("t", (1..).zip(rings.map(|ring| Geometry::polygon(&[ring]).wkb())));
    let texts = "SELECT ST_AsText(@(geom)) FROM t ORDER BY id";
    let triangle = "POLYGON((0 0,4 0,0 4,0 0))";
    assert_eq!(
        db.rows(&texts.replace('@', "souviron_make_valid")),
        [triangle, "POLYGON((0 0,1 1))", "POLYGON((1 1))", triangle]
    );
    assert_eq!(db.take_notices().iter().filter(|notice| notice.ends_with("it has no area")).count(), 2);
    db.run("UPDATE t SET geom = souviron_make_simple(geom)");
    assert_eq!(
        db.rows(&texts.replace('@', "")),
        [triangle, "POLYGON((0 0,1 1,0 0))", "POLYGON((1 1))", triangle]
    );
}

#[test]
fn the_notice_says_why_nothing_would_be_left() {
    let mut db = Db::with_postgis();
    for (wkt, reason) in [
        ("POLYGON((0 0,4 0.1,8 0,0 0))", "it is too thin for a grid of 0.5"),
        (
            "POLYGON((0 0,9 0,9 9,0 9,0 0),(0.1 0.1,0.1 8.9,8.9 8.9,8.9 0.1,0.1 0.1))",
            "it is too thin for a grid of 0.5",
        ),
        ("GEOMETRYCOLLECTION(POINT(1 1),POLYGON((0 0,4 0.1,8 0,0 0)))", "it is too thin for a grid of 0.5"),
        ("LINESTRING(0 0,0.1 0)", "it is too short for a grid of 0.5"),
        ("POLYGON((0 0.1,4 0.1,8 0.1,0 0.1))", "it has no area"),
        ("GEOMETRYCOLLECTION(POINT(1.1 1),POLYGON((0 0.1,4 0.1,8 0.1,0 0.1)))", "it has no area"),
        ("LINESTRING(0.1 0,0.1 0)", "it has no length"),
    ] {
        db.run(&format!("SELECT souviron_make_valid('{wkt}', 'area', 0.5)"));
        assert_eq!(
            db.take_notices(),
            [format!("geometry is left unchanged and off the grid: {reason}")],
            "{wkt}"
        );
    }
    db.run("SELECT souviron_make_valid('POLYGON((0 0,4 1e-10,8 0,0 0))'::geography, 'area')");
    assert_eq!(db.take_notices(), ["geometry is left unchanged and invalid: it is too thin for the sphere"]);
}

#[test]
fn cutting_loops_says_so_when_most_of_a_line_goes() {
    let mut db = Db::with_postgis();
    let round_trip = "(0 0,2 0,40 0,40 30,2 30,2 0,2 -2)";
    for (wkt, kept) in [
        (format!("LINESTRING{round_trip}"), Some("2.9%")),
        (format!("MULTICURVE((0 50,900 50),{round_trip})"), Some("2.9%")),
        ("LINESTRING(0 0,6 0,6 2,4 2,4 -2,10 -2)".to_owned(), None),
        ("POLYGON((0 0,4 0,900 0,4 0,4 4,0 0))".to_owned(), None),
    ] {
        db.run(&format!("SELECT souviron_make_simple('{wkt}', 'cut_loops'), souviron_make_simple('{wkt}')"));
        let expected = kept.map(|kept| format!("cut_loops has kept only {kept} of the length of a line"));
        assert_eq!(db.take_notices(), Vec::from_iter(expected), "{wkt}");
    }
}

#[test]
fn the_box_of_a_result_is_fit_for_an_index() {
    let mut db = Db::with_postgis();
    db.run(STORED_FORM);
    for wkt in [
        SPIKED,
        "POLYGON M((0.1 0.1 5,4.1 0 -7,9 0 99,4.1 0 1,4 4 0,0.1 0.1 5))",
        "POLYGON((2 2,3 2,3 3,2 2),(0 0,9 0,9 9,0 9,0 0))",
    ] {
        for call in ["souviron_make_simple", "souviron_make_valid"] {
            assert!(
                db.value::<bool>(&format!(
                    "SELECT stored(g) = stored(g::bytea::geometry) FROM {call}('{wkt}') g"
                )),
                "{wkt}"
            );
        }
    }
}

/// Version 1 of the stored form is what `pg_upgrade` leaves from PostGIS 2.
#[test]
fn a_stored_form_that_is_not_known_goes_through_wkb() {
    let mut db = Db::with_postgis();
    db.run(STORED_FORM);
    db.run(&format!(
        "CREATE TABLE t AS SELECT new, unstored(set_byte(stored(new), 3, get_byte(stored(new), 3) & ~64)) AS old
         FROM unnest(ARRAY['SRID=4326;{SPIKED}', '{BOW_TIE}', '01030000000100000002000000{0}{0}{0}000000000000F03F']::geometry[]) new",
        "0".repeat(16)
    ));
    for call in [
        "souviron_make_simple(@)",
        "souviron_make_valid(@)",
        "(souviron_repair(@)).geom",
        "(souviron_crossings(@)).geom",
    ] {
        let [old, new] = ["old", "new"]
            .map(|column| db.rows(&format!("SELECT {}::bytea FROM t", call.replace('@', column))));
        assert!(old == new && old.len() >= 3, "{call}");
    }
}

#[test]
fn arcs_and_geography_are_refused() {
    let mut db = Db::with_postgis();
    let curve = "'GEOMETRYCOLLECTION(POINT(0 0),CIRCULARSTRING(0 0,1 1,2 0))'::geometry";
    assert_refused(
        &mut db,
        &format!("SELECT souviron_make_simple({curve})"),
        "0A000",
        "CircularString is not supported (part 2)",
        "ST_CurveToLine",
    );
    assert_refused(
        &mut db,
        "SELECT souviron_is_simple('TRIANGLE((0 0,1 0,0 1,0 0))')",
        "0A000",
        "Triangle",
        "ST_ForceSFS",
    );
    assert_eq!(
        db.rows(&format!("SELECT status, geom::bytea = {curve}::bytea FROM souviron_repair({curve})")),
        ["valid|t"]
    );
    for call in [
        "is_simple(@)",
        "crossings(@)",
        "segment_crossings(@, '{1}')",
        "make_simple(@)",
        "remove_slivers(@, 1)",
        "slivers(@, 1)",
    ] {
        let sql = format!("SELECT souviron_{}", call.replace('@', &format!("'{SQUARE}'::geography")));
        assert_refused(&mut db, &sql, "0A000", "geography", "antimeridian");
    }
}

#[test]
fn a_toasted_value_that_is_simple_is_not_written_again() {
    let mut db = Db::with_postgis();
    db.run("CREATE TABLE t AS SELECT ST_Buffer('POINT(0 0)', 1, 20000) AS geom, NULL::geometry AS copy");
    let toast: String = db.value("SELECT reltoastrelid::regclass::text FROM pg_class WHERE relname = 't'");
    let chunks = format!("SELECT DISTINCT chunk_id FROM {toast}");
    let (before, points) = (db.rows(&chunks), db.rows("SELECT ST_NPoints(geom) FROM t"));
    db.run("UPDATE t SET geom = souviron_make_simple(geom)");
    assert_eq!((db.rows(&chunks), before.len()), (before, 1));
    db.run("UPDATE t SET copy = souviron_make_valid(geom); UPDATE t SET geom = NULL");
    db.run("VACUUM t");
    assert_eq!(db.rows("SELECT ST_NPoints(copy) FROM t"), points);
}

#[test]
fn parallel_workers_run_the_functions() {
    let mut db = parcels(3_000);
    db.run("SET min_parallel_table_scan_size = 0; SET parallel_setup_cost = 0; SET parallel_leader_participation = off");
    let query = "SELECT count(*) FROM parcels WHERE NOT souviron_is_simple(geom) AND ST_Area(souviron_make_valid(geom)) = 16";
    assert!(db.rows(&format!("EXPLAIN {query}")).concat().contains("Parallel Seq Scan"));
    assert_eq!(db.rows(query), ["1000"]);
}
