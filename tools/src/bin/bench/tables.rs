//! Whole tables: parallel scans, and `souviron_clean` beside the usual UPDATE.

use crate::*;
use souviron_testkit::shapes;
use souviron_tools::{print_table, round};

/// A million polygons of 17 points. One in `every` has a small kink.
pub fn load_parcels(db: &mut Db, every: u32) {
    db.run(&format!(
        "DROP TABLE IF EXISTS parcels;
         CREATE TABLE parcels AS
         WITH outline AS (
             SELECT is_kinked, ST_MakePolygon(ST_MakeLine(ST_Point(10 * cos(step * pi() / 8), 10 * sin(step * pi() / 8)) ORDER BY i)) AS geom
             FROM (VALUES (false), (true)) kind(is_kinked), generate_series(0, 16) i,
                  LATERAL (SELECT i % 16 + CASE WHEN is_kinked AND i = 5 THEN 1 WHEN is_kinked AND i = 6 THEN -1 ELSE 0 END AS step) s
             GROUP BY 1)
         SELECT id, ST_Translate(geom, id % 1000 * 30, id / 1000 * 30) AS geom
         FROM generate_series(1, 1000000) id JOIN outline ON is_kinked = (id % {every} = 0) ORDER BY id;
         ALTER TABLE parcels ADD PRIMARY KEY (id)"
    ));
    db.run("VACUUM ANALYZE parcels");
    db.run("CHECKPOINT");
}

/// 250 kinked rings of 2,000 to 20,000 vertices, in a column with the default storage.
fn load_large_rows(db: &mut Db) {
    // Rounded, so that the column does compress them.
    let ring = |id: i32| {
        shapes::kinked(2_000 + 18 * id as usize)
            .into_iter()
            .map(|point| point.map(|value| (value * 8.0).round() / 8.0))
    };
    db.load("t", (0..1_000).step_by(4).map(|id| (id, Geometry::polygon(&[ring(id).collect()]).wkb())));
    db.run("DROP TABLE IF EXISTS parcels; CREATE TABLE parcels AS SELECT id, geom::bytea::geometry AS geom FROM t");
    db.run("ALTER TABLE parcels ADD PRIMARY KEY (id)");
    db.run("VACUUM ANALYZE parcels");
    db.run("CHECKPOINT");
}

fn large_rows(db: &mut Db) {
    let statements = [
        ("`UPDATE` with `souviron_make_valid`", "UPDATE parcels SET geom = souviron_make_valid(geom)"),
        ("`souviron_clean`", "CALL souviron_clean('parcels')"),
        ("its dry run", "CALL souviron_clean('parcels', dry_run => true)"),
    ];
    db.run("SET temp_file_limit = 0");
    let mut best =
        [(f64::INFINITY, String::new()), (f64::INFINITY, String::new()), (f64::INFINITY, String::new())];
    for turn in (0..3).cycle().take(9) {
        load_large_rows(db);
        let sizes = "SELECT pg_table_size('parcels') / 1e6::float8, (pg_current_wal_insert_lsn() - '0/0') / 1e6::float8,
                            pg_total_relation_size('souviron_internal.log') / 1e6::float8";
        let measure =
            |db: &mut Db| -> Vec<f64> { db.rows(sizes)[0].split('|').flat_map(str::parse).collect() };
        let before = measure(db);
        let time = seconds(|| db.run(statements[turn].1));
        let after = measure(db);
        let growth = [0, 2, 1].map(|size| round((after[size] - before[size]) / before[0]));
        best[turn] = (time.min(best[turn].0), growth.join("|"));
    }
    db.run("RESET temp_file_limit");
    let row = |turn: usize| {
        format!(
            "{}|{}|{}|{}",
            statements[turn].0,
            round(best[turn].0),
            ratio(best[turn].0 / best[0].0),
            best[turn].1
        )
    };
    print_table(
        "large rows, all invalid|s|over the `UPDATE`|growth of the table|of the log|WAL",
        &[0, 1, 2].map(row),
    );
}

pub fn report(db: &mut Db) {
    large_rows(db);
    let rows = [100, 10].map(|every| {
        let update = "UPDATE parcels SET geom = ST_MakeValid(geom) WHERE NOT ST_IsValid(geom)";
        let [theirs, ours] = [update, "CALL souviron_clean('parcels')"].map(|sql| {
            load_parcels(db, every);
            let time = seconds(|| db.run(sql));
            assert!(
                db.value::<bool>("SELECT bool_and(souviron_is_simple(geom)) FROM parcels"),
                "{sql} left a row"
            );
            time
        });
        format!("1 in {every}|{}|{}|{}", round(theirs), round(ours), ratio(theirs / ours))
    });
    print_table("a million rows, invalid|`UPDATE` with `ST_MakeValid`, s|`souviron_clean`, s|ratio", &rows);

    load_one(db, &Geometry::polygon(&[shapes::kinked(100)]));
    db.run("INSERT INTO t SELECT t.* FROM t, generate_series(2, 200000)");
    db.run("VACUUM ANALYZE t");
    let alone = time(db, MAKE_SIMPLE);
    db.run("SET max_parallel_workers_per_gather = 1");
    let plan =
        db.rows(&format!("EXPLAIN (VERBOSE, COSTS OFF) SELECT count({MAKE_SIMPLE}) FROM t")).join("\n");
    assert!(
        plan.contains("Parallel Seq Scan") && plan.contains("PARTIAL count(souviron_make_simple"),
        "{plan}"
    );
    let together = time(db, MAKE_SIMPLE);
    db.run(SETTINGS);
    let row =
        format!("200,000 kinked rings|{}|{}|{}", round(alone), round(together), ratio(alone / together));
    print_table("parallel scan|one process, s|two, s|speed-up", &[row]);
}
