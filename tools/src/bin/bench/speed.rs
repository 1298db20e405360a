//! One function at a time on a column, as ratios to its peer.

use crate::*;
use souviron_testkit::families::{Family, Form};
use souviron_testkit::shapes::{self, cells, holes, parts, square};
use souviron_testkit::{Xy, corpus};
use souviron_tools::{print_table, round};

/// A small file is repeated up to this many vertices, so that a query's own cost does not count.
const MIN_VERTICES: i64 = 200_000;

fn vertices(db: &mut Db) -> i64 {
    db.value("SELECT sum(ST_NPoints(geom)) FROM t")
}

/// Loads a file into `t`, and gives the factor from seconds to nanoseconds a vertex.
pub fn load_repeated(db: &mut Db, file: &corpus::File) -> f64 {
    db.load_file("t", file);
    let copies = MIN_VERTICES / vertices(db);
    db.run(&format!("INSERT INTO t SELECT t.* FROM t, generate_series(1, {copies})"));
    db.run("VACUUM ANALYZE t");
    1e9 / vertices(db) as f64
}

/// A row of a table: the times of reading and of the peer, and then the peer's over each of ours.
fn against_peer(name: &str, scale: f64, [read, peer]: [f64; 2], ours: &[f64]) -> String {
    let ratios: Vec<_> = ours.iter().map(|time| ratio(peer / time)).collect();
    format!("`{name}`|{}|{}|{}", round(read * scale), round(peer * scale), ratios.join("|"))
}

pub fn corpus_files(what: &str, are_invalid: bool) -> Vec<corpus::File> {
    let files = corpus::shared(what).into_iter().flat_map(|shared| corpus::files(&shared, "corpus"));
    files.filter(|file| file.name.starts_with("invalid") == are_invalid).collect()
}

pub fn valid(db: &mut Db) {
    let row = |file: corpus::File| {
        let scale = load_repeated(db, &file);
        let [read, peer, checked, repaired, simple_peer, simple] =
            times(db, [READ, IS_VALID, "souviron_is_valid(geom)", MAKE_VALID, IS_SIMPLE, MAKE_SIMPLE]);
        format!(
            "{}|{}",
            against_peer(&file.name, scale, [read, peer], &[checked, repaired]),
            ratio(simple_peer / simple)
        )
    };
    let rows: Vec<_> = corpus_files("the benchmark on valid polygons", false).into_iter().map(row).collect();
    print_table(
        "file|read, ns|`ST_IsValid`, ns|`is_valid`|`make_valid`|`make_simple` against `ST_IsSimple`",
        &rows,
    );
}

pub fn invalid(db: &mut Db) {
    let mut rows = Vec::new();
    let mut add_row = |db: &mut Db, name: &str, scale: f64| {
        let [read, peer, ours @ ..] =
            times(db, [READ, STRUCTURE, MAKE_SIMPLE, MAKE_VALID, KEEP_AREA, KEEP_TYPE]);
        rows.push(against_peer(name, scale, [read, peer], &ours));
    };
    for file in corpus_files("the benchmark on invalid polygons", true) {
        let scale = load_repeated(db, &file);
        add_row(db, &file.name, scale);
        if file.name.contains("counties") {
            // A column of a new table has the default storage, and a new datum gets compressed in it.
            db.run("CREATE TABLE compressed AS SELECT id, geom::bytea::geometry AS geom FROM t");
            db.run("DROP TABLE t; ALTER TABLE compressed RENAME TO t");
            db.run("VACUUM ANALYZE t");
            add_row(db, "the same, compressed", scale);
        }
    }
    print_table("file|read, ns|structure, ns|`make_simple`|`'vertices'`|`'area'`|`'type'`", &rows);
}

pub fn grid(db: &mut Db) {
    let peer = format!("ST_ReducePrecision({STRUCTURE}, 1e-6)");
    let row = |file: corpus::File| {
        load_repeated(db, &file);
        // The peer takes minutes on the largest rows.
        db.run("DELETE FROM t WHERE ST_NPoints(geom) > 20000");
        let scale = 1e9 / db.value::<Option<i64>>("SELECT sum(ST_NPoints(geom)) FROM t")? as f64;
        let [read, peer, ours @ ..] = times(
            db,
            [
                READ,
                &peer,
                "souviron_make_valid(geom, 'area', 1e-6)",
                "souviron_make_valid(geom, 'type', 1e-6)",
            ],
        );
        Some(against_peer(&file.name, scale, [read, peer], &ours))
    };
    let rows: Vec<_> = corpus_files("the benchmark on a grid", true).into_iter().filter_map(row).collect();
    print_table("file|read, ns|peer, ns|`'area'`|`'type'`", &rows);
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
        format!("{name}|{}|{peer}|{}|{}|{}", round(read), round(theirs), round(ours), ratio(theirs / ours))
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
        format!(
            "`{name}`|{}|{}|**{}**|{}",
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

fn shuffled_parts(mut cells: Vec<Vec<Xy>>) -> Geometry {
    let mut random = shapes::Random(1);
    (1..cells.len()).rev().for_each(|last| cells.swap(last, random.below(last + 1)));
    parts(cells)
}

pub fn many_rings(db: &mut Db) {
    let mut rows = Vec::new();
    for (form, build) in
        [("holes", holes as fn(_) -> _), ("parts", parts), ("parts in no order", shuffled_parts)]
    {
        db.load(
            "t",
            [0, 1, usize::MAX].into_iter().zip(0..).map(|(bad, id)| (id, build(cells(40_000, bad)).wkb())),
        );
        let only = |id: u32, call: &str| format!("CASE WHEN id = {id} THEN {call} END");
        let calls = [only(0, IS_VALID), only(0, MAKE_VALID), only(1, MAKE_VALID), only(2, MAKE_VALID)];
        let [peer, none, one, all] = times(db, calls.each_ref().map(String::as_str)).map(|time| 1e3 * time);
        rows.push(format!(
            "40,000 {form}|{}|{}|{}|{}|{}",
            round(peer),
            round(none),
            round(one),
            round(all),
            ratio(one / none)
        ));
    }
    print_table("ms|`ST_IsValid`|`make_valid`, none bad|one bad|all bad|one over none", &rows);

    let [few, many] = [500, 5_000].map(|count| {
        let rings: Vec<_> =
            (1..=count).map(|size| square([f64::from(-size); 2], f64::from(2 * size))).collect();
        load_one(db, &Geometry::polygon(&rings));
        milliseconds(db, MAKE_VALID)
    });
    let row = format!("concentric rings|{}|{}|{}", round(few), round(many), ratio(many / few));
    print_table("`make_valid`, ms|500|5,000|growth", &[row]);
}

pub fn piles(db: &mut Db) {
    let piles = [
        ("pile", shapes::pile as fn(_) -> _, [150, 320]),
        ("track", shapes::track, [150, 1_500]),
        ("nest", shapes::nest, [300, 3_000]),
        ("strips", shapes::strips, [300, 3_000]),
    ];
    let rows = piles.map(|(name, shape, counts)| {
        let [[few_peer, few], [many_peer, many]] = counts.map(|count| {
            load_one(db, &parts(shape(count)));
            times(db, [STRUCTURE, KEEP_AREA])
        });
        format!(
            "`{name}`|{}|{}|{}|{}|{}",
            counts[0],
            ratio(few_peer / few),
            counts[1],
            ratio(many_peer / many),
            round(many / few)
        )
    });
    print_table("structure over `'area'`|parts|ratio|parts|ratio|our growth", &rows);
}

/// Single geometries with thousands of faults, beside the call of PostGIS that does the same.
pub fn many_faults(db: &mut Db) {
    let area = [STRUCTURE, KEEP_AREA];
    let reason = ["ST_IsValidReason(geom)", "souviron_is_valid_reason(geom)"];
    let coarse_grid = ["ST_ReducePrecision(geom, 50)", "souviron_make_valid(geom, 'method=structure', 50)"];
    let cases = [
        ("100 holes that overlap", "pile", Form::Holes, 3_200, area),
        ("300 holes that overlap", "pile", Form::Holes, 9_600, area),
        ("1,000 holes that overlap", "pile", Form::Holes, 32_000, area),
        ("300 holes, with an island, a kink and a spike", "pile_with_odd_rings", Form::Holes, 9_600, area),
        ("300 holes of all sizes", "pile_of_all_sizes", Form::Holes, 9_600, area),
        ("100 buffers that are wound both ways", "pile_wound_both_ways", Form::Parts, 3_200, area),
        ("250 streets across 250", "streets", Form::Parts, 250_000, area),
        ("`'type'` on 20,000 teeth across one edge", "saw", Form::Parts, 20_000, [STRUCTURE, KEEP_TYPE]),
        ("the reason for a checkerboard of 9,800 holes", "checkerboard", Form::Holes, 39_200, reason),
        ("1,600 donuts of radius 1 on a grid of 50", "donuts", Form::Parts, 102_400, coarse_grid),
    ];
    let rows = cases.map(|(name, family, form, size, calls)| {
        load_one(db, &Family::named(family).geometry(form, size));
        let [peer, ours] = times(db, calls);
        format!("{name}|{}|{}", round(1e3 * ours), ratio(peer / ours))
    });
    print_table("input|ours, ms|GEOS over ours", &rows);
}
