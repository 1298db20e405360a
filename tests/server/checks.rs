//! Small inputs, most after public bug reports. A row of a file in `checks/` has a name, an expression for
//! the input `g`, a call that gives `r`, and what must hold of them.

use souviron_testkit::server::Db;

#[track_caller]
fn assert_all_hold(checks: &str) {
    let mut db = Db::with_postgis();
    let fails = |line: &&str| {
        let [_, input, call, holds] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("four columns: {line}")
        };
        db.rows(&format!("SELECT {holds} FROM (SELECT ({input})::geometry AS g) input, LATERAL {call} r"))
            != ["t"]
    };
    let failed: Vec<_> = checks.lines().filter(fails).filter_map(|line| line.split('\t').next()).collect();
    assert!(failed.is_empty() && !checks.is_empty(), "{failed:?}");
}

#[test]
fn rings() {
    assert_all_hold(include_str!("checks/rings.tsv"));
}

#[test]
fn slivers() {
    assert_all_hold(include_str!("checks/slivers.tsv"));
}

#[test]
fn local_slivers() {
    assert_all_hold(include_str!("checks/local_slivers.tsv"));
}

#[test]
fn grid() {
    assert_all_hold(include_str!("checks/grid.tsv"));
}

#[test]
fn globe() {
    assert_all_hold(include_str!("checks/globe.tsv"));
}

#[test]
fn cut() {
    assert_all_hold(include_str!("checks/cut.tsv"));
}

#[test]
fn structure() {
    assert_all_hold(include_str!("checks/structure.tsv"));
}

#[test]
fn sphere() {
    assert_all_hold(include_str!("checks/sphere.tsv"));
}

#[test]
fn refused() {
    assert_all_hold(include_str!("checks/refused.tsv"));
}

#[test]
fn drop_in() {
    assert_all_hold(include_str!("checks/drop_in.tsv"));
}

#[test]
fn seams() {
    assert_all_hold(include_str!("checks/seams.tsv"));
}
