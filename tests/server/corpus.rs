//! Every row of the samples, the corpus, the peers' suites and the named cases.

use crate::properties::{assert_made_simple, assert_made_valid, assert_none, database};
use souviron_testkit::corpus::{self, File};
use souviron_testkit::server::Db;

/// Gives how many invalid rows have been compared with GEOS's repair, and how many of those are within 1% of it.
fn check_corpus(prefixes: &[&str]) -> (i64, i64) {
    let mut db = database();
    let (mut sampled, mut close) = (0, 0);
    for file in corpus::all_polygons("the promises")
        .iter()
        .filter(|file| prefixes.iter().any(|prefix| file.name.starts_with(prefix)))
    {
        db.load_file("t", file);
        assert_made_simple(&mut db, &file.name);
        assert_made_valid(&mut db, &file.name, 150);
        let unfaithful = "SELECT id FROM fidelity WHERE is_understated OR is_needlessly_multi OR (must_be_exact AND difference > 1e-9)";
        assert_none(&mut db, &file.name, unfaithful);
        sampled += db.value::<i64>("SELECT count(*) FROM fidelity");
        close += db.value::<i64>("SELECT count(*) FROM fidelity WHERE difference <= 0.01");
    }
    (sampled, close)
}

#[test]
fn invalid_polygons() {
    let (sampled, close) = check_corpus(&["invalid"]);
    assert!(sampled > 150 && 100 * close >= 85 * sampled, "{close} of {sampled} are within 1%");
}

#[test]
fn valid_polygons() {
    assert_eq!(check_corpus(&["valid", "large"]), (0, 0), "a row of these files has been repaired");
}

/// A suite in `t`, without the rows that are refused, and its further columns in `expected`.
fn load_suite(name: &str) -> Option<Db> {
    let files = corpus::files(&corpus::shared(name)?, "suites");
    let file: &File = files.iter().find(|file| file.name == name).unwrap();
    let mut db = database();
    db.load_file("t", file);
    db.run("CREATE TABLE expected (id int, columns text[])");
    for row in file.rows() {
        db.client.execute("INSERT INTO expected VALUES ($1, $2)", &[&row.id, &row.expected]).unwrap();
    }
    Some(db)
}

/// GEOS cannot read rings that are unclosed or short, and PostGIS 3.3 crashes on some empty points.
const ONLY_WHAT_GEOS_READS: &str =
    "DELETE FROM t WHERE ST_Dimension(geom) = 0 OR ST_AsText(geom) ~ 'NaN|Infinity'
    OR NOT (SELECT bool_and(ST_IsClosed(ST_ExteriorRing(r.geom)) AND ST_NPoints(r.geom) > 3) IS NOT FALSE
            FROM ST_Dump(geom) d, ST_DumpRings(CASE ST_Dimension(d.geom) WHEN 2 THEN d.geom END) r)";

#[test]
fn jts_isvalid() {
    let Some(mut db) = load_suite("jts_isvalid") else { return };
    let wrong = "SELECT id FROM t JOIN expected USING (id) WHERE ((souviron_repair(geom)).status = 'valid') <> columns[1]::boolean";
    assert_none(&mut db, "status", wrong);
    let wrong = "SELECT id FROM t JOIN expected USING (id)
                 WHERE souviron_is_valid(geom) <> columns[1]::boolean OR EXISTS (SELECT FROM souviron_faults(t.geom)) = columns[1]::boolean";
    assert_none(&mut db, "is_valid", wrong);
    db.run(ONLY_WHAT_GEOS_READS);
    assert!(db.value::<i64>("SELECT count(*) FROM t") > 700);
    assert_made_simple(&mut db, "jts_isvalid");
    assert_made_valid(&mut db, "jts_isvalid", 0);
}

#[test]
fn jts_issimple() {
    let Some(mut db) = load_suite("jts_issimple") else { return };
    // JTS also asks that the points of a MultiPoint differ and that lines keep clear of one another.
    let wrong = "SELECT id FROM t JOIN expected USING (id)
                 WHERE souviron_is_simple(geom) <> columns[1]::boolean AND (columns[1]::boolean OR ST_NumGeometries(geom) = 1)";
    assert_none(&mut db, "simple", wrong);
    db.run(ONLY_WHAT_GEOS_READS);
    assert_made_simple(&mut db, "jts_issimple");
}

#[test]
fn turf_fixtures() {
    let Some(mut db) = load_suite("turf_sweepline_fixtures") else { return };
    assert_made_simple(&mut db, "turf");
    assert_made_valid(&mut db, "turf", 150);
    assert_none(&mut db, "turf", "SELECT id FROM fidelity WHERE is_understated");
}

#[test]
fn osm_testdata() {
    let Some(mut db) = load_suite("osm_testdata") else { return };
    assert_made_simple(&mut db, "osm");
    assert_made_valid(&mut db, "osm", 0);
    let differing = "SELECT id FROM verdicts JOIN expected USING (id)
                     WHERE NOT ST_Equals(result, nullif(nullif(columns[2], 'NULL'), '\\N')::geometry)";
    // OSM's answer is always a MultiPolygon, where our Polygon gets necks. In case 775, a hole that lies mostly outside
    // its shell is an island for us. In case 778, two holes overlap, and we unite them.
    let without_neck =
        format!("{differing} AND NOT (souviron_repair(input)).changes @> '[{{\"kind\": \"neck\"}}]'");
    assert_eq!(db.rows(&without_neck), ["58", "61"]);
    db.run("UPDATE verdicts SET result = souviron_make_valid(ST_Multi(input))");
    assert_eq!(db.rows(differing), ["58", "61"]);
}

#[test]
fn named_cases() {
    let mut db = database();
    db.run("CREATE TABLE t (id text, geom geometry)");
    for line in include_str!("cases.tsv").lines().skip(1) {
        let columns: Vec<&str> = line.split('\t').collect();
        db.client
            .execute("INSERT INTO t VALUES ($1, $2::text::geometry)", &[&columns[0], &columns[1]])
            .unwrap();
    }
    assert_made_simple(&mut db, "cases");
    assert_made_valid(&mut db, "cases", 0);
    for (name, expected) in [
        ("bow_tie", "listed = 'cross' AND ST_Area(simple) = 1 AND ST_Equals(simple, valid)"),
        ("building", "ST_IsValid(simple) AND ST_SRID(valid) = 28992 AND status = 'repaired'"),
        (
            "measured",
            "ST_AsText(simple) = 'POLYGON ZM ((0 0 0 0,0 1 2 3,1 1 1 1,1 0 4 5,0 0 0 0))' AND ST_Area(valid) = 1",
        ),
        ("spike", "ST_Area(simple) = 114 AND ST_NPoints(simple) = 4 AND ST_Area(valid) = 114"),
        ("traced_twice", "ST_Area(simple) = 16 AND ST_NPoints(simple) = 5 AND ST_Area(valid) = 16"),
        ("traced_and_back", "ST_Area(simple) = 8 AND ST_NPoints(simple) = 4 AND ST_Area(valid) = 8"),
        ("repeated_point", "listed IS NULL AND status = 'valid'"),
        ("inverted_hole", "listed = 'touch' AND ST_NRings(valid) = 2 AND ST_Area(valid) = 94"),
        ("pinched_multi", "ST_NumGeometries(valid) = 2 AND ST_Area(valid) = 8"),
        ("pinched_single", "status = 'repaired' AND ST_Area(valid) = 10"),
        ("hole_touches_shell", "listed IS NULL AND status = 'valid'"),
        ("collapsed_hole", "simple = geom AND ST_NRings(valid) = 1"),
        ("flat", "simple = geom AND status = 'collapsed'"),
        ("hole_crosses_shell", "souviron_is_simple(geom) AND listed = 'cross,cross' AND status = 'repaired'"),
        ("island_as_hole", "ST_Area(valid) = 20 AND status = 'made_multi'"),
        ("duplicate_part", "ST_Area(valid) = 16 AND ST_NumGeometries(valid) = 1"),
        ("holes_cut_interior", "souviron_is_simple(geom) AND status = 'repaired'"),
        ("antimeridian", "changes -> 0 ->> 'kind' = 'antimeridian'"),
        (
            "loop_line",
            "listed = 'cross' AND ST_AsText(simple) = 'LINESTRING(0 0,4 0,4 4,0 4)' AND valid = geom",
        ),
    ] {
        let case = format!(
            "SELECT {expected} FROM t, souviron_make_simple(geom) simple, souviron_repair(geom) r(valid),
                    LATERAL (SELECT string_agg(kind, ',') AS listed FROM souviron_crossings(t.geom, true)) rows WHERE id = '{name}'"
        );
        assert_eq!(db.rows(&case), ["t"], "{name}");
    }
}
