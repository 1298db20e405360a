//! The promises on whole layers, as GEOS sees them.

use souviron_testkit::corpus;
use souviron_testkit::coverage::real::{LAYERS, Spoiling};
use souviron_testkit::coverage::{layers, neighbours};
use souviron_testkit::model::Geometry;
use souviron_testkit::server::Db;
use souviron_testkit::shapes::Random;

/// Makes the table `fitted` from `layer`, with this expression as the result.
fn fit_by(db: &mut Db, expression: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS fitted; CREATE TABLE fitted AS SELECT id, geom AS before, {expression} AS after FROM layer;
         CREATE INDEX ON fitted USING gist (after); ANALYZE fitted; SET jit = off"
    ));
}

fn broken_promises(db: &mut Db, tolerance: f64) -> Vec<String> {
    db.rows(&include_str!("judge.sql").replace("$1", &format!("{tolerance:e}")))
}

fn geometries(db: &mut Db, column: &str, table: &str) -> Vec<Geometry> {
    let all: Vec<Vec<u8>> = db.value(&format!("SELECT array_agg({column}::bytea ORDER BY id) FROM {table}"));
    all.iter().map(|wkb| Geometry::read(wkb).0).collect()
}

/// Judges the window function on `layer`. A plan must give its bytes in batches of any size, and an undo the old ones.
fn assert_promises(db: &mut Db, name: &str, tolerance: f64, batch_sizes: &[usize]) {
    fit_by(db, &format!("souviron_coverage_clean(geom, {tolerance}) OVER (ORDER BY id)"));
    assert_eq!(broken_promises(db, tolerance), [""; 0], "{name}");
    let changed_without_a_fault = format!(
        "WITH faults AS MATERIALIZED (SELECT * FROM souviron_coverage_faults('layer', {tolerance}))
         SELECT id FROM fitted WHERE after::bytea <> before::bytea AND jsonb_build_object('id', id) NOT IN (SELECT unnest(row_keys) FROM faults)
         AND NOT EXISTS (SELECT FROM faults WHERE ST_DWithin(geom, before, {tolerance}))"
    );
    assert_eq!(db.rows(&changed_without_a_fault), [""; 0], "{name}");
    let differing_from = |column: &str| {
        format!("SELECT id FROM layer JOIN fitted USING (id) WHERE geom::bytea <> {column}::bytea")
    };
    for rows in batch_sizes {
        db.run(&format!("SET souviron.coverage_batch_rows = {rows}"));
        let run: i64 = db.value(&format!("SELECT souviron_plan_coverage('layer', {tolerance})"));
        db.run(&format!("RESET souviron.coverage_batch_rows; CALL souviron_apply({run})"));
        assert_eq!(db.rows(&differing_from("after")), [""; 0], "{name} in batches of {rows}");
        let faults_left = format!(
            "SELECT kind FROM souviron_coverage_faults('layer', {tolerance}) WHERE kind <> 'wide_overlap'"
        );
        assert_eq!(db.rows(&faults_left), [""; 0], "{name}");
        db.run(&format!("CALL souviron_undo({run})"));
        assert_eq!(db.rows(&differing_from("before")), [""; 0], "{name}");
    }
}

fn load(db: &mut Db, rows: &[Geometry]) {
    db.load("layer", (1..).zip(rows.iter().map(Geometry::wkb)));
    db.run("ALTER TABLE layer ADD PRIMARY KEY (id)");
}

#[test]
fn the_judge_sees_each_kind_of_fault() {
    let mut db = super::parcels();
    db.run("ALTER TABLE parcels RENAME TO layer");
    for (result, expected) in [
        ("geom", "thin overlap|1,thin gap|1"),
        ("CASE id WHEN 4 THEN ST_Segmentize(geom, 5) ELSE geom END", "mismatch|2"),
        ("CASE id WHEN 5 THEN ST_Scale(geom, 1, 0.4) ELSE geom END", "halved|5"),
        ("CASE id WHEN 5 THEN ST_Scale(geom, 1, 1.3) ELSE geom END", "tentacle|5"),
    ] {
        fit_by(&mut db, result);
        assert!(broken_promises(&mut db, 1.0).join(",").contains(expected), "{result}");
    }
}

#[test]
fn generated_layers_and_a_sea_keep_the_promises() {
    let (mut db, mut random) = (Db::with_postgis(), Random(souviron_testkit::seed()));
    // The rows then go through a temporary file.
    db.run("SET work_mem = '64kB'");
    load(&mut db, &layers::jittered(&mut random, [25, 20], 0.2)[1]);
    db.run(
        "UPDATE layer SET geom = ST_SetSRID(ST_Translate(ST_Force4D(geom, id, -id), 512345, 6543210), 32633)",
    );
    assert_promises(&mut db, "jittered", 1.0, &[3, 100, 100_000]);
    load(&mut db, &layers::coast(&mut random, 150, 0.2));
    assert_promises(&mut db, "coast", 1.0, &[10, 100_000]);
}

#[test]
fn real_layers_keep_the_promises_and_get_their_true_neighbours() {
    let Some(shared) = corpus::shared_unless_samples("the real coverages") else { return };
    let mut db = Db::with_postgis();
    for layer in &LAYERS {
        layer.load(&mut db, &shared);
        if layer.name.starts_with("clean") {
            let run: i64 = db.value(&format!("SELECT souviron_plan_coverage('layer', {})", layer.tolerance));
            assert!(
                db.rows(&format!("SELECT FROM souviron_log WHERE run_id = {run}")).is_empty(),
                "{}",
                layer.name
            );
            continue;
        }
        assert_promises(&mut db, layer.name, layer.tolerance, &[40]);
        if !matches!(layer.spoiling, Spoiling::None) {
            let [truth, found] = [("geom", "published"), ("after", "fitted")]
                .map(|(column, table)| neighbours(&geometries(&mut db, column, table)));
            let wrong = truth.symmetric_difference(&found).count();
            assert!(100 * wrong <= truth.len(), "{}: {wrong} of {} pairs are wrong", layer.name, truth.len());
        }
    }
}
