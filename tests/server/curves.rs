//! Curve types, and points that are not finite.

use crate::support::*;
use souviron_testkit::server::Db;

#[test]
fn a_gml_import_is_cleaned_and_undone_in_its_own_type() {
    let mut db = Db::with_postgis();
    let feature = |points: &str| {
        format!(
            "<gml:featureMember><parcel><geom><gml:MultiSurface><gml:surfaceMember><gml:Surface><gml:patches><gml:PolygonPatch>
             <gml:exterior><gml:Ring><gml:curveMember><gml:Curve><gml:segments>{points}</gml:segments></gml:Curve></gml:curveMember>
             </gml:Ring></gml:exterior></gml:PolygonPatch></gml:patches></gml:Surface></gml:surfaceMember></gml:MultiSurface></geom></parcel></gml:featureMember>"
        )
    };
    let line = |points: &str| {
        format!("<gml:LineStringSegment><gml:posList>{points}</gml:posList></gml:LineStringSegment>")
    };
    let arc = "<gml:Arc><gml:posList>0 0 2 2 4 0</gml:posList></gml:Arc>";
    let rings = [
        line("0 0 4 0 4 4 0 0"),
        line("0 0 4 0 9 0 4 0 0 4 0 0"),
        line("0 0 2 2 0 2 2 0 0 0"),
        arc.to_owned() + &line("4 0 0 0"),
    ];
    let folder = ScratchFolder::new(&db);
    let features = rings.map(|ring| feature(&ring)).concat();
    let gml = format!(
        r#"<FeatureCollection xmlns:gml="http://www.opengis.net/gml">{features}</FeatureCollection>"#
    );
    folder.write("parcels.gml", &gml);
    let target = format!("PG:{}", conninfo(&db));
    let options = ["-nln", "parcels", "-nlt", "MULTISURFACE", "-lco", "FID=id", "-lco", "GEOMETRY_NAME=geom"];
    let import = std::process::Command::new("/usr/bin/ogr2ogr")
        .args(["-f", "PostgreSQL", &target])
        .arg(folder.path("parcels.gml"))
        .args(options)
        .output();
    assert!(import.as_ref().unwrap().status.success(), "{import:?}");

    db.run("CREATE TABLE before AS TABLE parcels");
    db.run("CALL souviron_clean('parcels', keep => 'area')");
    assert_eq!(summary(&mut db, 1), ["repaired|t|2", "valid||2"]);
    let rows = db.rows("SELECT DISTINCT GeometryType(geom), ST_IsValid(geom) FROM parcels");
    assert_eq!((rows, changed_ids(&mut db).len()), (vec!["MULTISURFACE|t".to_owned()], 2));
    db.run("CALL souviron_undo(1)");
    assert!(changed_ids(&mut db).is_empty());
}

#[test]
fn wide_rows_of_any_kind_do_not_end_a_run() {
    let mut db = Db::with_postgis();
    db.run(
        "CREATE TABLE parcels AS SELECT ST_SetSRID(geom, srid) AS geom FROM unnest(ARRAY[0, 4326]) srid, unnest(ARRAY[
             'CURVEPOLYGON((170 0,-170 0,-170 9,170 9,170 0),(172 2,174 2,174 4,172 2))',
             'MULTISURFACE(((-100 0,0 0,100 0,100 9,110 9,100 9,0 9,-100 0)))',
             'POLYGON((-100 0,0 0,100 0,NaN 1,0 9,-100 0))', 'TIN(((-100 0,100 0,0 0,-100 0)))']::geometry[]) geom",
    );
    db.run("CALL souviron_clean('parcels')");
    assert_eq!(
        summary(&mut db, 1),
        ["antimeridian|f|2", "area_change_too_large|f|2", "repaired|t|2", "unsupported|f|2"]
    );
}

#[test]
fn every_function_takes_a_curve_type_without_arcs() {
    let mut db = Db::with_postgis();
    let g = "'SRID=4326;CURVEPOLYGON(COMPOUNDCURVE((0 0,2 2),(2 2,0 2,2 0,0 0)))'";
    for (call, expected) in [
        ("souviron_is_simple(@)::text", "false"),
        ("(SELECT ST_AsEWKT(geom) FROM souviron_crossings(@))", "SRID=4326;POINT(1 1)"),
        ("(SELECT other_segment::text FROM souviron_segment_crossings(@, '{1}'))", "3"),
        ("(SELECT ST_AsEWKT(geom) FROM souviron_faults(@))", "SRID=4326;POINT(1 1)"),
        ("ST_AsEWKT(souviron_make_simple(@))", "SRID=4326;CURVEPOLYGON((0 0,0 2,2 2,2 0,0 0))"),
        ("GeometryType(souviron_make_valid(@, 'area'))", "MULTISURFACE"),
        (
            "ST_AsText(souviron_make_simple('COMPOUNDCURVE((0 0,4 4),(4 4,4 0,0 4))'))",
            "COMPOUNDCURVE((0 0,4 0,4 4,0 4))",
        ),
        (
            "ST_AsText(souviron_make_valid('MULTICURVE((1 1,1 1),COMPOUNDCURVE((0 0,4 4)))'))",
            "MULTICURVE(COMPOUNDCURVE((0 0,4 4)))",
        ),
    ] {
        assert_eq!(db.rows(&format!("SELECT {}", call.replace('@', g))), [expected], "{call}");
    }
}

#[test]
fn arcs_are_judged_as_postgis_judges_them_and_never_changed() {
    let mut db = Db::with_postgis();
    db.run(
        "SET client_min_messages = error;
         CREATE TABLE t AS SELECT ST_Rotate(format(shape, reach)::geometry, turn) AS geom
         FROM unnest(ARRAY['CURVEPOLYGON(CIRCULARSTRING(-5 0,5 0,-5 0),(0 0,1 0,0.5 %s,0 0))',
                           'CURVEPOLYGON(CIRCULARSTRING(5 0,0 -5,0 5,3 4,5 0),CIRCULARSTRING(0 0,0.3 %s,0 0))',
                           'CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(-5 0,-4 3,5 0),(5 0,0 %s,-5 0)))']) shape,
              unnest(ARRAY[-6, -4.9, 2, 4.9, 5.1]) reach, generate_series(0, 6) turn",
    );
    let verdicts = "SELECT DISTINCT ST_IsValid(t.geom), souviron_is_valid(t.geom), EXISTS (SELECT FROM souviron_faults(t.geom)), status,
                           changes -> 0 ->> 'reason' LIKE '%ST_CurveToLine%', souviron_make_valid(t.geom, 'area')::bytea = t.geom::bytea
                    FROM t, souviron_repair(t.geom) ORDER BY 1";
    assert_eq!(db.rows(verdicts), ["f|f|t|unsupported|t|t", "t|t|f|valid||t"]);
}

#[test]
fn a_point_that_is_not_finite_does_not_abort_an_update() {
    let mut db = Db::with_postgis();
    db.run("CREATE TABLE t AS SELECT unnest(ARRAY['POLYGON((0 0,4 0,NaN 1,0 4,0 0))', 'LINESTRING(NaN NaN,1 NaN)']::geometry[]) AS geom");
    assert_eq!(db.rows("SELECT souviron_is_valid(geom) FROM t"), ["f", "f"]);
    assert_eq!(db.rows("SELECT kind, x, y FROM t, souviron_faults(t.geom) LIMIT 1"), ["not_finite|4|0"]);
    assert!(db.take_notices().is_empty());
    db.run("UPDATE t SET geom = souviron_make_valid(geom)");
    assert_eq!(
        db.rows("SELECT ST_AsText(geom) FROM t"),
        ["POLYGON((0 0,4 0,0 4,0 0))", "LINESTRING(NaN NaN,1 NaN)"]
    );
    let notices = db.take_notices();
    assert!(
        notices[0].contains("not finite were dropped: 1") && notices[1].contains("left unchanged"),
        "{notices:?}"
    );
}
