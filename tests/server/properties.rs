//! The promises, judged by GEOS, on any table `t` and here on seeded grids.

use crate::geometry::STORED_FORM;
use souviron_testkit::model::Geometry;
use souviron_testkit::server::Db;
use souviron_testkit::shapes::{Random, closed};
use souviron_testkit::verdicts;

pub fn database() -> Db {
    let mut db = Db::with_postgis();
    db.run(STORED_FORM);
    db.run("SET client_min_messages = error; SET jit = off");
    db
}

#[track_caller]
pub fn assert_none(db: &mut Db, what: &str, sql: &str) {
    let rows = db.rows(sql);
    assert!(rows.is_empty(), "{what}: {:?} from {sql}", &rows[..rows.len().min(10)]);
}

pub fn assert_made_simple(db: &mut Db, what: &str) {
    assert_none(db, what, include_str!("make_simple_promises.sql"));
}

/// Leaves the tables of [`verdicts::judge`].
pub fn assert_made_valid(db: &mut Db, what: &str, sample: usize) {
    verdicts::judge(db, sample);
    for broken in [
        "(status = 'valid') <> was_valid OR status = 'unsupported'",
        "souviron_is_valid(input) <> was_valid OR EXISTS (SELECT FROM souviron_faults(input)) = was_valid",
        "status <> 'collapsed' AND NOT (is_valid AND keeps_type AND NOT has_new_vertex)",
        "status IN ('valid', 'collapsed') AND result::bytea <> input::bytea",
        "status = 'collapsed' AND ST_Area(souviron_make_simple(input)) > 0",
        "souviron_make_valid(input)::bytea <> result::bytea OR souviron_make_valid(input::bytea) <> result::bytea",
        "souviron_make_valid(result)::bytea <> result::bytea",
        "status IN ('repaired', 'made_multi') AND stored(result) <> stored(result::bytea::geometry)",
    ] {
        assert_none(db, what, &format!("SELECT id FROM verdicts WHERE {broken}"));
    }
    let listing = |g| {
        format!(
            "ARRAY(SELECT (part, ring, segment, other_part, other_ring, other_segment, kind, geom::bytea)::text FROM souviron_crossings({g}, true))"
        )
    };
    assert_none(
        db,
        what,
        &format!("SELECT id FROM t WHERE {} <> {}", listing("t.geom"), listing("t.geom::bytea")),
    );
    assert_none(
        db,
        what,
        "SELECT id FROM verdicts WHERE is_valid AND ST_Dimension(result) = 2 AND EXISTS (SELECT FROM souviron_crossings(result, true))",
    );
}

fn load_grids(db: &mut Db, geometry: impl Fn(&mut Random) -> Geometry) {
    let mut random = Random(souviron_testkit::seed());
    db.load("t", (0..souviron_testkit::cases() as i32 / 2).map(|id| (id, geometry(&mut random).wkb())));
}

fn ring(random: &mut Random, max_points: usize) -> Vec<[f64; 2]> {
    let (side, count) = (3 + random.below(6), 3 + random.below(max_points - 2));
    let corner = [random.below(9 - side), random.below(9 - side)];
    closed((0..count).map(|_| corner.map(|start| (start + random.below(side)) as f64)))
}

fn several_rings(random: &mut Random) -> Geometry {
    let max_points = [3, 4, 8][random.below(3)];
    let parts = 1 + random.below(4) / 2 * (1 + random.below(2));
    let parts: Vec<Vec<_>> =
        (0..parts).map(|_| (0..=random.below(3)).map(|_| ring(random, max_points)).collect()).collect();
    if parts.len() == 1 { Geometry::polygon(&parts[0]) } else { Geometry::multi_polygon(&parts) }
}

#[test]
fn make_simple_on_grids() {
    let mut db = database();
    load_grids(&mut db, |random| match random.below(3) {
        0 => Geometry::line(&ring(random, 14)[1..]),
        1 => Geometry::polygon(&[ring(random, 14)]),
        _ => several_rings(random),
    });
    assert_made_simple(&mut db, "grids");
}

#[test]
fn make_valid_on_grids() {
    let mut db = database();
    load_grids(&mut db, several_rings);
    assert_made_valid(&mut db, "grids", 0);
    assert_eq!(
        db.rows("SELECT DISTINCT status FROM verdicts ORDER BY 1"),
        ["collapsed", "made_multi", "repaired", "valid"]
    );
}

/// Small triangles in a square touch it and one another in every way, and are often valid.
#[test]
fn validity_of_touching_holes_agrees_with_geos() {
    let mut db = database();
    load_grids(&mut db, |random| {
        let mut rings = vec![souviron_testkit::shapes::square([0.0; 2], 4.0)];
        for _ in 0..2 + random.below(3) {
            let corner = [random.below(3), random.below(3)];
            rings.push(closed((0..3).map(|_| corner.map(|start| (start + random.below(3)) as f64))));
        }
        Geometry::polygon(&rings)
    });
    assert_made_valid(&mut db, "holes", 0);
    assert!(db.value::<i64>("SELECT count(*) FROM verdicts WHERE was_valid") > 100);
}
