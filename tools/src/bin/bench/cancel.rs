//! How long a call runs on after `statement_timeout`.

use crate::*;
use souviron_testkit::families::{Family, Form};
use souviron_testkit::shapes;
use souviron_tools::{print_table, round};

/// A dash if the call has ended before the first timeout.
pub fn longest_delay(db: &mut Db, call: &str, count: usize) -> String {
    let statement = format!("SELECT count(result) FROM (SELECT {call} AS result FROM t) calls");
    let delay = longest_delays(db, &statement, count).until_ready;
    if delay > 0.0 { round(delay) } else { "–".to_owned() }
}

/// Milliseconds from a timeout to its error, and to when the server has also cleaned up, such as its temporary files.
#[derive(Default)]
pub struct Delays {
    pub until_error: f64,
    pub until_ready: f64,
}

/// Over up to `count` timeouts all along the statement, until one comes too late to interrupt it.
pub fn longest_delays(db: &mut Db, statement: &str, count: usize) -> Delays {
    let mut longest = Delays::default();
    for ms in std::iter::successors(Some(20), |last| Some(last + 20 + last / 4)).take(count) {
        let (sql, mut is_cancelled) = (format!("SET LOCAL statement_timeout = {ms}; {statement}"), false);
        let delay = 1e3 * seconds(|| is_cancelled = db.client.batch_execute(&sql).is_err()) - f64::from(ms);
        if !is_cancelled {
            break;
        }
        longest.until_error = longest.until_error.max(delay);
        longest.until_ready = longest.until_ready.max(delay + 1e3 * seconds(|| db.run("")));
    }
    longest
}

pub fn report(db: &mut Db) {
    let inputs = [
        ("`kinked(10000000)`", Geometry::polygon(&[shapes::kinked(10_000_000)])),
        ("`shuffled(1000000)`", Geometry::polygon(&[shapes::shuffled(1_000_000, 1)])),
        ("`star(1000000)`", Geometry::polygon(&[shapes::star(1_000_000)])),
        ("a million holes, 1 in 10 bad", shapes::holes(shapes::cells(1_000_000, 100_000))),
        ("a million parts, 1 in 10 bad", shapes::parts(shapes::cells(1_000_000, 100_000))),
        ("a pile of 30,000 holes", Family::named("pile").geometry(Form::Holes, 960_000)),
        ("3,000 holes of all sizes", Family::named("pile_of_all_sizes").geometry(Form::Holes, 96_000)),
        ("250 streets across 250", Family::named("streets").geometry(Form::Parts, 250_000)),
    ];
    let calls = [
        "souviron_is_simple(geom)",
        "souviron_crossings(geom, true)",
        MAKE_SIMPLE,
        "souviron_repair(geom, 'type')",
        "souviron_remove_slivers(geom, 0.5)",
    ];
    let rows = inputs.map(|(name, geometry)| {
        load_one(db, &geometry);
        let delays = calls.map(|call| {
            longest_delay(db, call, if name.contains("shuffled") || name.contains("star") { 8 } else { 22 })
        });
        format!("{name}|{}", delays.join("|"))
    });
    print_table("longest delay, ms|`is_simple`|`crossings`|`make_simple`|`repair`|`remove_slivers`", &rows);
}
