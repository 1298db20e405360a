//! The functions on `geography`, with S2 as the judge.

use crate::antimeridian::world;
use crate::properties::{assert_none, database};
use crate::support::*;
use souviron_testkit::corpus;
use souviron_testkit::model::Geometry;
use souviron_testkit::server::Db;
use souviron_testkit::shapes::{Random, closed};

const S2_REJECTIONS: &str = "
import sys, spherely
for line in sys.stdin:
    name, wkb = line.rsplit('|', 1)
    try:
        spherely.from_wkb(bytes.fromhex(wkb))
    except (RuntimeError, ValueError) as error:
        print(name, error)
";

/// The rows of a query for `id` and `g` that S2 does not accept, each with its reason.
pub fn rejected_by_s2(db: &mut Db, query: &str) -> Vec<String> {
    let rows = db.rows(&format!(
        "SELECT id, encode(ST_AsBinary(ST_Force2D(g::geometry)), 'hex') FROM ({query}) asked"
    ));
    assert!(!rows.is_empty(), "{query}");
    output_of(python().args(["-c", S2_REJECTIONS]), &rows.join("\n"))
        .lines()
        .take(10)
        .map(str::to_owned)
        .collect()
}

/// Repairs the rows of `inputs(id, g)` with each `keep`, and holds the results to every promise.
fn assert_promises(db: &mut Db) {
    db.run(
        "CREATE TABLE results AS
         SELECT id || ' ' || keep AS id, keep, g AS input, was_valid, r.geom AS g, status
         FROM (SELECT *, souviron_is_valid(g) AS was_valid FROM inputs OFFSET 0) judged, unnest('{area,vertices,type}'::text[]) keep,
              souviron_repair(g, keep) r
         WHERE keep = 'area' OR NOT was_valid",
    );
    for broken in [
        "status = 'unsupported' OR (status = 'valid') <> was_valid",
        "keep = 'area' AND EXISTS (SELECT FROM souviron_faults(input)) = was_valid",
        "status IN ('valid', 'collapsed') AND g::bytea <> input::bytea",
        "(status = 'made_multi') <> (GeometryType(g) <> GeometryType(input))",
    ] {
        assert_none(db, "geography", &format!("SELECT id FROM results WHERE {broken}"));
    }
    for result in ["g", "ST_GeomFromGeoJSON(ST_AsGeoJSON(g))"] {
        let query = format!("SELECT id, {result} AS g FROM results WHERE status <> 'collapsed'");
        assert_eq!(rejected_by_s2(db, &query), [""; 0], "{result}");
    }
}

fn assert_promises_when_moved_to(target: &str) {
    let mut db = world();
    db.run(&format!(
        "CREATE TABLE inputs AS SELECT id, moved(geom, '{target}')::geography AS g FROM movable"
    ));
    assert_promises(&mut db);
}

#[test]
fn s2_accepts_the_repair_of_real_rows_on_the_seam() {
    assert_promises_when_moved_to("seam");
}

#[test]
fn s2_accepts_the_repair_of_real_rows_at_the_north_pole() {
    assert_promises_when_moved_to("north");
}

#[test]
fn s2_accepts_the_repair_of_real_rows_at_the_south_pole() {
    assert_promises_when_moved_to("south");
}

/// Whether the row `geom` surely fits on the sphere: it is under 120° wide, or lies within 80° of its mean direction.
const SURELY_FITS: &str = "CASE WHEN ST_XMax(geom) - ST_XMin(geom) < 120 THEN true ELSE (
    WITH vertices AS (
        SELECT cosd(lat) * cosd(lon) AS x, cosd(lat) * sind(lon) AS y, sind(lat) AS z
        FROM ST_DumpPoints(geom) dumped, ST_X(dumped.geom) lon, ST_Y(dumped.geom) lat
    ), mean AS (SELECT avg(x) AS x, avg(y) AS y, avg(z) AS z FROM vertices)
    SELECT bool_and(v.x * m.x + v.y * m.y + v.z * m.z > cosd(80) * sqrt(m.x ^ 2 + m.y ^ 2 + m.z ^ 2)) FROM vertices v, mean m) END";

#[test]
fn s2_accepts_the_repair_of_real_rows_where_they_are() {
    let mut db = world();
    // Only a row that may really be too large, such as an ocean, is let off if it is refused for that.
    db.run(&format!(
        "CREATE TABLE inputs AS SELECT id, geom::geography AS g FROM world
         WHERE CASE WHEN {SURELY_FITS} THEN true
                    ELSE (souviron_repair(geom::geography)).changes -> 0 ->> 'reason' ~ 'too large' IS NOT TRUE END"
    ));
    assert_promises(&mut db);
    assert!(!rejected_by_s2(&mut db, "SELECT id, g FROM inputs LIMIT 2000").is_empty());
    let changes_area = "SELECT id FROM results, LATERAL (SELECT souviron_make_valid(input::geometry, 'area')::geography) planar(answer)
                        WHERE keep = 'area' AND status = 'repaired' AND id ~ '\\d area$' AND ST_XMax(input::geometry) - ST_XMin(input::geometry) < 2
                          AND abs(ST_Area(g) - ST_Area(answer)) > 1e-4 * ST_Area(answer) + 1";
    assert_none(&mut db, "area", changes_area);
}

/// Points of a coarse graticule lie on one another's meridians, and on both sides of the seam.
#[test]
fn s2_accepts_the_repair_of_rings_on_a_graticule() {
    let (mut db, mut random) = (database(), Random(souviron_testkit::seed()));
    let geometry = |id: i32| {
        let [west, south, step] =
            [[7.0, 50.0, 0.1], [177.0, -3.0, 1.0], [-180.0, 84.0, 1.0], [-30.0, -30.0, 10.0]]
                [id as usize % 4];
        let east_step = if south == 84.0 { 60.0 } else { step };
        let mut ring = |_| {
            let count = 3 + random.below(5);
            closed((0..count).map(|_| {
                let lon = west + east_step * random.below(7) as f64;
                [if lon > 180.0 { lon - 360.0 } else { lon }, south + step * random.below(7) as f64]
            }))
        };
        let parts: Vec<Vec<_>> =
            (0..1 + id % 3 / 2).map(|_| (0..1 + id % 5 / 3).map(&mut ring).collect()).collect();
        (
            id,
            if let [rings] = &parts[..] { Geometry::polygon(rings) } else { Geometry::multi_polygon(&parts) }
                .wkb(),
        )
    };
    db.load("t", (0..souviron_testkit::cases() as i32 / 5).map(geometry));
    db.run("CREATE TABLE inputs AS SELECT id, geom::geography AS g FROM t WHERE (souviron_repair(geom::geography)).changes -> 0 ->> 'reason' ~ 'too large' IS NOT TRUE");
    assert!(db.value::<bool>("SELECT count(*) > 0.98 * (SELECT count(*) FROM t) FROM inputs"));
    assert_promises(&mut db);
    // S2 does not ask for all of the OGC's rules. GEOS does, in a projection that makes great circles straight.
    for (place, [lon, lat]) in [[7, 50], [180, 0], [0, 90], [0, 0]].into_iter().enumerate() {
        let invalid = format!(
            "SELECT id FROM results WHERE split_part(id, ' ', 1)::int % 4 = {place} AND status <> 'collapsed'
             AND NOT ST_IsValid(ST_Transform(g::geometry, '+proj=longlat +R=1000', '+proj=gnom +R=1000 +lon_0={lon} +lat_0={lat}'))"
        );
        assert_none(&mut db, "GEOS", &invalid);
    }
}

#[test]
fn vertices_that_stay_are_exact_and_areas_are_on_the_sphere() {
    let mut db = database();
    let bow_tie =
        "'POLYGON ZM((10.1 60.1 1 2,30.3 70.7 3 4,10.1 70.7 5 6,30.3 60.1 7 8,10.1 60.1 1 2))'::geography";
    let new_vertices = |keep: &str| {
        format!(
            "SELECT count(*) FROM (SELECT geom::bytea FROM ST_DumpPoints(souviron_make_valid({bow_tie}, '{keep}')::geometry)
                                   EXCEPT SELECT geom::bytea FROM ST_DumpPoints({bow_tie}::geometry)) added"
        )
    };
    assert_eq!(["vertices", "area", "type"].map(|keep| db.value::<i64>(&new_vertices(keep))), [0, 1, 3]);
    let statuses = format!(
        "SELECT status FROM unnest('{{vertices,area,type}}'::text[]) keep, souviron_repair({bow_tie}, keep)"
    );
    assert_eq!(db.rows(&statuses), ["repaired", "made_multi", "repaired"]);
    let true_share = format!(
        "SELECT area_change / (1 - ST_Area(souviron_make_valid({bow_tie}, 'area'), false) / ST_Area(geom, false)) FROM souviron_repair({bow_tie})"
    );
    assert!((1.0..1.02).contains(&db.value::<f64>(&true_share)));
}

#[test]
fn each_fault_has_its_kind_and_its_place() {
    let mut db = database();
    for (wkt, expected) in [
        ("POLYGON((20 40,21 40,21 40,21 41,20 40))", "repeated_point 1 POINT(21 40)"),
        ("POLYGON((170 -90,-170 -90,-170 -80,170 -80,170 -90))", "repeated_point 1 POINT(170 -90)"),
        ("POLYGON((171.3 1,180 1,-180 1,-177.7 3,171.3 1))", "repeated_point 1 POINT(180 1)"),
        ("LINESTRING(0 0,180 5,-180 5)", "repeated_point 1 POINT(-180 5)"),
        (
            "POLYGON((7 50,8 50,8 51,7 51,7 50),(7.000000001 50.3,7.4 50.6,7.4 50.2,7.000000001 50.3))",
            "near_touch 1 POINT(7 50.3)",
        ),
        ("MULTIPOLYGON(((0 0,1 0,0 1,0 0)),((179 -1,-177 1,-177 -1,179 1,179 -1)))", "cross 2 POINT(-179 0)"),
    ] {
        let faults = format!(
            "SELECT concat_ws(' ', kind, part, ST_AsText(geom, 6)) FROM souviron_faults('{wkt}'::geography)"
        );
        assert_eq!(db.rows(&faults), [expected]);
        assert!(
            db.value::<bool>(&format!("SELECT souviron_is_valid(souviron_make_valid('{wkt}'::geography))")),
            "{wkt}"
        );
    }
}

#[test]
fn what_is_too_large_is_never_guessed_at() {
    let mut db = Db::with_postgis();
    for wkt in [
        "POLYGON((0 0,120 1,-120 -1,0 0))",
        "POLYGON((-180 -60,180 -60,180 60,-180 60,-180 -60),(170 0,171 0,171 1,170 0))",
        "POLYGON((-179 -80,-60 -80,60 -80,179 -80,179 80,60 80,-60 80,-179 80,-179 -80))",
    ] {
        for function in ["is_valid", "faults"] {
            assert_refused(
                &mut db,
                &format!("SELECT souviron_{function}('{wkt}'::geography)"),
                "54000",
                "85 degrees",
                "ST_Subdivide",
            );
        }
        let left = format!(
            "SELECT status, souviron_make_valid(g)::bytea = g::bytea FROM CAST('{wkt}' AS geography) g, souviron_repair(g)"
        );
        assert_eq!(db.rows(&left), ["unsupported|t"]);
    }
    let far_apart = "SELECT ST_NPoints(souviron_make_valid('MULTIPOLYGON(((0 0,1 0,1 0,0 1,0 0)),((179 0,-179 0,180 1,179 0)))'::geography)::geometry)";
    assert_eq!(db.rows(far_apart), ["8"]);
    assert_refused(
        &mut db,
        &format!("SELECT souviron_make_valid('{SQUARE}'::geography, 'area', 1)"),
        "0A000",
        "grid",
        "::geometry",
    );
}

/// Two boxes as large as continents, whose circles overlap, and which fit in no circle together.
const CONTINENTS: &str =
    "((-10 -35,130 -35,130 60,-10 60,-10 -35)),((-130 -50,-40 -50,-40 60,-130 60,-130 -50))";

#[test]
fn continents_that_lie_apart_are_repaired_with_what_lies_on_each() {
    let mut db = database();
    for (more, keep, expected) in [
        ("((-25 0,-24 0,-24 1,-25 0))", "area", "valid|3|3"),
        ("((-25 0,-24 1,-24 0,-25 1,-25 0))", "area", "repaired|4|4"),
        ("((50 0,51 0,51 1,50 0))", "area", "repaired|2|2"),
        ("((-80 0,-79 1,-79 0,-80 0))", "area", "repaired|2|3"),
        ("((-15 0,-5 0,-5 1,-15 0))", "area", "repaired|2|2"),
        ("((-15 0,-10.000000001 1,-15 1,-15 0))", "area", "repaired|3|3"),
        ("((-25 0,-24 0,-24 1,-25 0),(50 0,51 0,51 1,50 0))", "area", "repaired|3|4"),
        // The reversal of the bow tie covers the islet.
        (
            "((-30 0,-20 10,-30 10,-20 0,-30 0)),((-29 5,-28.9 5,-29 5.1,-29 5)),((-21 5,-20.9 5,-21 5.1,-21 5))",
            "vertices",
            "repaired|3|3",
        ),
    ] {
        let facts = format!(
            "SELECT status, ST_NumGeometries(geom::geometry), ST_NRings(geom::geometry)
             FROM CAST('MULTIPOLYGON({CONTINENTS},{more})' AS geography) g, souviron_repair(g, '{keep}')
             WHERE souviron_is_valid(geom) AND souviron_is_valid(g) = (status = 'valid')"
        );
        assert_eq!(db.rows(&facts), [expected], "{more}");
    }
    let bridged = format!(
        "SELECT souviron_is_valid('MULTIPOLYGON({CONTINENTS},((-45 0,-5 0,-5 1,-45 0)))'::geography)"
    );
    assert_refused(&mut db, &bridged, "54000", "85 degrees", "ST_Subdivide");
}

#[test]
fn the_land_of_the_world_is_repaired_as_one_row() {
    let Some(shared) = corpus::shared("the land of the world") else { return };
    let mut db = database();
    let files = corpus::files(&shared, "corpus");
    db.load_file("t", files.iter().find(|file| file.name == "large_natural_earth").unwrap());
    db.run("CREATE TABLE inputs AS SELECT 1 AS id, ST_Collect(geom)::geography AS g FROM t");
    assert_promises(&mut db);
}

#[test]
fn an_edge_round_the_world_is_dropped_only_next_to_a_pole() {
    let mut db = database();
    let antarctica = |latitude: &str| {
        format!(
            "'POLYGON((-180 -70,-90 -72,0 -70,90 -66,180 -70,180 {latitude},-180 {latitude},-180 -70))'::geography"
        )
    };
    for latitude in ["-89.999", "-89.9", "-89"] {
        let holds = format!(
            "SELECT geom::bytea = souviron_make_valid({}, 'area')::bytea,
                    (SELECT round(100 * sum((change ->> 'area')::float8) / (pi() * (111195.08 * (90 + {latitude})) ^ 2))
                     FROM jsonb_array_elements(changes) change)
             FROM souviron_repair({}, 'area')",
            antarctica("-90"),
            antarctica(latitude)
        );
        assert_eq!(db.rows(&holds), ["t|100"], "{latitude}");
    }
    for band in [antarctica("-85"), "ST_MakeEnvelope(-180, 66, 180, 90, 4326)::geography".to_owned()] {
        assert_refused(
            &mut db,
            &format!("SELECT souviron_is_valid({band})"),
            "54000",
            "no length",
            "ST_Segmentize",
        );
        assert!(db.value::<bool>(&format!("SELECT souviron_make_valid({band})::bytea = {band}::bytea")));
        let advised = format!(
            "SELECT status FROM souviron_repair(ST_Segmentize({band}::geometry, 1)::geography, 'area')"
        );
        assert_eq!(db.rows(&advised), ["repaired"]);
    }
}

#[test]
fn the_area_change_of_a_continent_is_no_less_than_what_has_changed() {
    let (mut db, mut random) = (database(), Random(souviron_testkit::seed()));
    let mut ring =
        || closed((0..4 + random.below(3)).map(|_| [100.0 * random.unit(), 100.0 * random.unit() - 50.0]));
    db.load("t", (0..500).map(|id| (id, Geometry::polygon(&[ring()]).wkb())));
    db.run(
        "CREATE TABLE changed AS
         SELECT id, area_change, changes, abs(1 - ST_Area(souviron_make_valid(t.geom::geography, 'area')) / ST_Area(r.geom)) AS net
         FROM t, souviron_repair(t.geom::geography, 'vertices') r WHERE status = 'repaired'",
    );
    assert_none(&mut db, "understated", "SELECT id FROM changed WHERE area_change < net - 1e-6");
    // A lone neck or bend only adds area or only takes it away, so its figure is tight.
    assert!(db.value::<i64>("SELECT count(*) FROM changed WHERE area_change < 1.015 * net") > 10);
}

#[test]
fn a_geography_column_is_cleaned_and_put_back() {
    for key in ["PRIMARY KEY", ""] {
        let mut db = Db::with_postgis();
        db.run(&format!(
            "CREATE TABLE parcels (id int {key}, geom geography(Polygon, 4269));
             INSERT INTO parcels SELECT id, ST_SetSRID(wkt::geometry, 4269) FROM (VALUES (1, '{SQUARE}'), (2, '{SPIKED}'),
                 (3, 'POLYGON((171 -12,176 -12,-174 -20,-174 -31,176 -38,171 -38,171 -12))'), (4, 'POLYGON((179 0,-179 0,-179 0,180 1,179 0))'),
                 (5, 'POLYGON((0 0,120 1,-120 -1,0 0))'), (6, 'POLYGON((0 0,1 0,0 1,0 0),(5 5,6 5,5 6,5 5))')) rows(id, wkt);
             CREATE TABLE before AS TABLE parcels"
        ));
        assert_refused(
            &mut db,
            "CALL souviron_clean('parcels', tolerance => 1)",
            "0A000",
            "is a geography",
            "Leave both out",
        );
        assert_warns(
            &mut db,
            "CALL souviron_clean('parcels', keep => 'area')",
            &[
                "1 unsupported",
                "1: it is too large",
                "ST_Subdivide",
                "geography(MultiPolygon,4269) USING ST_Multi(geom::geometry)",
            ],
        );
        assert_eq!(changed_ids(&mut db), [2, 4]);
        assert!(db.value::<bool>("SELECT bool_and(souviron_is_valid(geom)) FROM parcels WHERE id < 5"));
        db.run("CALL souviron_undo(1)");
        assert!(changed_ids(&mut db).is_empty());
    }
}

#[test]
fn a_geometry_column_is_still_found_beside_a_geography() {
    let mut db = parcels(3);
    db.run("ALTER TABLE parcels ADD geog geography");
    db.run("CALL souviron_clean('parcels')");
    assert_eq!(changed_ids(&mut db), [3]);
}

/// The check reads the stored form, whose box has three axes whatever the dimensions are. The reason goes through WKB.
#[test]
fn the_check_in_place_agrees_with_the_reason_in_every_dimension() {
    let mut db = Db::with_postgis();
    let verdicts = db.rows(
        "SELECT DISTINCT souviron_is_valid(g), souviron_is_valid_reason(g) = 'Valid Geometry', is_valid
         FROM (VALUES ('POLYGON((0 0,4 0,4 4,0 4,0 0))'::geometry, true), ('POLYGON((0 0,4 4,4 0,0 4,0 0))', false),
                      ('POLYGON((0 0,4 0,4 4,2 0.0000000001,0 4,0 0))', false), ('POLYGON((0 0,4 0,4 0.000000000001,4 4,0 0))', false),
                      ('MULTIPOLYGON(((0 0,4 0,4 4,0 0)),((4 4,8 4,8 8,4 4)))', true), ('POINT(1 2)', true), ('POLYGON EMPTY', true),
                      ('POLYGON((179 0,180 0,-180 0,-179 1,179 0))', false), ('LINESTRING(0 0,1 1,1 1)', false)) cases(flat, is_valid),
              unnest(ARRAY[flat, ST_Force3DZ(flat), ST_Force3DM(flat), ST_Force4D(flat)]::geography[]) g
         ORDER BY 3",
    );
    assert_eq!(verdicts, ["f|f|f", "t|t|t"]);
}
