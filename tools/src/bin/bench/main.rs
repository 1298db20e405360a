//! Times the extension inside PostgreSQL, beside PostGIS in the same run. Prints Markdown.
//! Arguments choose among the sections.

mod cancel;
mod coverage;
mod globe;
mod memory;
mod slivers;
mod speed;
mod sweep;
mod tables;

use souviron_testkit::model::Geometry;
use souviron_testkit::server::Db;
use souviron_tools::seconds;

const SETTINGS: &str =
    "SET jit = off; SET max_parallel_workers_per_gather = 0; SET client_min_messages = error";
/// Detoasts the datum and does nothing with it.
const READ: &str = "ST_MemSize(geom)";
const MAKE_SIMPLE: &str = "souviron_make_simple(geom)";
const MAKE_VALID: &str = "souviron_make_valid(geom)";
const KEEP_AREA: &str = "souviron_make_valid(geom, 'area')";
const KEEP_TYPE: &str = "souviron_make_valid(geom, 'type')";
const IS_SIMPLE: &str = "ST_IsSimple(geom)";
const IS_VALID: &str = "ST_IsValid(geom)";
const STRUCTURE: &str = "ST_MakeValid(geom, 'method=structure')";

/// The least seconds that it takes to evaluate each expression on every row of `t`.
fn times<const N: usize>(db: &mut Db, expressions: [&str; N]) -> [f64; N] {
    let statements = expressions.map(|expression| format!("SELECT count({expression}) FROM t"));
    times_of(db, statements.each_ref().map(String::as_str))
}

/// The least seconds of each statement. They take turns, so that a slow spell of the machine meets all alike,
/// for 25 rounds or 3 seconds each.
fn times_of<const N: usize>(db: &mut Db, statements: [&str; N]) -> [f64; N] {
    let (mut best, mut spent) = ([f64::INFINITY; N], [0.0; N]);
    for turn in (0..N).cycle().take(25 * N) {
        if spent[turn] < 3.0 {
            let time = seconds(|| db.run(statements[turn]));
            (best[turn], spent[turn]) = (best[turn].min(time), spent[turn] + time);
        }
    }
    best
}

fn time(db: &mut Db, expression: &str) -> f64 {
    times(db, [expression])[0]
}

fn load_one(db: &mut Db, geometry: &Geometry) {
    db.load("t", [(1, geometry.wkb())]);
}

fn ratio(value: f64) -> String {
    format!("**{}**", souviron_tools::round(value))
}

type Section = fn(&mut Db);

fn main() {
    let sections: [(&str, Section); _] = [
        ("valid", speed::valid),
        ("invalid", speed::invalid),
        ("grid", speed::grid),
        ("slivers", slivers::report),
        ("globe", globe::report),
        ("shapes", speed::hard_shapes),
        ("growth", speed::growth),
        ("rings", speed::many_rings),
        ("piles", speed::piles),
        ("faults", speed::many_faults),
        ("sweep", sweep::report),
        ("memory", memory::report),
        ("cancel", cancel::report),
        ("log", tables::log),
        ("tables", tables::report),
        ("coverage", coverage::speed),
        ("large-coverage", coverage::size),
    ];
    let chosen: Vec<String> = std::env::args().skip(1).collect();
    let names = sections.map(|section| section.0);
    assert!(chosen.iter().all(|name| names.contains(&name.as_str())), "the sections are {names:?}");
    let mut db = Db::with_postgis();
    db.run(SETTINGS);
    let versions = "SELECT current_setting('server_version'), postgis_lib_version(), postgis_geos_version()";
    println!("PostgreSQL|PostGIS|GEOS: {}\n", db.rows(versions)[0]);
    for (name, section) in sections {
        if chosen.is_empty() || chosen.iter().any(|chosen| chosen == name) {
            println!("## {name}\n");
            section(&mut db);
        }
    }
}
