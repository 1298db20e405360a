//! The functions on `geography`, beside PostGIS's planar ones on the same rows.

use crate::speed::{corpus_files, load_repeated};
use crate::*;
use souviron_testkit::shapes;
use souviron_tools::{print_table, round};

pub fn report(db: &mut Db) {
    let mut rows = Vec::new();
    for (are_invalid, peer, ours) in
        [(false, IS_VALID, "souviron_is_valid(geog)"), (true, STRUCTURE, "souviron_make_valid(geog, 'area')")]
    {
        for file in corpus_files("the benchmark on the sphere", are_invalid) {
            load_repeated(db, &file);
            db.run(
                "DELETE FROM t WHERE ST_SRID(geom) <> 4326 OR ST_XMax(geom) - ST_XMin(geom) > 120;
                 ALTER TABLE t ADD geog geography; ALTER TABLE t ALTER geog SET STORAGE EXTERNAL; UPDATE t SET geog = geom",
            );
            db.run("VACUUM FULL t");
            if db.value::<bool>("SELECT EXISTS (TABLE t)") {
                let [theirs, ours] = times(db, [peer, ours]);
                rows.push(format!(
                    "`{}`|{}|{}",
                    file.name,
                    if are_invalid { "structure" } else { "`ST_IsValid`" },
                    ratio(theirs / ours)
                ));
            }
        }
    }
    print_table("file|planar peer|over ours on `geography`", &rows);

    const VERTICES: usize = 1_000_000;
    load_one(db, &Geometry::polygon(&[shapes::kinked(VERTICES)]));
    db.run("UPDATE t SET geom = ST_Scale(geom, 10 / ST_XMax(geom), 10 / ST_XMax(geom)); ALTER TABLE t ALTER geom TYPE geography");
    db.run("ALTER TABLE t ALTER geom SET STORAGE EXTERNAL; UPDATE t SET geom = geom::geometry");
    // The comparison reads the datum twice.
    let floor = memory::peak(db, "geom = geom") - 16 * VERTICES as i64;
    let rows = [("is_valid", "souviron_is_valid(geom)"), ("make_valid", KEEP_AREA)].map(|(name, call)| {
        let bytes = (memory::peak(db, call) - floor) as f64 / VERTICES as f64;
        format!("`{name}`|{}|{}", round(bytes), cancel::longest_delay(db, call, 22))
    });
    print_table(
        "`kinked(1000000)` as `geography`|bytes a vertex beyond the datum|longest delay of a cancel, ms",
        &rows,
    );
}
