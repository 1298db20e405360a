//! Coverages, beside `ST_CoverageClean` and `ST_CoverageInvalidEdges`, which need PostGIS 3.6.

use crate::cancel::longest_delays;
use crate::*;
use souviron_testkit::corpus;
use souviron_testkit::coverage::layers;
use souviron_testkit::coverage::real::{BLOCKS, LAYERS, RealLayer};
use souviron_testkit::shapes::Random;
use souviron_tools::{print_table, round};

fn over_layer(call: &str) -> String {
    format!("SELECT count(result) FROM (SELECT {call} OVER (ORDER BY id) AS result FROM layer) calls")
}

fn clean(tolerance: f64) -> String {
    over_layer(&format!("souviron_coverage_clean(geom, {tolerance})"))
}

fn faults(tolerance: f64) -> String {
    format!("SELECT count(*) FROM souviron_coverage_faults('layer', {tolerance})")
}

fn plan(tolerance: f64) -> String {
    format!("SELECT souviron_plan_coverage('layer', {tolerance})")
}

fn named(name: &str) -> &'static RealLayer {
    LAYERS.iter().find(|layer| layer.name == name).expect("a layer")
}

/// Puts copies of the layer beside it, so that there are so many in all.
fn repeat(db: &mut Db, copies: u32) {
    db.run(&format!(
        "INSERT INTO layer SELECT id + copy * rows, ST_Translate(geom, copy % 10 * side, copy / 10 * side)
         FROM generate_series(1, {copies} - 1) copy, layer,
              (SELECT max(id) + 1 AS rows, 1.1 * ST_Length(ST_BoundingDiagonal(ST_Extent(geom))) AS side FROM layer) extent ORDER BY 1"
    ));
    db.run("VACUUM ANALYZE layer");
}

/// The seconds of a statement in a new backend, and by how many bytes that has grown at its peak, without shared buffers.
fn time_and_growth(db: &Db, sql: &str) -> (f64, f64) {
    let mut fresh = db.another();
    fresh.run(SETTINGS);
    fresh.run("SELECT souviron_coverage_clean(geom, 1) OVER () FROM (SELECT geom FROM layer LIMIT 2) warm");
    let private = |db: &mut Db| (db.memory("VmHWM") - db.memory("RssShmem")) as f64;
    let before = private(&mut fresh);
    let mut watcher = db.another();
    let pid = fresh.value::<i32>("SELECT pg_backend_pid()").to_string();
    // The shared buffers that a scan touches count towards the high-water mark at any time, so the peak is also sampled.
    std::thread::scope(|scope| {
        let call = scope.spawn(|| (seconds(|| fresh.run(sql)), private(&mut fresh)));
        let mut peak = 0.0_f64;
        while !call.is_finished() {
            peak = peak.max((watcher.memory_of(&pid, "RssAnon") + watcher.memory_of(&pid, "RssFile")) as f64);
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        let (time, high_water_mark) = call.join().expect("no error");
        (time, peak.max(high_water_mark) - before)
    })
}

pub fn speed(db: &mut Db) {
    let Some(shared) = corpus::shared("the benchmark on coverages") else { return };
    if !db.value::<bool>("SELECT to_regproc('ST_CoverageClean') IS NOT NULL") {
        return println!("The peers need PostGIS 3.6: run `make bench-pg18 ARGS=coverage`.\n");
    }
    let mut slowest_with_huge_tolerance = 0.0;
    let rows = LAYERS.each_ref().map(|layer @ &RealLayer { name, tolerance, .. }| {
        layer.load(db, &shared);
        // With snapping, GEOS fails on Z.
        db.run("UPDATE layer SET geom = ST_Force2D(geom) WHERE ST_NDims(geom) > 2");
        let [peer, ours, edges, edges_within, listing] = times_of(
            db,
            [
                &over_layer(&format!("ST_CoverageClean(geom, {tolerance}, {tolerance} / 2.0)")),
                &clean(tolerance),
                &over_layer("ST_CoverageInvalidEdges(geom)"),
                &over_layer(&format!("ST_CoverageInvalidEdges(geom, {tolerance})")),
                &faults(tolerance),
            ],
        );
        let with_huge_tolerance = seconds(|| db.run(&clean(1e9)));
        slowest_with_huge_tolerance = with_huge_tolerance.max(slowest_with_huge_tolerance);
        let count: i64 = db.value(&faults(tolerance));
        let [ours_ms, listing_ms] = [ours, listing].map(|time| round(1e3 * time));
        format!(
            "`{name}`|{ours_ms}|{}|{count}|{listing_ms}|{}|{}",
            ratio(peer / ours),
            ratio(edges / listing),
            ratio(edges_within / listing)
        )
    });
    print_table(
        "layer|repair, ms|`ST_CoverageClean` over ours|faults|ms|`ST_CoverageInvalidEdges` over ours|the same, given t",
        &rows,
    );

    println!("With a tolerance of 1e9, the slowest repair takes {} s.\n", round(slowest_with_huge_tolerance));

    let rows = ["clean_denver_blocks", "dirty_brandenburg", "jittered"].map(|name| {
        let layer = named(name);
        let statements = [clean, faults, plan].map(|statement| statement(layer.tolerance));
        layer.load(db, &shared);
        db.run("DROP TABLE IF EXISTS small; CREATE TABLE small (LIKE layer INCLUDING ALL); INSERT INTO small TABLE layer; ANALYZE small");
        repeat(db, 10);
        // Both sizes get as many tries, in turns.
        let (mut small, mut large) = ([f64::INFINITY; 3], [f64::INFINITY; 3]);
        for (call, sql) in statements.iter().enumerate().cycle().take(5 * statements.len()) {
            small[call] = small[call].min(seconds(|| db.run(&sql.replace("layer", "small"))));
            large[call] = large[call].min(seconds(|| db.run(sql)));
        }
        db.run("TRUNCATE souviron_runs");
        format!("`{name}`|{}", [0, 1, 2].map(|call| ratio(large[call] / small[call])).join("|"))
    });
    print_table("time for ten times the rows|repair|faults|plan", &rows);
}

pub fn size(db: &mut Db) {
    let Some(shared) = corpus::shared("the benchmark on large coverages") else { return };
    BLOCKS.load(db, &shared);
    let vertices: f64 = db.value("SELECT sum(ST_NPoints(geom))::float8 FROM layer");
    let growth = time_and_growth(db, &clean(BLOCKS.tolerance)).1;
    print_table("window function|bytes a vertex", &[format!("the blocks|{}", round(growth / vertices))]);

    let mut rows = Vec::new();
    let mut measure = |db: &mut Db, name: &str, tolerance: f64| {
        let count: i64 = db.value("SELECT count(*) FROM layer");
        let cells = [clean, plan].map(|statement| {
            let (time, growth) = time_and_growth(db, &statement(tolerance));
            let delays = longest_delays(db, &statement(tolerance), 28);
            format!(
                "{}|{}|{} / {}",
                round(time),
                round(growth / 1e6),
                round(delays.until_error),
                round(delays.until_ready)
            )
        });
        db.run("TRUNCATE souviron_runs");
        rows.push(format!("{name}|{count}|{}", cells.join("|")));
    };
    let coast = layers::coast(&mut Random(1), 5_000, 0.2);
    for (name, count) in
        [("parcels", coast.len() - 1), ("the same, and a sea beside 5,000 of them", coast.len())]
    {
        db.load("layer", (1..).zip(coast[..count].iter().map(Geometry::wkb)));
        db.run("ALTER TABLE layer ADD PRIMARY KEY (id); ANALYZE layer");
        measure(db, name, 1.0);
    }
    named("sparse").load(db, &shared);
    repeat(db, 100);
    measure(db, "`sparse`, 100 times", BLOCKS.tolerance);
    print_table("layer|rows|window function, s|MB|cancel, ms|plan, s|MB|cancel, ms", &rows);
}
