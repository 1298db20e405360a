//! The extension `souviron` alone, with no PostGIS. These also run on PostgreSQL 18.

use crate::support::*;
use souviron_testkit::model::{Dialect, Geometry};
use souviron_testkit::promises::assert_made_simple;
use souviron_testkit::server::{Db, socket};
use souviron_testkit::shapes::{self, closed};

fn database() -> Db {
    let mut db = Db::empty_on(&socket());
    db.run("CREATE EXTENSION souviron");
    db
}

fn bow_tie() -> Geometry {
    Geometry::polygon(&[closed([[0.0, 0.0], [1.0, 1.0], [0.0, 1.0], [1.0, 0.0]])])
}

fn literal(wkb: &[u8]) -> String {
    format!("'\\x{}'", hex::encode(wkb))
}

const CALLS: [&str; 8] = [
    "souviron_is_simple(@)",
    "souviron_crossings(@)",
    "souviron_segment_crossings(@, '{1}')",
    "souviron_make_simple(@)",
    "souviron_make_valid(@)",
    "souviron_make_valid(@, 'area')",
    "souviron_is_valid(@)",
    "souviron_faults(@)",
];

#[test]
fn every_function_keeps_the_dialect() {
    let mut db = database();
    for dialect in Dialect::all() {
        let before = bow_tie().tagged(dialect.dimensions());
        let wkb = before.wkb_in(dialect);
        assert!(!db.value_with::<bool>("SELECT souviron_is_simple($1)", &[&wkb]));
        for call in [
            "souviron_make_simple($1)",
            "souviron_make_simple($1, 'ring_order')",
            "souviron_make_valid($1)",
            "(souviron_repair($1)).geom",
        ] {
            let bytes: Vec<u8> = db.value_with(&format!("SELECT {call}"), &[&wkb]);
            let after = Geometry::read(&bytes).0;
            assert_made_simple(&before, &after);
            assert_eq!(after.wkb_in(dialect), bytes);
        }
        let point = Geometry::Point(vec![0.5, 0.5]).wkb_in(Dialect { has_z: false, has_m: false, ..dialect });
        let expected = [format!("1|1|1|1|1|3|cross|0.5|0.5|\\x{}", hex::encode(point))];
        assert_eq!(db.rows(&format!("SELECT * FROM souviron_crossings({})", literal(&wkb))), expected);
        assert_eq!(
            db.rows(&format!("SELECT * FROM souviron_segment_crossings({}, '{{3,1,3}}')", literal(&wkb))),
            expected
        );
    }
}

#[test]
fn repair_gives_an_account() {
    let rows = database().rows(&format!(
        "SELECT status, area_change, changes FROM souviron_repair({})",
        literal(&bow_tie().wkb())
    ));
    assert_eq!(
        rows,
        [r#"repaired|0.5|[{"x": 0.5, "y": 0.5, "area": 0.5, "kind": "crossing", "part": 1, "ring": 1}]"#]
    );
}

#[test]
fn a_very_long_account_is_summed_up() {
    let wkb = Geometry::polygon(&[shapes::with_kinks(shapes::kinked(300_000), 8)]).wkb();
    let summary: String = database().value_with(
        "SELECT concat_ws('|', status, jsonb_array_length(changes), changes -> -1 ->> 'kind', (changes -> -1 -> 'count')::int > 0)
         FROM souviron_repair($1)",
        &[&wkb],
    );
    assert_eq!(summary, "repaired|25001|more|t");
}

#[test]
fn bad_input_is_refused_and_repair_returns_it() {
    let mut db = database();
    let wkb = bow_tie().wkb();
    let with_x = |x: f64| Geometry::line(&[[0.0, 0.0], [x, 1.0]]).wkb();
    let nested = (0..201).fold(bow_tie(), |inner, _| Geometry::Collection(7, vec![inner]));
    for (bytes, state, message, hint) in [
        (vec![], "22P03", "input ends at byte 0", ""),
        (wkb[..30].to_vec(), "22P03", "count 5 at byte 9", ""),
        ([&wkb[..], &[0]].concat(), "22P03", "1 trailing bytes", ""),
        (BOW_TIE.into(), "22P03", "WKT", "ST_GeomFromEWKT"),
        (hex::encode(&wkb).into(), "22P03", "hex", "decode("),
        ([&[0; 4][..], &wkb].concat(), "22P03", "MySQL", "substring(g FROM 5)"),
        ([&b"GP\0\x01\0\0\0\0"[..], &wkb].concat(), "22P03", "GeoPackage", "substring(g FROM 9)"),
        (with_x(1e200), "22003", "to 1e140", "ST_Scale"),
        (nested.wkb(), "54000", "more than 200 deep", "ST_Dump"),
        (Geometry::Collection(21, vec![]).wkb(), "0A000", "NURBSCurve", "ST_CurveToLine"),
        (Geometry::Collection(15, vec![]).wkb(), "0A000", "PolyhedralSurface", "ST_ForceSFS"),
    ] {
        for call in CALLS {
            assert_refused(
                &mut db,
                &format!("SELECT {}", call.replace('@', &literal(&bytes))),
                state,
                message,
                hint,
            );
        }
        let is_returned: bool = db.value_with(
            "SELECT geom = $1 AND status = 'unsupported' AND strpos(changes -> 0 ->> 'reason', $2) > 0 FROM souviron_repair($1)",
            &[&bytes, &message],
        );
        assert!(is_returned, "{message}");
    }
}

#[test]
fn only_a_repair_takes_a_point_that_is_not_finite() {
    let (mut db, g) =
        (database(), literal(&Geometry::line(&[[0.0, 0.0], [f64::NAN, 1.0], [1.0, 1.0]]).wkb()));
    for call in &CALLS[..4] {
        let sql = format!("SELECT {}", call.replace('@', &g));
        assert_refused(
            &mut db,
            &sql,
            "22023",
            "part 1, ring 1, point 2 is not finite",
            "souviron_make_valid",
        );
    }
    assert_eq!(
        db.rows(&format!("SELECT status, area_change, changes -> 0 ->> 'kind' FROM souviron_repair({g})")),
        ["repaired|1|not_finite"]
    );
}

#[test]
fn bad_arguments_are_refused() {
    let (mut db, g) = (database(), literal(&bow_tie().wkb()));
    for (call, state, message) in [
        (
            "souviron_make_simple(@, 'fast')",
            "22023",
            r#"unknown method "fast": the choices are "scan" and "ring_order", which reverse loops, and "cut_loops""#,
        ),
        ("souviron_make_valid(@, 'all')", "22023", r#"the choices are "vertices", "area" and "type""#),
        ("souviron_repair(@, 'area', -1)", "22023", "grid_size is -1: the choices are"),
        ("souviron_make_valid(@, 'area', 'NaN')", "22023", "grid_size is NaN"),
        ("souviron_make_valid(@, 'area', 'Infinity')", "22023", "grid_size is inf"),
        (
            "souviron_segment_crossings(@, '{5}')",
            "22023",
            "segment 5 is out of range: it must be from 1 to 4",
        ),
        (
            "souviron_segment_crossings(@, '{1}', ring => 2)",
            "22023",
            "ring 2 is out of range: it must be from 1 to 1",
        ),
        ("souviron_segment_crossings(@, '{1}', part => -1)", "22023", "part -1 is out of range"),
        ("souviron_segment_crossings(@, '{1,NULL}')", "22004", "NULL"),
    ] {
        assert_refused(&mut db, &format!("SELECT {}", call.replace('@', &g)), state, message, "");
    }
    assert!(db.rows(&format!("SELECT souviron_segment_crossings({g}, '{{}}')")).is_empty());
}

#[test]
fn crossings_spill_to_disk() {
    let mut db = database();
    db.run("SET work_mem = '64kB'; SET log_temp_files = 0; SET client_min_messages = log");
    let ring = shapes::shuffled(400, 1);
    let count: i64 =
        db.value_with("SELECT count(*) FROM souviron_crossings($1)", &[&Geometry::line(&ring).wkb()]);
    assert_eq!(count as usize, souviron_testkit::oracle::listing(&ring).len());
    assert!(db.take_notices().iter().any(|notice| notice.contains("temporary file")));
}

/// Each of these would run for minutes. `make bench` measures how soon they stop.
#[test]
fn a_timeout_stops_every_function_and_the_connection_lives_on() {
    let mut db = database();
    let (star, shuffled) =
        (Geometry::polygon(&[shapes::star(600_000)]), Geometry::polygon(&[shapes::shuffled(300_000, 1)]));
    db.run("CREATE TABLE t (star bytea, shuffled bytea)");
    db.client.execute("INSERT INTO t VALUES ($1, $2)", &[&star.wkb(), &shuffled.wkb()]).unwrap();
    for call in [
        "souviron_is_simple(star)",
        "souviron_crossings(shuffled)",
        "souviron_segment_crossings(star, ARRAY(SELECT generate_series(1, 100000)))",
        "souviron_make_simple(shuffled)",
        "souviron_make_simple(shuffled, 'ring_order')",
        "souviron_make_valid(shuffled)",
        "souviron_repair(star)",
        "souviron_is_valid(star)",
        "souviron_faults(shuffled)",
        "souviron_make_valid(star, 'area', 1e-9)",
    ] {
        assert_refused(
            &mut db,
            &format!("SET LOCAL statement_timeout = 300; SELECT {call} FROM t"),
            "57014",
            "timeout",
            "",
        );
        assert!(!db.value_with::<bool>("SELECT souviron_is_simple($1)", &[&bow_tie().wkb()]));
    }
}

#[test]
fn a_backend_can_be_terminated_in_mid_call() {
    let mut db = database();
    let mut victim = db.another();
    let pid: i32 = victim.value("SELECT pg_backend_pid()");
    let wkb = Geometry::polygon(&[shapes::shuffled(300_000, 1)]).wkb();
    let call = std::thread::spawn(move || {
        victim.client.execute("SELECT souviron_make_simple($1)", &[&wkb]).is_err()
    });
    wait_for(
        &mut db,
        &format!(
            "SELECT state = 'active' AND now() - query_start > '0.3 s' FROM pg_stat_activity WHERE pid = {pid}"
        ),
    );
    assert!(db.value::<bool>(&format!("SELECT pg_terminate_backend({pid}, 60000)")) && call.join().unwrap());
    // A crash would have taken this connection with it.
    assert!(db.value::<bool>("SELECT true FROM pg_sleep(0.2)"));
}

/// The library writes `jsonb` in its stored form, which must be what PostgreSQL makes of the same text.
#[test]
fn the_changes_are_sound_jsonb_with_exact_numbers() {
    let mut db = database();
    for x in [0.0, -0.0, 1.0, -10_000.0, 0.1, 1e-5, -123_456.789_012_345_67, 1e16, 1.234e21, 3e139, -7.5e-139]
    {
        let rings = (1..70)
            .map(|y| vec![[x, f64::from(y) / 7.0]; 4])
            .chain([souviron_testkit::shapes::square([-3.0; 2], 1.0)]);
        let wkb = Geometry::polygon(&rings.collect::<Vec<_>>()).wkb();
        let sound = format!(
            "SELECT changes = changes::text::jsonb AND jsonb_hash(changes) = jsonb_hash(changes::text::jsonb)
                    AND bool_and((changes -> y - 1 ->> 'x')::float8 = '{x:e}' AND (changes -> y - 1 ->> 'y')::float8 = y / 7::float8)
                    AND changes -> 68 @> '{{\"kind\": \"collapsed_ring\", \"part\": 1, \"ring\": 69, \"area\": 0}}'
             FROM souviron_repair({}), generate_series(1, 69) y GROUP BY changes",
            literal(&wkb)
        );
        assert_eq!(db.rows(&sound), ["t"], "{x}");
    }
}
