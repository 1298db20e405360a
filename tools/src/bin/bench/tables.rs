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

pub fn report(db: &mut Db) {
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
        format!("1 in {every}|{}|{}|{}", round(theirs), round(ours), ratio(theirs / ours, 1.0))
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
        format!("200,000 kinked rings|{}|{}|{}", round(alone), round(together), ratio(alone / together, 1.0));
    print_table("parallel scan|one process, s|two, s|speed-up", &[row]);
}
