//! The removal of slivers, beside mitred buffers and beside the validity test.

use crate::speed::{corpus_files, load_repeated};
use crate::*;
use souviron_testkit::shapes;
use souviron_tools::{print_table, round};

/// An opening and then a closing, which remove what is thinner than the tolerance.
pub fn by_buffers(geometry: &str, tolerance: &str) -> String {
    [-0.5, 1.0, -0.5].iter().fold(geometry.to_owned(), |inner, factor| {
        format!("ST_Buffer({inner}, {factor} * {tolerance}, 'join=mitre')")
    })
}

pub fn report(db: &mut Db) {
    let mut rows = Vec::new();
    for file in
        corpus_files("the benchmark on slivers", false).iter().filter(|file| file.name.starts_with("valid"))
    {
        load_repeated(db, file);
        db.run(
            "DELETE FROM t WHERE ST_NPoints(geom) > 5000 OR EXISTS (SELECT FROM souviron_slivers(geom, 1e-8));
             ALTER TABLE t ADD tolerance float8; UPDATE t SET tolerance = ST_Perimeter(geom) / ST_NPoints(geom) / 50",
        );
        db.run("VACUUM FULL t");
        let [check, clean] = times(db, ["souviron_is_valid(geom)", "souviron_remove_slivers(geom, 1e-8)"]);
        // A neighbour that was digitised apart leaves a sliver along every edge of a union.
        db.run(
            "UPDATE t SET geom = ST_Union(geom, ST_Difference(ST_Expand(ST_Envelope(geom), 50 * tolerance),
                                                              ST_Rotate(geom, tolerance / ST_Perimeter(geom), ST_Centroid(geom))))
             WHERE id % 4 = 0",
        );
        db.run("VACUUM FULL t");
        let [peer, ours] =
            times(db, [&by_buffers("geom", "tolerance"), "souviron_remove_slivers(geom, tolerance)"]);
        rows.push(format!("`{}`|{}|{}", file.name, ratio(peer / ours), ratio(clean / check)));
    }
    print_table("file|buffers over ours, 1 row in 4 an overlay|ours over `is_valid`, clean rows", &rows);

    let rows = [("no sliver", 1e-6), ("a tolerance of one edge", 1.0), ("all of it a sliver", 1e9)].map(
        |(name, share)| {
            let [small, large] = [50_000, 500_000].map(|size| {
                load_one(db, &Geometry::polygon(&[shapes::kinked(size)]));
                db.run("UPDATE t SET geom = souviron_make_valid(geom, 'area')");
                let edge: f64 = db.value("SELECT ST_Perimeter(geom) / ST_NPoints(geom) FROM t");
                1e3 * time(db, &format!("souviron_remove_slivers(geom, {})", share * edge))
            });
            format!("{name}|{}|{}|{}", round(small), round(large), ratio(large / small))
        },
    );
    print_table("`remove_slivers` on a repaired `kinked`, ms|50,000|500,000|growth", &rows);
}
