//! One function at a time on a column, as ratios to its peer.

use crate::*;
use souviron_testkit::shapes::{self, square};
use souviron_testkit::{Xy, corpus};
use souviron_tools::{print_table, round};

/// A small file is repeated up to this many vertices, so that a query's own cost does not count.
const MIN_VERTICES: i64 = 200_000;

fn vertices(db: &mut Db) -> i64 {
    db.value("SELECT sum(ST_NPoints(geom)) FROM t")
}

pub fn corpus(db: &mut Db) {
    let Some(shared) = corpus::shared("the benchmark on real polygons") else { return };
    let (mut valid, mut invalid) = (Vec::new(), Vec::new());
    for file in corpus::files(&shared, "corpus") {
        db.load_file("t", &file);
        let copies = MIN_VERTICES / vertices(db);
        db.run(&format!("INSERT INTO t SELECT t.* FROM t, generate_series(1, {copies})"));
        db.run("VACUUM ANALYZE t");
        let scale = 1e9 / vertices(db) as f64;

        let start = |read| format!("`{}`|{}", file.name, round(read));
        if file.name.starts_with("invalid") {
            let [read, simple, mended, peer] =
                times(db, [READ, MAKE_SIMPLE, MAKE_VALID, STRUCTURE]).map(|time| time * scale);
            let start = start(read);
            let ours = |time: f64, target| format!("{}|{}", round(time), ratio(peer / time, target));
            invalid.push(format!("{start}|{}|{}|{}", round(peer), ours(simple, 10.0), ours(mended, 5.0)));
        } else {
            let pair = |peer: f64, time: f64, target| {
                format!("{}|{}|{}", round(peer), round(time), ratio(peer / time, target))
            };
            let [read, simple, mended, peers @ ..] =
                times(db, [READ, MAKE_SIMPLE, MAKE_VALID, IS_SIMPLE, IS_VALID]).map(|time| time * scale);
            let start = start(read);
            valid.push(format!("{start}|{}|{}", pair(peers[0], simple, 5.0), pair(peers[1], mended, 3.0)));
        }
    }
    print_table("ns a vertex|read|`ST_IsSimple`|`make_simple`|ratio|`ST_IsValid`|`make_valid`|ratio", &valid);
    print_table("ns a vertex|read|structure|`make_simple`|ratio|`make_valid`|ratio", &invalid);
}

fn milliseconds(db: &mut Db, expression: &str) -> f64 {
    1e3 * time(db, expression)
}

fn load_ring(db: &mut Db, ring: Vec<Xy>) {
    load_one(db, &Geometry::polygon(&[ring]));
}

pub fn hard_shapes(db: &mut Db) {
    let turned = |ring: Vec<Xy>| ring.into_iter().map(|[x, y]| [x - y, x + y]).collect();
    let rows = [
        ("`comb(50000)`", shapes::comb(50_000), IS_SIMPLE),
        ("`two_combs(50000)`", shapes::two_combs(50_000), IS_SIMPLE),
        ("`spiral(50000)`", shapes::spiral(50_000), IS_SIMPLE),
        ("`star(10000)`", shapes::star(10_000), IS_SIMPLE),
        ("`comb(5000)` at 45°", turned(shapes::comb(5_000)), IS_SIMPLE),
        ("`kinked(50000)`", shapes::kinked(50_000), STRUCTURE),
        ("`shuffled(300)`", shapes::shuffled(300, 1), STRUCTURE),
    ]
    .map(|(name, ring, peer)| {
        load_ring(db, ring);
        let [read, theirs, ours] = times(db, [READ, peer, MAKE_SIMPLE]).map(|time| 1e3 * time);
        let peer = if peer == STRUCTURE { "structure" } else { "`ST_IsSimple`" };
        format!(
            "{name}|{}|{peer}|{}|{}|{}",
            round(read),
            round(theirs),
            round(ours),
            ratio(theirs / ours, 1.0)
        )
    });
    print_table("ms|read|peer|its time|`make_simple`|ratio", &rows);
}

pub fn growth(db: &mut Db) {
    let mut time_of = |ring| {
        load_ring(db, ring);
        times(db, [READ, MAKE_SIMPLE]).map(|time| 1e3 * time)
    };
    let growing =
        [("comb", shapes::comb as fn(_) -> _), ("two_combs", shapes::two_combs), ("kinked", shapes::kinked)];
    let rows = growing.map(|(name, shape)| {
        let [[small_read, small], [large_read, large]] = [50_000, 500_000].map(|size| time_of(shape(size)));
        let mark = if large > 15.0 * small { " (missed)" } else { "" };
        format!(
            "`{name}`|{}|{}|**{}**{mark}|{}",
            round(small),
            round(large),
            round(large / small),
            round(large_read / small_read)
        )
    });
    print_table("`make_simple`, ms|50,000|500,000|growth|growth of reading", &rows);
    let shuffled =
        [1_000, 10_000, 100_000].map(|size| (format!("shuffled({size})"), shapes::shuffled(size, 1)));
    let rings = [("kinked(1000000)".to_owned(), shapes::kinked(1_000_000))].into_iter().chain(shuffled);
    let rows: Vec<_> = rings.map(|(name, ring)| format!("`{name}`|{}", round(time_of(ring)[1]))).collect();
    print_table("input|`make_simple`, ms", &rows);
}

/// Squares on a grid, in no order. `bad` of them are bow ties.
pub fn cells(count: usize, bad: usize) -> Vec<Vec<Xy>> {
    let columns = count.isqrt() + 1;
    let cell = |index: usize| {
        let place = index * 7919 % count;
        let mut ring = square([place % columns, place / columns].map(|at| (3 * at + 1) as f64), 2.0);
        if index < bad {
            ring.swap(1, 2);
        }
        ring
    };
    (0..count).map(cell).collect()
}

pub fn holes(cells: Vec<Vec<Xy>>) -> Geometry {
    Geometry::polygon(&[vec![square([0.0; 2], 10_000.0)], cells].concat())
}

fn parts(cells: Vec<Vec<Xy>>) -> Geometry {
    Geometry::multi_polygon(&cells.into_iter().map(|ring| vec![ring]).collect::<Vec<_>>())
}

pub fn many_rings(db: &mut Db) {
    let forms = [("holes", holes as fn(_) -> _), ("parts", parts)];
    let mut rows = Vec::new();
    for (form, build) in forms {
        for (faults, bad) in [("valid", 0), ("one bad", 1), ("all bad", usize::MAX)] {
            let [small, large] = [5_000, 50_000].map(|count| {
                load_one(db, &build(cells(count, bad)));
                milliseconds(db, MAKE_VALID)
            });
            let peer = if bad == 0 { round(milliseconds(db, IS_VALID)) } else { String::new() };
            rows.push(format!(
                "{form}, {faults}|{}|{}|**{}**|{peer}",
                round(small),
                round(large),
                round(large / small)
            ));
        }
    }
    print_table("`make_valid`, ms|5,000 rings|50,000 rings|growth|`ST_IsValid` at 50,000", &rows);
}
