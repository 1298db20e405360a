//! Whole tables: what the log costs, a plan and its apply beside a backup and an UPDATE, and parallel scans.

use crate::speed::corpus_files;
use crate::*;
use souviron_testkit::shapes;
use souviron_tools::{print_table, round};

/// Polygons of 17 points. One in `every` has a small kink.
pub fn load_parcels(db: &mut Db, count: u32, every: u32) {
    db.run(&format!(
        "DROP TABLE IF EXISTS parcels;
         CREATE TABLE parcels AS
         WITH outline AS (
             SELECT is_kinked, ST_MakePolygon(ST_MakeLine(ST_Point(10 * cos(step * pi() / 8), 10 * sin(step * pi() / 8)) ORDER BY i)) AS geom
             FROM (VALUES (false), (true)) kind(is_kinked), generate_series(0, 16) i,
                  LATERAL (SELECT i % 16 + CASE WHEN is_kinked AND i = 5 THEN 1 WHEN is_kinked AND i = 6 THEN -1 ELSE 0 END AS step) s
             GROUP BY 1)
         SELECT id, ST_Translate(geom, id % 1000 * 30, id / 1000 * 30) AS geom
         FROM generate_series(1, {count}) id JOIN outline ON is_kinked = (id % {every} = 0) ORDER BY id;
         ALTER TABLE parcels ADD PRIMARY KEY (id)"
    ));
    db.run("VACUUM ANALYZE parcels");
    db.run("CHECKPOINT");
}

/// The invalid UK boundaries of 2,000 to 20,000 vertices, or else kinked rings, in a column with the default storage.
fn load_large_rows(db: &mut Db) {
    match corpus_files("the clean-up of real large rows", true).iter().find(|file| file.name.contains("uk_"))
    {
        Some(file) => db.load_file("t", file),
        None => db.load(
            "t",
            (1..250).map(|id| (id, Geometry::polygon(&[shapes::kinked(2_000 + 72 * id as usize)]).wkb())),
        ),
    }
    db.run(
        "DROP TABLE IF EXISTS parcels;
         CREATE TABLE parcels AS SELECT row_number() OVER () AS id, geom::bytea::geometry AS geom
         FROM t, generate_series(1, 4) WHERE ST_NPoints(geom) BETWEEN 2000 AND 20000;
         ALTER TABLE parcels ADD PRIMARY KEY (id)",
    );
    db.run("VACUUM ANALYZE parcels");
    db.run("CHECKPOINT");
}

/// The seconds of a statement, and the growth of the table, the log and the WAL as multiples of the table.
fn measure(db: &mut Db, statement: &str, table_size: f64) -> (f64, String) {
    let sizes = |db: &mut Db| -> Vec<f64> {
        let sql = "SELECT pg_table_size('parcels'), pg_total_relation_size('souviron_internal.log'), pg_current_wal_insert_lsn() - '0/0'";
        db.rows(sql)[0].split('|').flat_map(str::parse).collect()
    };
    db.run("CHECKPOINT");
    let before = sizes(db);
    let time = seconds(|| db.run(statement));
    let growth: Vec<_> =
        sizes(db).iter().zip(before).map(|(after, before)| round((after - before) / table_size)).collect();
    (time, growth.join("|"))
}

/// The procedures beside the plain UPDATE, on a table whose rows are all invalid. Each is the best of three.
fn beside_update(db: &mut Db, title: &str, load: fn(&mut Db)) {
    let clean = "CALL souviron_clean('parcels', max_area_change => 'Infinity')";
    let on_last_run = |procedure: &str| {
        format!(
            "DO $$ DECLARE run bigint := (SELECT max(run_id) FROM souviron_runs); BEGIN CALL souviron_{procedure}(run); END $$"
        )
    };
    let plan = "SELECT souviron_plan('parcels', keep => 'vertices', max_area_change => 'Infinity')";
    let statements = [
        (
            "`UPDATE` with `souviron_make_valid`",
            true,
            "UPDATE parcels SET geom = souviron_make_valid(geom)".to_owned(),
        ),
        ("`souviron_plan`", true, plan.to_owned()),
        ("`souviron_apply`", false, on_last_run("apply")),
        ("`souviron_clean`", true, clean.to_owned()),
        ("`souviron_undo`", false, on_last_run("undo")),
    ];
    let (mut best, mut table_size) = (statements.each_ref().map(|_| (f64::INFINITY, String::new())), 0.0);
    for turn in (0..statements.len()).cycle().take(3 * statements.len()) {
        let (_, starts_afresh, statement) = &statements[turn];
        if *starts_afresh {
            db.run("TRUNCATE souviron_runs");
            load(db);
            table_size = db.value("SELECT pg_table_size('parcels')::float8");
        }
        let (time, growth) = measure(db, statement, table_size);
        best[turn] = (time.min(best[turn].0), growth);
    }
    let row = |turn: usize| format!("{}|{}|{}", statements[turn].0, round(best[turn].0), best[turn].1);
    print_table(&format!("{title}|s|growth of the table|of the log|WAL"), &[0, 1, 2, 3, 4].map(row));
}

pub fn log(db: &mut Db) {
    beside_update(db, "small rows", |db| load_parcels(db, 100_000, 1));
    beside_update(db, "large rows", load_large_rows);
}

/// Makes the table `outlines` of real buildings, or else of generated parcels, each also with two neighbouring
/// vertices swapped so that it is invalid.
fn load_outlines(db: &mut Db) {
    match corpus_files("the repair of a table of real buildings", false)
        .iter()
        .find(|file| file.name.contains("buildings"))
    {
        Some(file) => db.load_file("t", file),
        None => db.load("t", [(1, Geometry::polygon(&[shapes::square([0.0; 2], 1.0)]).wkb())]),
    }
    db.run(
        "CREATE TABLE outlines AS
         SELECT geom::bytea::geometry AS whole, broken
         FROM t, ST_ExteriorRing(ST_GeometryN(ST_Multi(geom), 1)) shell,
              ST_Multi(ST_MakePolygon(ST_SetPoint(ST_SetPoint(shell, 1, ST_PointN(shell, 3)), 2, ST_PointN(shell, 2)))) broken
         WHERE NOT ST_IsValid(broken) AND ST_Area(ST_MakeValid(broken)) > 0",
    );
}

/// Makes the table `buildings` anew, with one row in `every` broken.
fn load_buildings(db: &mut Db, rows: u32, every: u32) {
    db.run(&format!(
        "DROP TABLE IF EXISTS buildings, backup;
         TRUNCATE souviron_runs;
         CREATE TABLE buildings AS
         SELECT id, CASE WHEN id % {every} = 0 THEN broken ELSE ST_Multi(whole) END AS geom
         FROM (SELECT row_number() OVER () AS id, * FROM generate_series(0, {rows} / (SELECT count(*) FROM outlines)), outlines) repeated
         WHERE id <= {rows};
         ALTER TABLE buildings ADD PRIMARY KEY (id)"
    ));
    db.run("VACUUM ANALYZE buildings");
    db.run("CHECKPOINT");
}

/// What a careful user does by hand: copies the invalid rows, and then repairs them.
fn backup_and_update(is_valid: &str, make_valid: &str) -> String {
    format!(
        "CREATE TABLE backup AS SELECT id, geom FROM buildings WHERE NOT {is_valid}(geom);
         UPDATE buildings SET geom = {make_valid}(buildings.geom, 'method=structure') FROM backup WHERE backup.id = buildings.id"
    )
}

/// Each is the best of three.
fn beside_backup_and_update(db: &mut Db) {
    load_outlines(db);
    let contenders = [
        backup_and_update("ST_IsValid", "ST_MakeValid"),
        backup_and_update("souviron_is_valid", "souviron_make_valid"),
        "CALL souviron_clean('buildings', keep => 'area')".to_owned(),
        "CALL souviron_apply(souviron_plan('buildings'))".to_owned(),
    ];
    let rows = [("1 in 100", 1_000_000, 100), ("all", 100_000, 1)].map(|(broken, rows, every)| {
        let mut best = [f64::INFINITY; 4];
        for turn in (0..contenders.len()).cycle().take(3 * contenders.len()) {
            load_buildings(db, rows, every);
            best[turn] = best[turn].min(seconds(|| db.run(&contenders[turn])));
            let left: i64 = db.value("SELECT count(*) FROM buildings WHERE NOT souviron_is_valid(geom)");
            assert_eq!(left, 0, "{}", contenders[turn]);
        }
        let [peer, ours @ ..] = best;
        format!("{broken}|{rows}|{}|{}", round(peer), ours.map(|time| ratio(peer / time)).join("|"))
    });
    print_table(
        "broken|rows|by hand with PostGIS, s|by hand with ours|`souviron_clean`|plan and apply",
        &rows,
    );
}

pub fn report(db: &mut Db) {
    beside_backup_and_update(db);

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
