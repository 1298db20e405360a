//! `souviron_cut_antimeridian`, on its own and in a clean-up.

use crate::properties::{assert_none, database};
use crate::support::*;
use souviron_testkit::corpus;
use souviron_testkit::server::Db;

/// A database with the functions of `globe.sql`, and the lon/lat polygons of up to 20,000 vertices in `world`.
/// The view `movable` has those that are small enough to be moved anywhere.
pub fn world() -> Db {
    let mut db = database();
    db.run(include_str!("globe.sql"));
    db.run(
        "CREATE TABLE world (id text, geom geometry);
         CREATE VIEW movable AS SELECT * FROM world WHERE GeometryType(geom) LIKE '%POLYGON' AND ST_XMax(geom) - ST_XMin(geom) < 90",
    );
    for file in corpus::all_polygons("the globe") {
        db.load_file("t", &file);
        db.run(&format!(
            "INSERT INTO world SELECT '{0} ' || id, ST_SetSRID(geom, 4326)
             FROM t WHERE (ST_SRID(geom) = 4326 OR '{0}' LIKE '%generated') AND ST_NPoints(geom) <= 20000
                      AND ST_MakeEnvelope(-180.0001, -90.0001, 180.0001, 90.0001) ~ ST_SetSRID(geom, 0)",
            file.name
        ));
    }
    db
}

const IS_ON_THE_MAP: &str = "ST_IsValid(cut) AND ST_XMin(cut) >= -180 AND ST_XMax(cut) <= 180
                             AND souviron_cut_antimeridian(cut)::bytea = cut::bytea";

#[test]
fn the_results_of_the_python_package_hold() {
    let Some(shared) = corpus::shared("the fixtures of antimeridian") else { return };
    let files = corpus::files(&shared, "checks");
    let mut db = database();
    db.run("CREATE TABLE fixtures (id int, geom geometry, flat geometry, spherical geometry)");
    // The expected result of row 12, issues-171, loses a hole.
    for row in files
        .iter()
        .find(|file| file.name == "antimeridian")
        .unwrap()
        .rows()
        .iter()
        .filter(|row| row.id != 12)
    {
        let insert = "INSERT INTO fixtures VALUES ($1, $2::bytea, $3::text, $4::text)";
        db.client.execute(insert, &[&row.id, &row.wkb, &row.expected[0], &row.expected[1]]).unwrap();
    }
    // That package rounds the latitude at the seam to 7 decimals.
    let differing = |input: &str, expected: &str, share: f64| {
        format!(
            "SELECT id FROM fixtures, souviron_cut_antimeridian({input}) cut, ST_MakeValid({expected}) expected
             WHERE NOT ({IS_ON_THE_MAP}) OR CASE ST_Dimension(cut) WHEN 1 THEN ST_HausdorffDistance(cut, expected) > 1e-6
                                            ELSE ST_Area(ST_SymDifference(cut, expected)) > {share} * ST_Area(expected) END"
        )
    };
    assert_none(&mut db, "flat", &differing("geom", "flat", 1e-6));
    // It also draws the edges next to a pole straight, where ours follow their great circles.
    assert_none(&mut db, "polar", &differing("geom::geography", "spherical", 0.02));
    db.run("DELETE FROM fixtures WHERE ST_YMax(geom) > 84 OR ST_YMin(geom) < -84");
    assert_none(&mut db, "spherical", &differing("geom::geography", "spherical", 1e-6));
}

#[test]
fn rows_that_are_moved_onto_the_seam_keep_their_area() {
    let mut db = world();
    let wrong = format!(
        "SELECT id, target FROM (SELECT id, target, geom, souviron_cut_antimeridian(moved(geom, target)) AS cut
                                 FROM movable, unnest('{{seam,past the seam}}'::text[]) target OFFSET 0) cuts,
                        souviron_repair(cuts.geom, 'area') r
         WHERE status <> 'collapsed' AND NOT (abs(ST_Area(cut) / ST_Area(r.geom) - 1) < 1e-6 AND {IS_ON_THE_MAP})"
    );
    assert_none(&mut db, "seam", &wrong);
    let needlessly_changed = "SELECT id FROM world WHERE souviron_is_valid(geom) AND ST_XMax(geom) - ST_XMin(geom) < 180 AND ST_XMax(geom) <= 180
                              AND ST_XMin(geom) >= -180 AND souviron_cut_antimeridian(geom)::bytea <> geom::bytea";
    assert_none(&mut db, "in place", needlessly_changed);
}

#[test]
fn valid_shapes_of_any_size_cover_the_same_ground_once_they_are_shifted() {
    let mut db = world();
    db.run(
        "CREATE TABLE shapes AS
         WITH land AS (SELECT id, geom FROM world WHERE GeometryType(geom) LIKE '%POLYGON' AND souviron_is_valid(geom)
                       AND ST_MakeEnvelope(-180, -90, 180, 90, 4326) ~ geom ORDER BY ST_Area(geom) DESC, id LIMIT 12)
         SELECT id, ST_Segmentize(geom, 100) AS geom FROM land
         UNION ALL SELECT 'all but ' || id, ST_Segmentize(ST_Difference(ST_MakeEnvelope(-180, -78, 180, 90, 4326), geom), 100) FROM land",
    );
    let wrong = format!(
        "SELECT id, shift FROM shapes, unnest('{{-300.7,-50,33.3,180,360}}'::float8[]) shift,
              souviron_cut_antimeridian(ST_Translate(geom, shift, 0)) cut,
              LATERAL (SELECT ST_Union(ST_Intersection(ST_Translate(geom, shift + 360 * turns, 0), ST_MakeEnvelope(-180, -90, 180, 90, 4326)))
                       FROM generate_series(-1, 1) turns) by_geos(expected)
         WHERE NOT ST_IsEmpty(geom)
           AND NOT ({IS_ON_THE_MAP} AND ST_Area(ST_SymDifference(cut, ST_CollectionExtract(expected, 3))) < 1e-6 * ST_Area(geom))"
    );
    assert_none(&mut db, "shifted", &wrong);
}

#[test]
fn a_clean_up_writes_no_small_row_on_the_seam_as_a_strip_round_the_world() {
    let mut db = world();
    db.run(
        "CREATE TABLE parcels AS SELECT id, moved(geom, 'seam') AS geom FROM movable
         WHERE ST_NPoints(geom) < 100 AND ST_MaxDistance(ST_Envelope(geom), ST_Envelope(geom)) < 10;
         ALTER TABLE parcels ADD PRIMARY KEY (id)",
    );
    db.run("CALL souviron_clean('parcels', keep => 'area', cut_antimeridian => true)");
    assert!(db.value::<i64>("SELECT count(*) FROM souviron_log WHERE applied") > 500);
    let misread = "SELECT id FROM souviron_changes(1) JOIN world ON id = row_key ->> 'id', ST_Area(souviron_make_valid(geom, 'area')) meant
                   WHERE applied AND abs(ST_Area(after) - meant) > 1e-6 * meant + 1e-15";
    assert_none(&mut db, "clean-up", misread);
}

#[test]
fn a_geography_on_a_pole_keeps_its_area() {
    let mut db = world();
    // Only the edges beyond 84 degrees get more points, and those cannot follow a hairline within 1%.
    db.run("DELETE FROM world WHERE ST_MaxDistance(ST_Envelope(geom), ST_Envelope(geom)) > 12 OR ST_Perimeter(geom) ^ 2 >= 200 * ST_Area(geom)");
    // Measuring the area is slow.
    db.run("DELETE FROM world WHERE hashtext(id) % 10 <> 0");
    let wrong = format!(
        "SELECT id, pole FROM (
             SELECT id, pole, geom, souviron_cut_antimeridian(moved(geom, pole)::geography) AS cut
             FROM movable, unnest('{{north,south}}'::text[]) pole WHERE souviron_is_valid(geom::geography) OFFSET 0) cuts
         WHERE NOT ({IS_ON_THE_MAP}) OR abs(area_of(cut) / area_of(geom) - 1) > 0.01"
    );
    // PostGIS cannot measure an edge along a pole, so this sums the strips of an equal-area map.
    db.run(
        "CREATE FUNCTION area_of(g geometry) RETURNS float8 LANGUAGE sql RETURN abs((
             SELECT sum((ST_X(b) - ST_X(a)) * (sind((ST_Y(a) + ST_Y(b)) / 2) - sind(ST_YMin(g))))
             FROM ST_DumpSegments(ST_ForcePolygonCW(g)), ST_StartPoint(geom) a, ST_EndPoint(geom) b))",
    );
    assert_none(&mut db, "poles", &wrong);
}

/// So neighbours still share their border, and a spike across the seam cancels.
#[test]
fn an_edge_is_cut_in_the_same_point_from_either_end() {
    let mut db = database();
    for (kind, latitude) in [("geometry", 0), ("geography", 0), ("geography", 86)] {
        let points_of = |line: &str| format!("ST_Points(souviron_cut_antimeridian({line}::{kind}))");
        let differing = format!(
            "SELECT i FROM generate_series(1, 200) i,
                           ST_MakeLine(ST_Point(170 + sin(i), {latitude} + sin(2 * i)), ST_Point(cos(i) - 170, {latitude} + cos(3 * i))) line
             WHERE NOT ST_Equals({}, {})",
            points_of("line"),
            points_of("ST_Reverse(line)")
        );
        assert_none(&mut db, kind, &differing);
    }
}

#[test]
fn each_kind_of_geometry_is_cut() {
    let mut db = database();
    for (input, expected) in [
        ("POINT Z(190 5 1)", "POINT Z (-170 5 1)"),
        ("LINESTRING(-180 10,180 10)", "LINESTRING(-180 10,180 10)"),
        ("LINESTRING(170 0,-180 5,170 10)", "MULTILINESTRING((170 0,180 5),(180 5,170 10))"),
        ("LINESTRING(170 0,180 5,-180 5,-170 10)", "MULTILINESTRING((170 0,180 5),(-180 5,-170 10))"),
        (
            "MULTILINESTRING((0 0,1 1),(-175 0,175 2))",
            "MULTILINESTRING((0 0,1 1),(-175 0,-180 1),(180 1,175 2))",
        ),
        (
            "GEOMETRYCOLLECTION(POINT EMPTY,LINESTRING(350 0,370 0))",
            "GEOMETRYCOLLECTION(POINT EMPTY,LINESTRING(-10 0,10 0))",
        ),
        ("POLYGON((0 0,180.00001 0,180.00001 9,0 0))", "POLYGON((0 0,180 0,180 9,0 0))"),
    ] {
        assert_eq!(db.rows(&format!("SELECT ST_AsText(souviron_cut_antimeridian('{input}'))")), [expected]);
    }
    // What is rounding for a country is real for a building or a footpath.
    for end in ["-179.99995", "180.00005"] {
        let sql =
            format!("SELECT ST_AsText(souviron_cut_antimeridian('LINESTRING(179.99995 10,{end} 10)'), 9)");
        assert_eq!(db.rows(&sql), ["MULTILINESTRING((179.99995 10,180 10),(-180 10,-179.99995 10))"]);
    }
    for (input, holds) in [
        ("POLYGON((0 -90,360 -90,360 90,0 90,0 -90))", "ST_Equals(cut, ST_MakeEnvelope(-180, -90, 180, 90))"),
        (
            "POLYGON((-180 -9,180 -9,180 9,-180 9,-180 -9),(175 0,-175 0,-175 2,175 2,175 0))",
            "ST_Area(cut) = 360 * 18 - 20",
        ),
        (
            "POLYGON((-179.9999 -9,179.9999 -9,179.9999 9,-179.9999 9,-179.9999 -9))",
            "ST_Area(cut) > 359 * 18",
        ),
        (
            "POLYGON((179.99995 0,-179.99995 0,-179.99995 0.0001,179.99995 0.0001,179.99995 0))",
            "abs(ST_Area(cut) - 1e-8) < 1e-15",
        ),
        (
            "POLYGON((0 60,120 60,-120 60,0 60),(0 80,-120 80,120 80,0 80))",
            "ST_Area(cut) = 360 * 20 AND ST_YMax(cut) = 80",
        ),
        (
            "POLYGON ZM((170 0 0 1,-170 0 20 1,-170 10 60 3,170 10 40 3,170 0 0 1))",
            "ST_Area(cut) = 200 AND (SELECT array_agg(DISTINCT ST_Z(geom) + ST_M(geom)) FROM ST_DumpPoints(cut) WHERE abs(ST_X(geom)) = 180) = '{11,53}'",
        ),
    ] {
        let sql = format!("SELECT {holds} AND {IS_ON_THE_MAP} FROM souviron_cut_antimeridian('{input}') cut");
        assert_eq!(db.rows(&sql), ["t"], "{input}");
    }
    assert_refused(
        &mut db,
        "SELECT souviron_cut_antimeridian('POINT(10 120)')",
        "22023",
        "(10.0 120.0) cannot be a longitude",
        "ST_Transform",
    );
}

#[test]
fn a_clean_up_cuts_the_rows_that_it_would_leave_and_undoes_that() {
    let mut db = Db::with_postgis();
    db.run(
        "CREATE TABLE parcels (id int PRIMARY KEY, geom geometry(MultiPolygon, 4326));
         INSERT INTO parcels SELECT id, ST_Multi(ST_SetSRID(wkt::geometry, 4326)) FROM (VALUES
             (1, 'POLYGON((179.5 31,179 30,179.5 29,-179.5 29,-179 30,-179.5 31,179.5 31))'),
             (2, 'POLYGON((171 -12,176 -12,-174 -20,-174 -31,176 -38,171 -38,171 -12))'),
             (3, 'POLYGON((-179 -84,-150 -86,-120 -75,-60 -70,-1 -72,60 -66,120 -66,170 -72,180 -85,-179 -84))'),
             (4, 'POLYGON((30 82,150 82,-90 82,30 82))'), (5, 'POLYGON((0 0,4 0,9 0,4 0,4 4,0 4,0 0))')) rows(id, wkt);
         CREATE TABLE before AS TABLE parcels",
    );
    let across = db.rows("SELECT id FROM parcels WHERE id < 5 AND NOT ST_IsValid(geom) ORDER BY 1");
    assert_eq!(across, ["2", "3", "4"]);
    assert_warns(
        &mut db,
        "CALL souviron_clean('parcels', dry_run => true)",
        &["3 antimeridian", "cut_antimeridian => true"],
    );
    db.run("CALL souviron_clean('parcels', cut_antimeridian => true)");
    // Row 1 is a valid wide polygon too, so only an explicit call may cut it.
    assert_eq!(changed_ids(&mut db), [2, 3, 4, 5]);
    let cut_rows = "SELECT id FROM parcels p JOIN before b USING (id) JOIN souviron_log ON run_id = 2 AND row_key = jsonb_build_object('id', id)
                    WHERE p.geom = souviron_cut_antimeridian(b.geom) AND changes @> '[{\"kind\": \"cut\"}]' AND area_change = 0 ORDER BY 1";
    assert_eq!(db.rows(cut_rows), across);
    db.run("CALL souviron_undo(2)");
    assert!(changed_ids(&mut db).is_empty());
}

#[test]
fn a_clean_up_keeps_a_lake_and_an_island_beside_the_seam() {
    let mut db = Db::with_postgis();
    let spiked_shell = "(170 0,-170 0,-170 1,-169 1,-170 1,-170 20,170 20,170 0)";
    db.run(&format!(
        "CREATE TABLE parcels (id int PRIMARY KEY, geom geometry(MultiPolygon, 4326));
         INSERT INTO parcels VALUES (1, 'MULTIPOLYGON(({spiked_shell},(174 5,176 5,174 7,174 5)))'),
                                    (2, 'MULTIPOLYGON(({spiked_shell}),((160 5,162 5,160 7,160 5)))');
         CREATE TABLE before AS TABLE parcels"
    ));
    assert_warns(&mut db, "CALL souviron_clean('parcels', keep => 'area')", &["2 antimeridian"]);
    assert!(changed_ids(&mut db).is_empty());
    db.run("CALL souviron_clean('parcels', keep => 'area', cut_antimeridian => true)");
    assert_eq!(db.rows("SELECT ST_Area(geom) FROM parcels ORDER BY id"), ["398", "402"]);
}
