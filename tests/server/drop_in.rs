//! souviron in the place of `ST_MakeValid` and `ST_IsValidReason`, with those as the judges.

use crate::properties::{assert_none, database};
use crate::support::*;
use souviron_testkit::corpus;
use souviron_testkit::model::Geometry;
use souviron_testkit::server::Db;
use souviron_testkit::shapes::{self, Random, closed};

#[test]
fn the_parameter_string_gives_what_postgis_gives() {
    let mut db = database();
    for wkt in [
        "POLYGON((0 0,4 4,0 4,4 0,0 0))",
        "SRID=3857;MULTIPOLYGON Z(((0 0 1,4 0 1,8 0 1,0 0 1)))",
        "LINESTRING(1 1,1 1)",
        "MULTILINESTRING((1 1,1 1),(0 0,2 2),(3 3,4 4))",
        "MULTIPOLYGON(((0 0,9 0,9 9,0 9,0 0)),((2 2,2 4,4 4,4 2,2 2)))",
        "GEOMETRYCOLLECTION(POLYGON((0 0,4 0,8 0,0 0)),POINT(1 1),LINESTRING(1 1,1 1))",
        "GEOMETRYCOLLECTION(POLYGON((0 0,4 0,8 0,0 0)))",
    ] {
        let facts = |call: &str| {
            format!(
                "SELECT ST_IsValid(r), ST_SRID(r), ST_Area(r), ST_Length(r), ST_IsEmpty(r), CASE WHEN '{wkt}' ~ 'COLL' THEN ST_AsText(r) END
                 FROM {call}('{wkt}'::geometry, 'Method=Structure  keepcollapsed=false') r"
            )
        };
        assert_eq!(db.rows(&facts("souviron_make_valid")), db.rows(&facts("ST_MakeValid")), "{wkt}");
    }
}

/// Makes the table `compared` of the rows of `t`, with the area that only `ours` has and that only `theirs` has.
fn compare_structures(db: &mut Db) {
    db.run(
        "DROP TABLE IF EXISTS compared;
         CREATE TABLE compared AS
         SELECT id, ST_IsValid(ours) AS is_valid, ST_Area(theirs) AS area,
                ST_Area(ST_Difference(ours, theirs)) AS ours, ST_Area(ST_Difference(theirs, ours)) AS theirs
         FROM (SELECT id, souviron_make_valid(geom, 'method=structure') AS ours, ST_MakeValid(geom, 'method=structure') AS theirs
               FROM t OFFSET 0) repaired",
    );
    assert_none(db, "structure", "SELECT id FROM compared WHERE NOT is_valid");
}

/// One or two parts with up to three inner rings, all at random. `place` gives an ordinate for a number from 0 to 2.
fn load_random_rings(db: &mut Db, place: fn(f64) -> f64) {
    let mut random = Random(souviron_testkit::seed());
    let mut ring = |number: usize| {
        let (count, corner) = (3 + random.below(3) * random.below(3), [random.unit(), random.unit()]);
        let corner = if number == 0 { [0.5; 2] } else { corner };
        closed((0..count).map(|_| corner.map(|start| place(start + random.unit()))))
    };
    let geometry = |id: i32| {
        let parts: Vec<Vec<_>> =
            (0..=id % 3 / 2).map(|_| (0..=id as usize % 4).map(&mut ring).collect()).collect();
        (id, Geometry::multi_polygon(&parts).wkb())
    };
    db.load("t", (0..souviron_testkit::cases() as i32 / 4).map(geometry));
}

#[test]
fn structure_covers_the_ground_of_geos_on_generated_rings() {
    let mut db = database();
    load_random_rings(&mut db, |ordinate| ordinate);
    compare_structures(&mut db);
    assert_none(&mut db, "anywhere", "SELECT id FROM compared WHERE ours + theirs > 1e-9");

    // On a grid, rings also touch. GEOS can lose a touch when it rounds a crossing, and then takes a hole for area.
    load_random_rings(&mut db, |ordinate| (5.0 * ordinate).floor());
    compare_structures(&mut db);
    assert_none(&mut db, "on a grid", "SELECT id FROM compared WHERE ours > 1e-9");
    assert!(db.value::<bool>("SELECT avg((theirs > 1e-9)::int) < 0.003 FROM compared"));
}

/// These take the ways round the builder: the union in steps, and the holes that are set aside.
#[test]
fn structure_covers_the_ground_of_geos_on_many_rings() {
    let mut db = database();
    let with_stray_hole =
        |ring: Vec<[f64; 2]>| vec![shapes::square([ring[0][0] - 0.1, ring[0][1] - 0.1], 0.2), ring];
    let pile: Vec<_> = shapes::pile(60).into_iter().map(with_stray_hole).collect();
    let mut cells = shapes::cells(100, 3);
    cells.extend([shapes::square([1.0, 1.0], 5.0), shapes::square([2.0, 2.0], 1.0)]);
    let geometries = [Geometry::multi_polygon(&pile), shapes::parts(shapes::pile(60)), shapes::holes(cells)];
    db.load("t", (0..).zip(geometries.iter().map(Geometry::wkb)));
    compare_structures(&mut db);
    assert_none(&mut db, "many rings", "SELECT id FROM compared WHERE ours + theirs > 1e-9 * area");
}

#[test]
fn structure_keeps_its_rule_on_a_grid_on_the_sphere_in_a_collection_and_with_m() {
    let mut db = database();
    load_random_rings(&mut db, |ordinate| ordinate / 1000.0);
    db.run("DELETE FROM t WHERE id >= 500");
    for result in [
        "souviron_make_valid(geom, 'method=structure', 1e-9)",
        "ST_SetSRID(souviron_make_valid(geom::geography, 'method=structure')::geometry, 0)",
        "ST_GeometryN(souviron_make_valid(ST_Collect(ST_Point(9, 9), geom), 'method=structure'), 2)",
        "souviron_make_valid(ST_Force4D(geom, 5, 7), 'method=structure')",
    ] {
        // Rounding and the curve of the Earth move the boundary by a few millionths of the size of these shapes.
        let differing = format!(
            "SELECT id FROM t WHERE (ST_Area(ST_SymDifference({result}, ST_MakeValid(geom, 'method=structure'))) < 2e-11) IS NOT TRUE"
        );
        assert_none(&mut db, "structure", &differing);
    }
}

#[test]
fn structure_covers_the_ground_of_geos_on_real_rows() {
    let mut db = database();
    for file in corpus::all_polygons("structure").iter().filter(|file| file.name.starts_with("invalid")) {
        db.load_file("t", file);
        db.run("DELETE FROM t WHERE ST_NPoints(geom) > 5000 OR EXISTS (SELECT FROM souviron_faults(t.geom) WHERE kind = 'unclosed_ring')");
        compare_structures(&mut db);
        assert_none(&mut db, &file.name, "SELECT id FROM compared WHERE ours + theirs > 1e-6 * area");
    }
}

#[test]
fn the_usual_idiom_passes_a_check_on_validity() {
    let mut db = database();
    db.run("CREATE TABLE checked (geom geometry CHECK (ST_IsValid(geom) AND GeometryType(geom) = 'MULTIPOLYGON'))");
    for file in corpus::all_polygons("the idiom")
        .iter()
        .filter(|file| file.name.contains("counties") || file.name.contains("atlas"))
    {
        db.load_file("t", file);
        db.run("INSERT INTO checked SELECT ST_Multi(ST_CollectionExtract(souviron_make_valid(geom, 'method=structure'), 3)) FROM t");
    }
    db.run("INSERT INTO checked VALUES (ST_Multi(ST_CollectionExtract(souviron_make_valid('POLYGON((0 0,1 1,0 0))', 'method=structure'), 3)))");
    assert!(db.value::<bool>("SELECT bool_or(ST_IsEmpty(geom)) AND count(*) > 40 FROM checked"));
}

#[test]
fn what_cannot_be_done_as_postgis_does_is_an_error_with_the_way_out() {
    let mut db = parcels(1);
    for (parameters, state, message, hint) in [
        ("method=linework", "0A000", "linework is not supported", "method=structure"),
        ("keepcollapsed=false", "0A000", "without a method", "method=structure"),
        ("method=structure keepcollapsed=TRUE", "0A000", "keepcollapsed=true", "Leave it out"),
        ("method=structure speed=9", "22023", "\"speed=9\"", "keepcollapsed=false"),
    ] {
        assert_refused(
            &mut db,
            &format!("SELECT souviron_make_valid('{SQUARE}', '{parameters}')"),
            state,
            message,
            hint,
        );
    }
    for wkt in ["CURVEPOLYGON(CIRCULARSTRING(0 0,2 2,4 0,2 2,0 0))", "TRIANGLE((0 0,1 0,2 0,0 0))"] {
        assert_refused(
            &mut db,
            &format!("SELECT souviron_make_valid('{wkt}', 'method=structure')"),
            "0A000",
            "cannot be made valid",
            "'area'",
        );
    }
    assert_refused(
        &mut db,
        "CALL souviron_clean('parcels', 'area')",
        "42703",
        "no geometry column area",
        "keep => 'area'",
    );
    db.run("CALL souviron_clean('parcels', keep => 'AREA')");
    assert_eq!(db.rows("SELECT keep FROM souviron_runs"), ["area"]);
}

#[test]
fn the_reason_is_that_of_postgis_where_there_is_one_fault() {
    let mut db = database();
    for wkt in [
        "POLYGON((0 0,1 3,0 1,1 0,0 0))",
        "POLYGON((0 0,4e20 4e-20,0 4e-20,4e20 0,0 0))",
        "POLYGON((0 0,4 0,2 2,4 4,0 4,2 2,0 0))",
        "POLYGON((0 0,4 0,4 4,9 2,4 4,0 4,0 0))",
        "POLYGON((0 0,4 0,4 4,0 0),(6.25 -0.0001,8 0,8 2,6.25 -0.0001))",
        "POLYGON((0 0,20 0,20 20,0 0),(4 1,19 1,19 16,4 1),(10 2,12 2,12 4,10 2))",
        "POLYGON((0 0,4 0,4 4,0 4,0 0),(2 0,3 2,2 4,1 2,2 0))",
        "MULTIPOLYGON(((0 0,20 0,20 20,0 0)),((10 2,12 2,12 4,10 2)))",
        "POLYGON((1 2,3 4,3 4,1 2))",
        "LINESTRING(1 2,1 2)",
        "LINESTRING(0 0,NaN 1,2 2)",
        "GEOMETRYCOLLECTION(POINT(1 1),TRIANGLE((0 0,1 0,0 1,0 0)))",
        "TIN(((0 0 0,1 0 0,0 1 0,0 0 0)),((0 0 1,1 0 1,0 1 1,0 0 1)))",
        "TIN(((0 0,1 0,0 1,0 0)),((0 0,1 0,1 0,0 0)))",
    ] {
        let [ours, theirs] = [["souviron_is_valid", "souviron_is_valid_reason"], ["ST_IsValid", "ST_IsValidReason"]].map(|[verdict, reason]| {
            // Either touch disconnects the interior.
            db.rows(&format!("SELECT {verdict}(g), regexp_replace({reason}(g), 'disconnected\\[2 [04]', '') FROM CAST('{wkt}' AS geometry) g"))
        });
        assert_eq!(ours, theirs, "{wkt}");
    }
    assert_eq!(
        db.rows("SELECT souviron_is_valid_reason('POLYGON((0 1,4 0,4 4))')"),
        ["Ring is not closed[0 1]"]
    );
    assert_eq!(
        db.rows("SELECT souviron_is_valid_reason('POLYGON((0 0,4 0,4 0,4 4,0 0))'::geography)"),
        ["Repeated Point[4 0]"]
    );
    for file in corpus::all_polygons("the reasons") {
        db.load_file("t", &file);
        let differing = "SELECT id FROM t WHERE CASE WHEN ST_NPoints(geom) > 3000 OR (SELECT count(*) FROM souviron_faults(t.geom)) > 1 THEN false
                         ELSE split_part(souviron_is_valid_reason(geom), '[', 1) <> split_part(ST_IsValidReason(geom), '[', 1)
                              AND NOT EXISTS (SELECT FROM souviron_faults(t.geom) WHERE kind ~ 'unclosed|collapsed|overlap') END";
        assert_none(&mut db, &file.name, differing);
    }
}

#[test]
fn wkt_with_broken_rings_is_read() {
    let mut db = database();
    for (wkt, expected) in [
        ("SRID=28992;polygon ( (0 0, 4 0, 4 4) )", "SRID=28992;POLYGON((0 0,4 0,4 4,0 0))"),
        ("POLYGON((0 0 1,4 0 2,4 4 3))", "POLYGON((0 0 1,4 0 2,4 4 3,0 0 1))"),
        ("POLYGONM((0 0 1,4 0 2,4 4 3))", "POLYGONM((0 0 1,4 0 2,4 4 3,0 0 1))"),
        (
            "MULTIPOLYGON ZM (((0 0 1 2,4 0 1 2,4 4e0 1 2),(1 1 1 1)))",
            "MULTIPOLYGON(((0 0 1 2,4 0 1 2,4 4 1 2,0 0 1 2)))",
        ),
        (
            "GEOMETRYCOLLECTION(MULTIPOINT(-1 1,(2 2)),LINESTRING(1 1),POLYGON EMPTY,POLYGON((0 0,4 0,4 4)))",
            "GEOMETRYCOLLECTION(MULTIPOINT(-1 1,2 2),POLYGON EMPTY,POLYGON((0 0,4 0,4 4,0 0)))",
        ),
        ("CURVEPOLYGON((0 0,4 0,4 4))", "CURVEPOLYGON((0 0,4 0,4 4,0 0))"),
        (
            "CurvePolygon M (CompoundCurve M ((0 0 1,4 0 2),(4 0 2,4 4 3)))",
            "CURVEPOLYGONM((0 0 1,4 0 2,4 4 3,0 0 1))",
        ),
        (
            "SRID=3857;MULTISURFACE(((0 0,4 0,4 4)),CURVEPOLYGON((6 0,8 0,8 2)))",
            "SRID=3857;MULTISURFACE(CURVEPOLYGON((0 0,4 0,4 4,0 0)),CURVEPOLYGON((6 0,8 0,8 2,6 0)))",
        ),
        ("MULTICURVE((1 1),COMPOUNDCURVE((0 0,1 0),(1 0,1 1)))", "MULTICURVE(COMPOUNDCURVE((0 0,1 0,1 1)))"),
    ] {
        assert_eq!(db.rows(&format!("SELECT ST_AsEWKT(souviron_make_valid('{wkt}', 'area'))")), [expected]);
    }
    for only_judged in
        ["CURVEPOLYGON(CIRCULARSTRING(0 0,2 2,4 0))", "TRIANGLE((0 0,4 0,4 4))", "TIN(((0 0,4 0,4 4)))"]
    {
        assert_eq!(db.rows(&format!("SELECT kind FROM souviron_faults('{only_judged}')")), ["unclosed_ring"]);
    }
    assert!(db.value::<bool>("SELECT souviron_is_valid('CURVEPOLYGON(CIRCULARSTRING(0 0,4 0,0 0))')"));
    let too_deep =
        format!("{}POLYGON((0 0,1 1)){}", "GEOMETRYCOLLECTION(".repeat(50_000), ")".repeat(50_000));
    for malformed in [
        "POLYGON((0 0,4 0,4 4)",
        "POLYGON((0 0,4 0,4 4 4))",
        "POLYGON((0 0,4 0,4 4)) x",
        "POLYGON Z((0 0,4 0,4 4))",
        "CURVEPOLYGON(CIRCULARSTRING(0 0,4 0))",
        &too_deep,
    ] {
        // A panic has the same SQLSTATE as PostGIS's errors, so the message must be PostGIS's too.
        let [ours, theirs] = ["souviron_is_valid", "ST_GeomFromEWKT"]
            .map(|call| db.error(&format!("SELECT {call}('{malformed}')")));
        assert_eq!((ours.code().code(), ours.message()), ("XX000", theirs.message()));
    }
}
