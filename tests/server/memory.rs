//! Running out of memory is an ERROR, and the server goes on.

use souviron_testkit::model::Geometry;
use souviron_testkit::server::{Db, socket};
use souviron_testkit::shapes::{self, square};

/// Lets a session's backend map only `headroom` bytes more than it has, as `ulimit -v` would.
fn cap(db: &mut Db, pid: i32, headroom: i64) {
    // Another backend does this, since it has the same user, and the capped one may have no room for it.
    let limit = db.memory_of(&pid.to_string(), "VmSize") + headroom;
    db.run(&format!("COPY (SELECT) TO PROGRAM 'prlimit --pid {pid} --as={limit}: && cat >/dev/null'"));
}

/// On a server of its own, since an abort would take the other tests with it.
#[test]
fn every_function_fails_cleanly_under_a_range_of_caps() {
    let mut db = Db::empty_on(&format!("{}-capped", socket()));
    let squares: Vec<_> =
        (0..40_000).map(|cell| vec![square([cell % 200, cell / 200].map(f64::from), 1.0)]).collect();
    db.run("CREATE EXTENSION souviron_postgis CASCADE");
    db.load("squares", [(1, Geometry::multi_polygon(&squares).wkb())]);
    db.load("kinked", [(1, Geometry::polygon(&[shapes::with_kinks(shapes::kinked(300_000), 8)]).wkb())]);
    db.run("CREATE TABLE curved AS SELECT ST_ForceCurve(geom) AS geom FROM kinked");
    db.run("CREATE TABLE discs AS SELECT ST_Buffer(ST_Point(i % 50, i / 50), 0.52) AS geom FROM generate_series(0, 1999) i");
    for (call, table) in [
        ("souviron_make_valid(geom)", "squares"),
        ("souviron_repair(geom, 'type', 0.5)", "kinked"),
        ("souviron_repair(geom::bytea)", "squares"),
        ("souviron_remove_slivers(geom, 0.5)", "kinked"),
        ("souviron_slivers(geom, 0.5)", "kinked"),
        ("souviron_faults(geom)", "squares"),
        ("souviron_crossings(geom, true)", "squares"),
        ("souviron_is_valid(geom)", "curved"),
        ("souviron_is_simple(geom)", "kinked"),
        ("souviron_make_simple(geom)", "curved"),
        ("souviron_make_simple(geom, 'cut_loops')", "kinked"),
        ("souviron_segment_crossings(geom, '{1}')", "kinked"),
        ("souviron_coverage_clean(geom, 0.5) OVER ()", "discs"),
        ("souviron_coverage_faults('discs', 0.5)", "squares"),
    ] {
        let sql = format!("SELECT count(result) FROM (SELECT {call} AS result FROM {table}) calls");
        let mut session = db.another();
        session.run(
            "SET jit = off; SET max_parallel_workers_per_gather = 0; SELECT souviron_is_valid('POINT(0 0)')",
        );
        let pid: i32 = session.value("SELECT pg_backend_pid()");
        let caps = std::iter::successors(Some(1 << 20), |last| Some(last + last / 3))
            .take_while(|&cap| cap < 1 << 31);
        let failures = caps.take_while(|&headroom| {
            cap(&mut db, pid, headroom);
            let outcome = session.client.batch_execute(&sql);
            let state = outcome.as_ref().err().map(|error| error.code().map(|code| code.code()));
            assert!(matches!(state, None | Some(Some("53200"))), "{call} with {headroom} bytes: {outcome:?}");
            outcome.is_err()
        });
        assert!((1..25).contains(&failures.count()), "{call}");
    }
    assert!(db.value::<bool>("SELECT true"));
}
